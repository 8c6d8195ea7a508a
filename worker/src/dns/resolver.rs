//! Uncached questions for the configured resolver, with DNSSEC checking off or on as each needs.

use std::time::Duration;

use hickory_proto::op::{Message, ResponseCode};
use hickory_proto::rr::RecordType;

use super::wire::{Style, first_success};
use super::{Dns, Lane};

const HEAD_START: Duration = Duration::from_millis(300);

#[derive(Debug, thiserror::Error)]
#[error("our resolver {why} for {name}")]
pub struct Unresolved {
    name: String,
    why: String,
    /// It replied with an error, as against not at all.
    pub replied: bool,
}

impl Unresolved {
    pub(super) fn new(name: &str, why: &str, replied: bool) -> Self {
        Self { name: name.into(), why: why.into(), replied }
    }
}

impl From<Unresolved> for String {
    fn from(unresolved: Unresolved) -> Self {
        unresolved.to_string()
    }
}

impl Dns {
    /// Succeeds with an answer, an empty answer, or "no such name".
    pub async fn recurse(&self, name: &str, kind: RecordType, lane: Lane) -> Result<Message, Unresolved> {
        let mut attempts = Vec::new();
        for &resolver in &self.resolvers {
            attempts.push(async move {
                let reply = self
                    .wire
                    .ask(resolver, name, kind, Style::Recursive, lane)
                    .await
                    .map_err(|why| (why, false))?;
                match reply.metadata.response_code {
                    ResponseCode::NoError | ResponseCode::NXDomain => Ok(reply),
                    code => Err((format!("answered \"{code}\""), true)),
                }
            });
        }
        let failed = |mut errors: Vec<(String, bool)>| {
            let (why, replied) = errors.pop().unwrap_or_default();
            Unresolved::new(name, &why, replied)
        };
        first_success(attempts, HEAD_START).await.map_err(failed)
    }

    /// A zone's DNSSEC is broken if a resolver fails on it with checking on, and answers with it off.
    /// We ask for the SOA, so as not to leave a cached miss for the customer's own name.
    pub async fn is_dnssec_broken(&self, zone: &str, lane: Lane) -> bool {
        let fails = || async {
            let attempts: Vec<_> = self
                .resolvers
                .iter()
                .map(|&to| self.wire.ask(to, zone, RecordType::SOA, Style::Validated, lane))
                .collect();
            let reply = first_success(attempts, HEAD_START).await;
            reply.is_ok_and(|reply| reply.metadata.response_code == ResponseCode::ServFail)
        };
        // Twice, because a resolver also fails once while a zone is briefly out of reach.
        fails().await && self.recurse(zone, RecordType::SOA, lane).await.is_ok() && fails().await
    }
}

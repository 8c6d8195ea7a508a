//! Questions for the configured resolver.

use std::net::IpAddr;
use std::time::Duration;

use hickory_proto::op::{Message, ResponseCode};
use hickory_proto::rr::RecordType;
use tenantry_shared::model::observation::EdgeAddresses;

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
            Unresolved { name: name.into(), why, replied }
        };
        first_success(attempts, HEAD_START).await.map_err(failed)
    }

    /// A host's addresses, through the resolver and our short cache.
    pub async fn addresses_of(&self, name: &str, lane: Lane) -> Result<Vec<IpAddr>, String> {
        let fetch = || async {
            let (v4, v6) = tokio::join!(
                self.recurse(name, RecordType::A, lane),
                self.recurse(name, RecordType::AAAA, lane)
            );
            let (v4, v6) = (v4?.answers, v6.map(|reply| reply.answers));
            // Some old servers fail on AAAA questions. That matters only if there is nothing else.
            let v6 = if v4.is_empty() { v6? } else { v6.unwrap_or_default() };
            let mut found: Vec<_> = v4.iter().chain(&v6).filter_map(|record| record.data.ip_addr()).collect();
            found.sort();
            found.dedup();
            Ok(found)
        };
        self.addresses.get(name, fetch).await
    }

    /// The configured addresses, and whatever the CNAME target resolves to.
    pub async fn edge_addresses(&self, lane: Lane) -> EdgeAddresses {
        let config = &self.config.domains;
        let mut edge = EdgeAddresses { addresses: config.edge_ips.clone(), incomplete: false };
        if let Some(target) = &config.cname_target {
            match self.addresses_of(target, lane).await {
                Ok(found) => edge.addresses.extend(found),
                Err(_) => edge.incomplete = true,
            }
        }
        edge.addresses.sort();
        edge.addresses.dedup();
        edge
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

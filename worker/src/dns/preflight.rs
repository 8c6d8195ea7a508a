//! What a CA would find in DNS for a name at this moment.

use std::net::IpAddr;

use hickory_proto::rr::RecordType;
use tenantry_shared::model::certificate::challenge_name;
use tenantry_shared::model::hostname::{MAX_NAME, without_wildcard};
use tenantry_shared::model::observation::{DelegationFault, End, Failure};

use super::caa::Level;
use super::resolver::Dnssec;
use super::surroundings::unused_name_under;
use super::wire::Style;
use super::{Asker, Dns, Lane, Source};

impl Dns {
    /// For a name whose zone is not known yet.
    pub fn fresh_asker(&self) -> Asker<'_> {
        Asker {
            dns: self,
            lane: Lane::Routine,
            source: Source::DirectThenResolver,
            home: None,
            style: Style::Direct,
        }
    }

    /// Whether validating resolvers refuse the name.
    pub async fn is_bogus(&self, name: &str) -> bool {
        self.dnssec(name, RecordType::CAA, Lane::Routine).await == Dnssec::Broken
    }
}

fn describe(failure: Failure) -> String {
    match failure {
        Failure::Unreachable(why) | Failure::A { detail: why, .. } | Failure::Aaaa { detail: why, .. } => why,
        Failure::PrivateNameserver { nameserver, .. } => {
            format!("the nameserver {nameserver} is not at a public address")
        }
        Failure::Unregistered(domain) => format!("{domain} does not exist"),
    }
}

impl Asker<'_> {
    /// The CAA records that govern `name` as it is, wherever it leads.
    pub async fn present_caa(&self, name: &str) -> Level {
        self.caa_levels(name).await.into_iter().find(|level| *level != Ok(None)).unwrap_or(Ok(None))
    }

    /// The addresses that `name` has now, not those that a resolver remembers.
    pub async fn present_addresses(&self, name: &str) -> Result<Vec<IpAddr>, String> {
        let config = &self.dns.config.domains;
        match self.trail(name).await.0.end {
            End::Addresses(found) => Ok(found),
            End::Edge => {
                let resolved = self
                    .dns
                    .addresses_of(config.cname_target.as_deref().unwrap_or_default(), self.lane)
                    .await;
                resolved.or_else(|why| {
                    if config.edge_ips.is_empty() { Err(why) } else { Ok(config.edge_ips.clone()) }
                })
            }
            End::Unknown(Failure::Aaaa { v4, .. }) if !v4.is_empty() => Ok(v4),
            End::Unknown(Failure::Unregistered(_)) | End::Nothing | End::Loop | End::Nameservers(_) => {
                Ok(Vec::new())
            }
            End::Unknown(failure) => Err(describe(failure)),
        }
    }

    /// The CNAME at the name's `_acme-challenge`, unless it is only a wildcard's.
    pub(super) async fn challenge_cname(&self, name: &str) -> Result<Option<String>, Failure> {
        let at = challenge_name(name);
        if at.len() > MAX_NAME {
            return Ok(None);
        }
        match self.ask(&at, RecordType::CNAME).await?.cname(None) {
            Some(cname) if !self.is_from_wildcard(name, &cname).await => Ok(Some(cname)),
            _ => Ok(None),
        }
    }

    /// Whether the TXT records at the name's `_acme-challenge` come from `target`, and include `value`.
    pub async fn finds_challenge(
        &self,
        name: &str,
        target: &str,
        value: &str,
    ) -> Result<(), DelegationFault> {
        let mut cnames = Vec::new();
        let values = self.txt_through(&challenge_name(name), &mut cnames).await;
        let is_ours = cnames.iter().any(|cname| cname == target);
        match values {
            Ok(values) if is_ours && values.iter().any(|found| found == value) => Ok(()),
            Ok(_) if is_ours => Err(DelegationFault::OurZone(format!("{target} does not have our answer"))),
            Err(failure) if is_ours => Err(DelegationFault::OurZone(describe(failure))),
            // A wildcard's CNAME answers here too, and is no record of this name's.
            _ if !cnames.is_empty() && self.is_from_wildcard(name, &cnames[0]).await => {
                Err(DelegationFault::Missing)
            }
            _ if !cnames.is_empty() => Err(DelegationFault::Elsewhere(cnames.swap_remove(0))),
            Ok(values) if values.is_empty() => Err(DelegationFault::Missing),
            Ok(_) => Err(DelegationFault::Masked),
            Err(failure) => Err(DelegationFault::Unanswered(describe(failure))),
        }
    }

    pub async fn has_txt(&self, name: &str, value: &str) -> Result<(), String> {
        let values = self.txt(name).await.map_err(describe)?;
        values
            .iter()
            .any(|found| found == value)
            .then_some(())
            .ok_or_else(|| format!("{name} does not have our answer"))
    }

    /// Whether any name beside `_acme-challenge` would be a CNAME to `cname` too.
    async fn is_from_wildcard(&self, name: &str, cname: &str) -> bool {
        let unused = unused_name_under(without_wildcard(name));
        self.ask(&unused, RecordType::CNAME)
            .await
            .is_ok_and(|answer| answer.cname(None).as_deref() == Some(cname))
    }
}

//! Looks names up at their zones' own nameservers, following referrals and CNAMEs.

use std::net::IpAddr;
use std::sync::Arc;

use hickory_proto::op::{Message, ResponseCode};
use hickory_proto::rr::{RData, RecordType};
use tenantry_shared::model::domain::{Domain, Mode};
use tenantry_shared::model::hostname::{MAX_NAME, is_host_name, is_within};
use tenantry_shared::model::observation::{End, Failure, Trail, View};

use super::resolver::Freshness;
use super::wire::Style;
use super::zones::{Question, Zone};
use super::{Dns, Lane, data_at, nameservers_in, text_of};

/// Resolvers give up on a longer chain too.
const MAX_CNAMES: usize = 10;
const MAX_REFERRALS: usize = 6;
/// Bounds what a zone can make us store.
const MAX_ADDRESSES: usize = 32;

#[derive(Clone, Copy, PartialEq)]
pub enum Source {
    Direct,
    /// For networks that block direct queries.
    DirectThenResolver,
    Resolver,
}

#[derive(Clone)]
pub struct Asker<'a> {
    pub(super) dns: &'a Dns,
    pub(super) lane: Lane,
    pub(super) source: Source,
    /// The zone to start from for the names within it.
    pub(super) home: Option<Arc<Zone>>,
    /// Of the questions to a zone's own servers.
    pub(super) style: Style,
}

pub(super) struct Answer {
    pub data: Vec<RData>,
    pub no_such_name: bool,
    pub serial: Option<u32>,
    /// The zone whose servers answered. `None` if the resolver did.
    pub zone: Option<Arc<Zone>>,
}

impl Answer {
    fn new(reply: &Message, name: &str, zone: Option<Arc<Zone>>) -> Self {
        let serial = reply
            .authorities
            .iter()
            .find_map(|r| if let RData::SOA(soa) = &r.data { Some(soa.serial) } else { None });
        let data = data_at(&reply.answers, name).cloned().collect();
        Self { data, no_such_name: reply.metadata.response_code == ResponseCode::NXDomain, serial, zone }
    }

    /// A faulty server may give several. One that is not `expected` then wins, since some visitors follow it.
    pub fn cname(&self, expected: Option<&str>) -> Option<String> {
        let name = |data: &RData| if let RData::CNAME(cname) = data { Some(text_of(&cname.0)) } else { None };
        self.data.iter().filter_map(name).min_by_key(|name| (Some(name.as_str()) == expected, name.clone()))
    }
}

impl Dns {
    /// Starts from the nameservers that the last full check found, and so needs no resolver.
    pub fn asker(&self, domain: &Domain, lane: Lane) -> Asker<'_> {
        let home =
            domain.dns.zone.as_ref().map(|zone| Arc::new(Zone::new(zone, domain.dns.nameservers.clone())));
        let source = if domain.dns.via_resolver { Source::DirectThenResolver } else { Source::Direct };
        Asker { dns: self, lane, source, home, style: Style::Direct }
    }
}

impl Asker<'_> {
    pub(super) async fn ask(&self, name: &str, kind: RecordType) -> Result<Answer, Failure> {
        if self.source == Source::Resolver {
            return Box::pin(self.ask_resolver(name, kind)).await.map_err(Failure::Unreachable);
        }
        match self.ask_directly(name, kind).await {
            Err(failure @ Failure::Unreachable(_)) if self.source == Source::DirectThenResolver => {
                Box::pin(self.ask_resolver(name, kind)).await.map_err(|_| failure)
            }
            result => result,
        }
    }

    async fn ask_directly(&self, name: &str, kind: RecordType) -> Result<Answer, Failure> {
        let mut zone = match self.home.as_ref().filter(|home| is_within(name, &home.name)) {
            Some(home) => home.clone(),
            None => Box::pin(self.dns.top_zone(name, self.lane)).await?,
        };
        let question = Question { name, kind, lane: self.lane, style: self.style };
        for _ in 0..MAX_REFERRALS {
            let reply = self.dns.ask_zone(&zone, question).await?;
            match zone.referral(&reply, name) {
                // The delegation itself is what was asked for.
                Some(child) if kind == RecordType::NS && child.name == name => {
                    let data = data_at(&reply.authorities, name).cloned().collect();
                    return Ok(Answer { data, no_such_name: false, serial: None, zone: Some(zone) });
                }
                Some(child) => zone = Arc::new(child),
                None => return Ok(Answer::new(&reply, name, Some(zone))),
            }
        }
        Err(Failure::Unreachable(format!("{name} is delegated through too many zones")))
    }

    async fn ask_resolver(&self, name: &str, kind: RecordType) -> Result<Answer, String> {
        let lane = if self.lane == Lane::Routine { Lane::Fallback } else { self.lane };
        match self.dns.recurse(name, kind, lane, Freshness::Fresh).await {
            Ok(reply) => Ok(Answer::new(&reply, name, None)),
            // A resolver fails on a loop or a dead target, and we still want to see the CNAME.
            Err(why) if why.replied => {
                let answer = Answer::new(
                    &self.dns.recurse(name, RecordType::CNAME, lane, Freshness::Fresh).await?,
                    name,
                    None,
                );
                if answer.cname(None).is_some() { Ok(answer) } else { Err(why.into()) }
            }
            Err(why) => Err(why.into()),
        }
    }

    /// Follows CNAMEs from `name`, adding each to `cnames`. `None` if it stopped at `stop` or in a loop.
    pub(super) async fn follow(
        &self,
        name: &str,
        kind: RecordType,
        stop: Option<&str>,
        cnames: &mut Vec<String>,
    ) -> Result<Option<Answer>, Failure> {
        if name.len() > MAX_NAME {
            return Ok(None);
        }
        loop {
            let current = cnames.last().map_or(name, |last| last);
            if !is_host_name(current) {
                return Ok(Some(Answer { data: Vec::new(), no_such_name: true, serial: None, zone: None }));
            }
            let answer = self.ask(current, kind).await?;
            let Some(next) = answer.cname(stop) else { return Ok(Some(answer)) };
            let ends =
                stop == Some(&next) || next == name || cnames.contains(&next) || cnames.len() >= MAX_CNAMES;
            cnames.push(next);
            if ends {
                return Ok(None);
            }
        }
    }

    /// Where `name` leads, and the zone's serial if an answer carried it.
    pub async fn trail(&self, name: &str) -> (Trail, Option<u32>) {
        let target = self.dns.config.domains.cname_target.as_deref();
        let (mut cnames, mut serial) = (Vec::new(), None);
        let end = async {
            let Some(v4) = self.follow(name, RecordType::A, target, &mut cnames).await? else {
                return Ok(match cnames.last() {
                    None => End::Nothing,
                    Some(last) if Some(last.as_str()) == target => End::Edge,
                    Some(_) => End::Loop,
                });
            };
            serial = v4.serial;
            if v4.no_such_name {
                return Ok(End::Nothing);
            }
            let last = cnames.last().map_or(name, |last| last);
            let v6 = self.ask(last, RecordType::AAAA).await.map_err(|failure| match failure {
                // A resolver may have had the A records in its cache, from nameservers that are down.
                Failure::Unreachable(detail) if v4.zone.is_some() => {
                    Failure::Aaaa { name: last.into(), detail, v4: addresses_in(&v4.data, &[]) }
                }
                other => other,
            })?;
            let addresses = addresses_in(&v4.data, &v6.data);
            Ok(if addresses.is_empty() { End::Nothing } else { End::Addresses(addresses) })
        };
        let end = end.await.unwrap_or_else(End::Unknown);
        (Trail { cnames, end }, serial)
    }

    pub(super) async fn delegation(&self, name: &str, at_registry: bool) -> (Trail, Option<u32>) {
        let registry = if at_registry { self.dns.ask_registry(name, self.lane).await } else { None };
        let answer = match registry {
            Some(Ok(zone)) => Ok((zone.servers, None)),
            _ if name.len() > MAX_NAME => Ok((Vec::new(), None)),
            _ => {
                let source = if at_registry { Source::Resolver } else { self.source };
                let answer = Self { source, ..self.clone() }.ask(name, RecordType::NS).await;
                answer.map(|answer| (nameservers_in(answer.data.iter()), answer.serial))
            }
        };
        let (end, serial) = match answer {
            Ok((servers, serial)) if servers.is_empty() => (End::Nothing, serial),
            Ok((servers, serial)) => (End::Nameservers(servers), serial),
            Err(failure) => (End::Unknown(failure), None),
        };
        (Trail { cnames: Vec::new(), end }, serial)
    }

    /// Each record's pieces joined, and the records sorted.
    pub(super) async fn txt(&self, name: &str) -> Result<Vec<String>, Failure> {
        self.txt_through(name, &mut Vec::new()).await
    }

    /// Adds the CNAMEs on the way to `cnames`.
    pub(super) async fn txt_through(
        &self,
        name: &str,
        cnames: &mut Vec<String>,
    ) -> Result<Vec<String>, Failure> {
        let target = self.dns.config.domains.cname_target.as_deref();
        let answer = self.follow(name, RecordType::TXT, target, cnames).await?;
        let mut values: Vec<_> =
            answer.iter().flat_map(|answer| &answer.data).filter_map(super::txt_of).collect();
        values.sort();
        Ok(values)
    }

    /// Where the name leads, and its TXT records: two queries while nothing is published.
    pub async fn view(&self, domain: &Domain) -> View {
        let (name, txt_name) = (&domain.hostname, domain.txt_name());
        let pointing = async {
            match domain.mode {
                Mode::Cname => self.trail(name).await,
                Mode::ManagedNs => Box::pin(self.delegation(name, name.is_apex())).await,
            }
        };
        let ((trail, serial), mut txt) = tokio::join!(pointing, self.txt(&txt_name));
        let mut delegation = None;
        if domain.wants_delegation() && self.dns.config.domains.acme_zone.is_some() {
            // Either record may hold the token, so a failure on one leaves the proof unknown.
            match Box::pin(self.challenge_cname(name)).await {
                Ok(cname) => delegation = cname,
                Err(failure) => txt = Err(failure),
            }
        }
        View { server: "the resolver".into(), trail, txt, delegation, serial }
    }
}

fn addresses_in(v4: &[RData], v6: &[RData]) -> Vec<IpAddr> {
    let mut addresses: Vec<_> = v4.iter().chain(v6).filter_map(RData::ip_addr).collect();
    addresses.sort();
    addresses.dedup();
    addresses.truncate(MAX_ADDRESSES);
    addresses
}

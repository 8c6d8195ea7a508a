//! Who a zone's nameservers are, and asking them.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use hickory_proto::op::{Message, ResponseCode};
use hickory_proto::rr::{RData, RecordType};
use tenantry_shared::model::address::is_permitted;
use tenantry_shared::model::hostname::{has_registry, is_within, parent, registrable};
use tenantry_shared::model::observation::Failure;
use tenantry_shared::model::wording::listed;

use super::resolver::Freshness;
use super::wire::{Style, first_success};
use super::{Dns, Lane, data_at, nameservers_in, text_of};

/// Bounds the work that one zone can cause.
const MAX_SERVERS: usize = 8;
const HEAD_START: Duration = Duration::from_millis(200);
/// The registry is a second opinion, and not worth a long wait.
const REGISTRY_TIMEOUT: Duration = Duration::from_millis(700);

/// One question for a zone's nameservers.
#[derive(Clone, Copy)]
pub(super) struct Question<'a> {
    pub name: &'a str,
    pub kind: RecordType,
    pub lane: Lane,
    pub style: Style,
}

#[derive(Debug)]
pub struct Zone {
    pub name: String,
    pub servers: Vec<String>,
    /// Addresses that came with a referral. They serve this zone only, and only if the resolver has none.
    glue: Vec<(String, IpAddr)>,
}

impl Zone {
    pub fn new(name: &str, mut servers: Vec<String>) -> Self {
        servers.truncate(MAX_SERVERS);
        Self { name: name.to_owned(), servers, glue: Vec::new() }
    }

    /// The same zone, as one server has it.
    pub fn on(&self, server: String) -> Self {
        Self { name: self.name.clone(), servers: vec![server], glue: self.glue.clone() }
    }

    /// The zone further down, on the way to `name`, that `reply` hands the question to.
    pub fn referral(&self, reply: &Message, name: &str) -> Option<Self> {
        let cut = reply.authorities.iter().find(|record| matches!(record.data, RData::NS(_)))?;
        let cut = text_of(&cut.name);
        let leads_down = cut != self.name && is_within(&cut, &self.name) && is_within(name, &cut);
        (leads_down && reply.answers.is_empty() && !reply.metadata.authoritative).then(|| {
            let glue = reply
                .additionals
                .iter()
                .filter_map(|record| Some((text_of(&record.name), record.data.ip_addr()?)));
            Self {
                glue: glue.collect(),
                ..Self::new(&cut, nameservers_in(data_at(&reply.authorities, &cut)))
            }
        })
    }
}

impl Dns {
    /// The zone at `name`'s registrable domain, according to the resolver.
    pub(super) async fn top_zone(&self, name: &str, lane: Lane) -> Result<Arc<Zone>, Failure> {
        self.zone_holding(registrable(name), lane, Freshness::Cached).await
    }

    /// As [`Self::top_zone`], but past every cache: a resolver may go on naming the old nameservers
    /// for two days after a move, or deny a domain that was just registered.
    pub(super) async fn fresh_top_zone(&self, name: &str, lane: Lane) -> Result<Arc<Zone>, Failure> {
        let top = registrable(name);
        let (resolver, registry) =
            tokio::join!(self.zone_holding(top, lane, Freshness::Fresh), self.ask_registry(top, lane));
        match (resolver, registry) {
            (_, Some(Ok(current))) => Ok(Arc::new(current)),
            (Err(_), Some(Err(unregistered))) => Err(unregistered),
            (resolver, _) => resolver,
        }
    }

    async fn zone_holding(&self, top: &str, lane: Lane, freshness: Freshness) -> Result<Arc<Zone>, Failure> {
        let mut name = top;
        loop {
            let reply = self.recurse(name, RecordType::NS, lane, freshness).await;
            let reply = reply.map_err(|why| Failure::Unreachable(why.into()))?;
            let servers = nameservers_in(data_at(&reply.answers, name));
            if !servers.is_empty() {
                return Ok(Arc::new(Zone::new(name, servers)));
            }
            let absent = reply.metadata.response_code == ResponseCode::NXDomain && reply.answers.is_empty();
            // A name under `herokuapp.com` and the like is no zone of its own.
            match parent(name).filter(|_| !(absent && has_registry(name))) {
                Some(above) => name = above,
                None => return Err(Failure::Unregistered(top.to_owned())),
            }
        }
    }

    /// The delegation of `top` in the zone above it. `None` if that could not be asked.
    pub(super) async fn ask_registry(&self, top: &str, lane: Lane) -> Option<Result<Zone, Failure>> {
        let suffix = parent(top).filter(|_| has_registry(top))?;
        let ask = async {
            let registry = self.zone_holding(suffix, lane, Freshness::Cached).await.ok()?;
            let question = Question { name: top, kind: RecordType::NS, lane, style: Style::Direct };
            let reply = self.ask_zone(&registry, question).await.ok()?;
            if reply.metadata.response_code == ResponseCode::NXDomain {
                return Some(Err(Failure::Unregistered(top.to_owned())));
            }
            let own = Some(Zone::new(top, nameservers_in(data_at(&reply.answers, top))));
            registry
                .referral(&reply, top)
                .or(own)
                .filter(|zone| zone.name == top && !zone.servers.is_empty())
                .map(Ok)
        };
        tokio::time::timeout(REGISTRY_TIMEOUT, ask).await.ok()?
    }

    /// Gets an authoritative answer or a referral, from whichever server gives one.
    pub(super) async fn ask_zone(&self, zone: &Zone, question: Question<'_>) -> Result<Message, Failure> {
        let (count, start) = (zone.servers.len(), rand::random_range(0..zone.servers.len().max(1)));
        let ask = |n: usize| self.ask_server(zone, zone.servers[(start + n) % count].as_str(), question);
        first_success(count, HEAD_START, ask).await.map_err(combined)
    }

    async fn ask_server(
        &self,
        zone: &Zone,
        server: &str,
        question: Question<'_>,
    ) -> Result<Message, Failure> {
        let Question { name, kind, lane, style } = question;
        let failed = |why: &str| Failure::Unreachable(format!("{server} {why}"));
        let (ips, port) =
            (self.server_addresses(zone, server, lane).await?, self.config.network.authoritative_port);
        let ask = |n| self.wire.ask(SocketAddr::new(ips[n], port), name, kind, style, lane);
        let reply = first_success(ips.len(), HEAD_START, ask)
            .await
            .map_err(|errors| failed(errors.first().map_or("has no address", |why| why)))?;
        let (code, authoritative) = (reply.metadata.response_code, reply.metadata.authoritative);
        let answers =
            matches!(code, ResponseCode::NoError | ResponseCode::NXDomain) || !reply.answers.is_empty();
        if (authoritative && answers) || zone.referral(&reply, name).is_some() {
            return Ok(reply);
        }
        Err(failed(&match code {
            ResponseCode::ServFail => format!("reports a failure for {}", zone.name),
            ResponseCode::NotImp | ResponseCode::FormErr => "does not understand the query".into(),
            _ => format!("does not serve {}", zone.name),
        }))
    }

    /// At most one permitted address of each family.
    async fn server_addresses(&self, zone: &Zone, server: &str, lane: Lane) -> Result<Vec<IpAddr>, Failure> {
        let glue =
            || zone.glue.iter().filter(|(name, _)| name == server).map(|(_, ip)| *ip).collect::<Vec<_>>();
        let all = match self.addresses_of(server, lane).await {
            Ok(found) if !found.is_empty() => found,
            Err(why) if glue().is_empty() => return Err(Failure::Unreachable(why)),
            _ => glue(),
        };
        let permitted = |v4: bool| {
            all.iter()
                .copied()
                .find(|ip| ip.is_ipv4() == v4 && is_permitted(*ip, &self.config.network.allowed))
        };
        let chosen: Vec<_> = permitted(true).into_iter().chain(permitted(false)).collect();
        match all.first() {
            Some(&address) if chosen.is_empty() => {
                Err(Failure::PrivateNameserver { nameserver: server.to_owned(), address })
            }
            _ => Ok(chosen),
        }
    }
}

/// The same failures read the same in whatever order they came.
pub(super) fn combined(mut failures: Vec<Failure>) -> Failure {
    failures.sort_by_cached_key(|failure| format!("{failure:?}"));
    failures.dedup();
    let details: Vec<_> = failures
        .iter()
        .filter_map(|f| if let Failure::Unreachable(why) = f { Some(why) } else { None })
        .collect();
    match failures.first() {
        Some(other) if details.is_empty() => other.clone(),
        _ => Failure::Unreachable(listed(details)),
    }
}

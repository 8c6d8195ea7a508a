//! Questions for the configured recursive resolvers.

use std::net::SocketAddr;
use std::time::Duration;

use hickory_proto::op::{Message, ResponseCode};
use hickory_proto::rr::RecordType;
use hickory_resolver::TokioResolver;
use hickory_resolver::config::{NameServerConfig, ResolveHosts, ResolverConfig};
use hickory_resolver::net::runtime::TokioRuntimeProvider;
use hickory_resolver::net::{DnsError, NetError};
use tenantry_shared::OrInternal;

use super::wire::{NO_ANSWER, QUERY_TIMEOUT, Style, first_success};
use super::{Dns, Lane, fqdn};

/// Of each resolver over the next. Their order matters, since the first may know internal names.
const HEAD_START: Duration = Duration::from_millis(300);
/// A record's TTL is honoured between these. The upper one lets us follow a move of nameservers soon.
const MIN_TTL: Duration = Duration::from_secs(1);
const MAX_TTL: Duration = Duration::from_secs(30);
/// A few megabytes.
const CACHE_ENTRIES: u64 = 10_000;

#[derive(Clone, Copy, PartialEq)]
pub enum Freshness {
    /// For the addresses of hosts and the nameservers of zones.
    Cached,
    Fresh,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Dnssec {
    /// No resolver gave an answer.
    Unknown,
    Sound,
    Broken,
    /// The zone is not signed, or the resolver does not validate or did not answer.
    Unseen,
}

pub struct Resolver {
    address: SocketAddr,
    /// One for each address, because hickory-resolver would race several, or fail over only after a whole timeout.
    caching: TokioResolver,
}

impl Resolver {
    pub fn at(address: SocketAddr) -> tenantry_shared::Result<Self> {
        let mut server = NameServerConfig::udp_and_tcp(address.ip());
        server.connections.iter_mut().for_each(|connection| connection.port = address.port());
        let config = ResolverConfig::from_name_servers(vec![server]);
        let mut builder = TokioResolver::builder_with_config(config, TokioRuntimeProvider::new());
        let options = builder.options_mut();
        options.use_hosts_file = ResolveHosts::Never;
        options.timeout = QUERY_TIMEOUT;
        // Its client sends a lost query again within that timeout.
        options.attempts = 0;
        options.cache_size = CACHE_ENTRIES;
        options.positive_min_ttl = Some(MIN_TTL);
        options.negative_min_ttl = Some(MIN_TTL);
        options.positive_max_ttl = Some(MAX_TTL);
        options.negative_max_ttl = Some(MAX_TTL);
        Ok(Self { address, caching: builder.build().context("cannot use TENANTRY_DNS_RESOLVERS")? })
    }

    /// `None` if it replied with an error. The zone's DNSSEC may be broken, and hickory-resolver cannot
    /// ask with checking off.
    async fn look_up(&self, name: &str, kind: RecordType) -> Result<Option<Message>, &'static str> {
        match self.caching.lookup(fqdn(name)?, kind).await {
            Ok(found) => Ok(Some(found.message().clone())),
            Err(NetError::Dns(DnsError::NoRecordsFound(none))) => {
                let mut reply = Message::query();
                reply.metadata.response_code = none.response_code;
                Ok(Some(reply))
            }
            Err(NetError::Dns(_)) => Ok(None),
            Err(_) => Err(NO_ANSWER),
        }
    }
}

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
    pub async fn recurse(
        &self,
        name: &str,
        kind: RecordType,
        lane: Lane,
        freshness: Freshness,
    ) -> Result<Message, Unresolved> {
        let attempt = |n: usize| async move {
            let resolver = &self.resolvers[n];
            let ask = async {
                if freshness == Freshness::Cached
                    && let Some(reply) = resolver.look_up(name, kind).await?
                {
                    return Ok(reply);
                }
                self.wire.ask(resolver.address, name, kind, Style::Recursive, lane).await
            };
            let reply = ask.await.map_err(|why| (why, false))?;
            match reply.metadata.response_code {
                ResponseCode::NoError | ResponseCode::NXDomain => Ok(reply),
                code => Err((format!("answered \"{code}\""), true)),
            }
        };
        let failed = |mut errors: Vec<(String, bool)>| {
            let (why, replied) = errors.pop().unwrap_or_default();
            Unresolved { name: name.into(), why, replied }
        };
        first_success(self.resolvers.len(), HEAD_START, attempt).await.map_err(failed)
    }

    /// The TXT values that visitors' resolvers would get, through any CNAMEs.
    pub async fn resolved_txt(&self, name: &str) -> Result<Vec<String>, Unresolved> {
        let reply = self.recurse(name, RecordType::TXT, Lane::Routine, Freshness::Cached).await?;
        Ok(reply.answers.iter().filter_map(|record| super::txt_of(&record.data)).collect())
    }

    pub fn resolver_addresses(&self) -> impl Iterator<Item = SocketAddr> {
        self.resolvers.iter().map(|resolver| resolver.address)
    }

    /// Whether one resolver vouches for an answer from a signed zone: the root, or the top level of `name`.
    /// The error is its failure on `name` itself, and continues a sentence about it.
    pub async fn validates(&self, resolver: SocketAddr, name: &str) -> Result<bool, String> {
        let ask = |name, kind| self.wire.ask(resolver, name, kind, Style::Validated, Lane::Urgent);
        let reply = ask(name, RecordType::A).await?;
        if !matches!(reply.metadata.response_code, ResponseCode::NoError | ResponseCode::NXDomain) {
            return Err(format!("answered \"{}\"", reply.metadata.response_code));
        }
        let top = name.rsplit('.').next().unwrap_or_default();
        let (root, top) = tokio::join!(ask(".", RecordType::SOA), ask(top, RecordType::SOA));
        Ok([root, top].into_iter().flatten().any(|reply| reply.metadata.authentic_data))
    }

    /// An answer's DNSSEC is broken if a resolver fails on it with checking on, and gives it with checking off.
    /// Ask only for what exists, so as not to leave a cached miss for the customer's own name.
    pub async fn dnssec(&self, name: &str, kind: RecordType, lane: Lane) -> Dnssec {
        let validate = || async {
            let ask = |n: usize| self.wire.ask(self.resolvers[n].address, name, kind, Style::Validated, lane);
            match first_success(self.resolvers.len(), HEAD_START, ask).await.map(|reply| reply.metadata) {
                Ok(reply) if reply.response_code == ResponseCode::ServFail => Dnssec::Broken,
                Ok(reply) if reply.authentic_data => Dnssec::Sound,
                Ok(_) => Dnssec::Unseen,
                Err(_) => Dnssec::Unknown,
            }
        };
        match validate().await {
            // Twice, because a resolver also fails once while a zone is briefly out of reach.
            Dnssec::Broken if self.recurse(name, kind, lane, Freshness::Fresh).await.is_ok() => {
                validate().await
            }
            Dnssec::Broken => Dnssec::Unknown,
            other => other,
        }
    }
}

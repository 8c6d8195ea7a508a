//! Cached look-ups, by hickory-resolver: the addresses of hosts, and the nameservers of zones.
//! Customers' own records never come through here.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use hickory_proto::op::{Message, ResponseCode};
use hickory_proto::rr::RecordType;
use hickory_resolver::TokioResolver;
use hickory_resolver::config::{NameServerConfig, ResolveHosts, ResolverConfig};
use hickory_resolver::net::runtime::TokioRuntimeProvider;
use hickory_resolver::net::{DnsError, NetError};
use tenantry_shared::model::observation::EdgeAddresses;
use tenantry_shared::{OrInternal, Result};

use super::resolver::Unresolved;
use super::wire::QUERY_TIMEOUT;
use super::{Dns, Lane, fqdn};

/// A record's TTL is honoured between these. The upper one lets us follow a move of nameservers soon.
const MIN_TTL: Duration = Duration::from_secs(1);
const MAX_TTL: Duration = Duration::from_secs(30);
/// A few megabytes.
const CACHE_ENTRIES: u64 = 10_000;

pub fn resolver(addresses: &[SocketAddr], hosts: ResolveHosts) -> Result<TokioResolver> {
    let server = |address: &SocketAddr| {
        let mut server = NameServerConfig::udp_and_tcp(address.ip());
        server.connections.iter_mut().for_each(|connection| connection.port = address.port());
        server
    };
    let config = ResolverConfig::from_name_servers(addresses.iter().map(server).collect());
    let mut builder = TokioResolver::builder_with_config(config, TokioRuntimeProvider::new());
    let options = builder.options_mut();
    options.use_hosts_file = hosts;
    options.timeout = QUERY_TIMEOUT;
    // Its client sends a lost query again within that timeout.
    options.attempts = 0;
    options.cache_size = CACHE_ENTRIES;
    options.positive_min_ttl = Some(MIN_TTL);
    options.negative_min_ttl = Some(MIN_TTL);
    options.positive_max_ttl = Some(MAX_TTL);
    options.negative_max_ttl = Some(MAX_TTL);
    builder.build().context("cannot use TENANTRY_DNS_RESOLVERS")
}

impl Dns {
    /// Succeeds with an answer, an empty answer, or "no such name".
    pub(super) async fn look_up(
        &self,
        resolver: &TokioResolver,
        name: &str,
        kind: RecordType,
        lane: Lane,
    ) -> Result<Message, Unresolved> {
        let name_asked = fqdn(name).map_err(|why| Unresolved::new(name, why, false))?;
        match Box::pin(resolver.lookup(name_asked, kind)).await {
            Ok(found) => Ok(found.message().clone()),
            Err(NetError::Dns(DnsError::NoRecordsFound(none)))
                if matches!(none.response_code, ResponseCode::NoError | ResponseCode::NXDomain) =>
            {
                let mut reply = Message::query();
                reply.metadata.response_code = none.response_code;
                Ok(reply)
            }
            // The zone's DNSSEC may be broken, and hickory-resolver cannot ask with checking off.
            Err(NetError::Dns(_)) => Box::pin(self.recurse(name, kind, lane)).await,
            Err(_) => Err(Unresolved::new(name, "did not answer", false)),
        }
    }

    /// A host's addresses in public DNS, as visitors and CAs find them.
    pub async fn addresses_of(&self, name: &str, lane: Lane) -> Result<Vec<IpAddr>, String> {
        self.addresses_from(&self.public, name, lane).await
    }

    /// A host's addresses as this machine's other programs find them: `/etc/hosts` comes first.
    pub async fn local_addresses_of(&self, name: &str) -> Result<Vec<IpAddr>, String> {
        self.addresses_from(&self.local, name, Lane::Routine).await
    }

    async fn addresses_from(
        &self,
        resolver: &TokioResolver,
        name: &str,
        lane: Lane,
    ) -> Result<Vec<IpAddr>, String> {
        let (v4, v6) = tokio::join!(
            self.look_up(resolver, name, RecordType::A, lane),
            self.look_up(resolver, name, RecordType::AAAA, lane)
        );
        let (v4, v6) = (v4?.answers, v6.map(|reply| reply.answers));
        // Some old servers fail on AAAA questions. That matters only if there is nothing else.
        let v6 = if v4.is_empty() { v6? } else { v6.unwrap_or_default() };
        let mut found: Vec<_> = v4.iter().chain(&v6).filter_map(|record| record.data.ip_addr()).collect();
        found.sort();
        found.dedup();
        Ok(found)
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
}

//! Looks at a domain from outside: its DNS, its proxy, its certificate. Needs no database.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use futures::future::join_all;
use http_body_util::Full;
use hyper::Request;
use hyper::body::Bytes;
use hyper::http::response::Parts;
use tenantry_shared::config::Config;
use tenantry_shared::model::domain::{Domain, EDGE_PROOF_PATH, Mode};
use tenantry_shared::model::hostname::for_visit;
use tenantry_shared::model::observation::{Certificate, Failure, Handshake, Observation};
use tenantry_shared::rules::lifecycle::Occasion;
use tenantry_shared::rules::{aliases_to_ask, proxy_to_ask};
use tenantry_shared::{Result, metrics};
use tokio::time::{timeout, timeout_at};
use url::{Host, Url};

use crate::dns::{self, Dns, Lane};
use crate::net::{self, Target};
use crate::tls::Trust;

const TOO_SLOW: &str = "its nameservers are too slow";
/// These three bound the parts of one check, which together must fit in its lease.
const QUICK_CHECK_TIMEOUT: Duration = Duration::from_secs(4);
const DNS_TIMEOUT: Duration = Duration::from_secs(8);
const PROXY_TIMEOUT: Duration = Duration::from_secs(4);
/// The longest that one routine check can take.
pub(crate) const CHECK_TIMEOUT: Duration =
    QUICK_CHECK_TIMEOUT.saturating_add(DNS_TIMEOUT).saturating_add(PROXY_TIMEOUT);
/// An on-demand edge holds the handshake while it orders the certificate, which takes seconds.
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
/// When somebody is waiting, so that they get the answer within their request.
const URGENT_HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(4);
/// How many of a name's addresses are each tried.
pub(crate) const MAX_ADDRESSES: usize = 8;

pub struct Survey {
    pub(crate) config: Arc<Config>,
    pub(crate) dns: Dns,
    pub(crate) trust: Trust,
}

fn lane(occasion: Occasion) -> Lane {
    if occasion == Occasion::Requested { Lane::Urgent } else { Lane::Routine }
}

impl Survey {
    pub fn new(config: Arc<Config>) -> Result<Self> {
        Ok(Self { dns: Dns::new(config.clone())?, trust: Trust::load(&config.network)?, config })
    }

    /// Sends `request` to a URL that a customer chose.
    pub(crate) async fn call(&self, url: &Url, request: Request<Full<Bytes>>) -> Result<net::Reply, String> {
        let (name, addresses) = match url.host().ok_or("it has no host")? {
            Host::Domain(name) => {
                (name.to_owned(), self.dns.local_addresses_of(name.trim_end_matches('.')).await?)
            }
            Host::Ipv4(ip) => (ip.to_string(), vec![ip.into()]),
            Host::Ipv6(ip) => (ip.to_string(), vec![ip.into()]),
        };
        let target = Target::check(addresses, &self.config.network)
            .map_err(|_| "it does not lead to a public address, or one in TENANTRY_ALLOW_NETWORKS")?;
        let stream = target.connect(url.port_or_known_default().unwrap_or(443)).await?;
        match url.scheme() {
            "https" => net::exchange(self.trust.connect(&name, stream).await?, request).await,
            _ => net::exchange(stream, request).await,
        }
    }

    /// Whether one nameserver still says what the last full check heard.
    pub(crate) async fn is_unchanged(&self, domain: &Domain) -> bool {
        timeout(QUICK_CHECK_TIMEOUT, self.dns.is_unchanged(domain)).await.unwrap_or(false)
    }

    /// `holder` is the claim that `domain` contests, if it is a rival.
    pub async fn observe(&self, domain: &Domain, holder: Option<&Domain>, occasion: Occasion) -> Observation {
        let Ok(mut seen) =
            timeout(DNS_TIMEOUT, Box::pin(self.dns.observe(domain, holder, lane(occasion)))).await
        else {
            return dns::unobserved(Failure::Unreachable(TOO_SLOW.into()));
        };
        if self.config.domains.edge_ips.is_empty() {
            seen.other_edge_addresses = self.dns.recent_target_addresses();
        }
        let ask = |addresses| async {
            let asked =
                timeout(PROXY_TIMEOUT, self.reaches_edge(&for_visit(&domain.hostname), addresses)).await;
            asked.unwrap_or_else(|_| Err("it timed out".into()))
        };
        if let Some(proxy) = proxy_to_ask(domain, &seen, &self.config.network) {
            seen.through_proxy = Some(ask(proxy.to_vec()).await);
        }
        let aliases = aliases_to_ask(domain, &seen, &self.config);
        let replies = join_all(aliases.iter().take(MAX_ADDRESSES).map(|ip| ask(vec![*ip]))).await;
        let proven = aliases.into_iter().zip(replies).filter(|(_, reply)| *reply == Ok(true));
        seen.other_edge_addresses.extend(proven.map(|(ip, _)| ip));
        seen
    }

    /// Asks the name for our edge's proof, over HTTPS and failing that over HTTP.
    async fn reaches_edge(&self, name: &str, addresses: Vec<IpAddr>) -> Result<bool, String> {
        let network = &self.config.network;
        let target =
            Target::check(addresses, network).map_err(|ip| format!("{ip} is not a public address"))?;
        let request = || {
            let request =
                Request::get(EDGE_PROOF_PATH).header("host", name).header("user-agent", net::USER_AGENT);
            request
                .header("cache-control", "no-cache")
                .body(Default::default())
                .map_err(|cause| cause.to_string())
        };
        let secure = async {
            let stream = self.trust.connect_unverified(name, target.connect(network.tls_port).await?).await?;
            net::exchange(stream, request()?).await
        };
        let reply = match secure.await {
            Ok(reply) => reply,
            Err(why) => {
                let plain =
                    async { net::exchange(target.connect(network.http_port).await?, request()?).await };
                plain.await.map_err(|_| why)?
            }
        };
        if let Some(why) = obstacle(&reply.head) {
            return Err(why);
        }
        Ok(reply.body().await.trim_ascii() == self.config.domains.edge_proof().as_bytes())
    }

    /// Shakes hands at the addresses that the name has now, not those that a resolver remembers.
    pub async fn handshake(&self, domain: &Domain, occasion: Occasion) -> Handshake {
        let found = timeout(DNS_TIMEOUT, self.addresses(domain, lane(occasion))).await;
        let addresses = match found.unwrap_or_else(|_| Err(TOO_SLOW.into())) {
            Ok(addresses) => addresses,
            Err(why) => {
                return Handshake::Failed(format!("its address could not be looked up, because {why}"));
            }
        };
        let limit =
            if occasion == Occasion::Requested { URGENT_HANDSHAKE_TIMEOUT } else { HANDSHAKE_TIMEOUT };
        self.handshake_at_each(addresses, domain, limit).await
    }

    /// Shakes hands at each of our edge's addresses, wherever the name points.
    pub(crate) async fn handshake_at_each_edge(&self, domain: &Domain) -> Handshake {
        let addresses = self.dns.edge_addresses(Lane::Routine).await.addresses;
        self.handshake_at_each(addresses, domain, URGENT_HANDSHAKE_TIMEOUT).await
    }

    async fn handshake_at_each(&self, addresses: Vec<IpAddr>, domain: &Domain, limit: Duration) -> Handshake {
        let name = for_visit(&domain.hostname);
        match self.handshake_at(addresses.clone(), &name, limit).await {
            Handshake::Certificate(good) if good.rejected.is_none() && addresses.len() > 1 => {
                Handshake::Certificate(self.worst_among(&addresses, &name, good).await)
            }
            other => other,
        }
    }

    /// A visitor may use any of the addresses. Those that this machine has no route to are left out.
    async fn worst_among(&self, addresses: &[IpAddr], name: &str, mut good: Certificate) -> Certificate {
        let routed: Vec<_> =
            addresses.iter().filter(|ip| net::has_route_to(**ip)).take(MAX_ADDRESSES).collect();
        let handshakes =
            routed.iter().map(|ip| self.handshake_at(vec![**ip], name, URGENT_HANDSHAKE_TIMEOUT));
        for (ip, handshake) in routed.iter().zip(join_all(handshakes).await) {
            match handshake {
                Handshake::Certificate(bad) if bad.rejected.is_some() => return bad,
                other => {
                    good.dead_address = good.dead_address.or(other.failure().map(|why| (**ip, why.into())))
                }
            }
        }
        good
    }

    /// Shakes hands with our own edge, wherever the name points.
    pub(crate) async fn handshake_at_edge(&self, domain: &Domain) -> Handshake {
        let addresses = self.dns.edge_addresses(Lane::Routine).await.addresses;
        self.handshake_at(addresses, &domain.hostname, URGENT_HANDSHAKE_TIMEOUT).await
    }

    async fn handshake_at(&self, addresses: Vec<IpAddr>, name: &str, limit: Duration) -> Handshake {
        let target = match Target::check(addresses, &self.config.network) {
            Ok(target) => target,
            Err(private) => return Handshake::Private(private),
        };
        let probe = async {
            let deadline = tokio::time::Instant::now() + limit;
            let stream = target.connect(self.config.network.tls_port).await.map_err(Handshake::Failed)?;
            timeout_at(deadline, self.trust.probe(name, stream)).await.unwrap_or(Err(Handshake::Stalled))
        };
        metrics::outside("tls", probe).await.map_or_else(|failure| failure, Handshake::Certificate)
    }

    pub(crate) async fn addresses(&self, domain: &Domain, lane: Lane) -> Result<Vec<IpAddr>, String> {
        match self.dns.asker(domain, lane).present_addresses(&domain.hostname).await {
            // The operator's own nameservers need not be at addresses that customers' may have.
            Err(_) if domain.mode == Mode::ManagedNs => self.dns.addresses_of(&domain.hostname, lane).await,
            found => found,
        }
    }
}

/// Why a reply through a proxy says nothing about the origin behind it.
fn obstacle(reply: &Parts) -> Option<String> {
    let status = reply.status.as_u16();
    let header =
        |name: &str| reply.headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or_default();
    Some(match status {
        _ if header("cf-mitigated") == "challenge" => {
            format!("Cloudflare answered {status} with a challenge that only a browser can pass")
        }
        401 | 403 | 429 => format!("the proxy turned it away with {status}"),
        302 if header("location").contains(".cloudflareaccess.com/") => {
            "Cloudflare Access asked for a login".into()
        }
        // The proxy could not reach its origin, which may be an outage of ours.
        500.. => format!("the proxy answered {status}"),
        _ => return None,
    })
}

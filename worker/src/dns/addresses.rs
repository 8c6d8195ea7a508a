//! The addresses of hosts: nameservers, the edge and webhook receivers.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use hickory_proto::op::Query;
use hickory_proto::rr::RecordType;
use hickory_resolver::Hosts;
use tenantry_shared::model::address::is_permitted;
use tenantry_shared::model::observation::EdgeAddresses;
use tokio::sync::OnceCell;

use super::resolver::Freshness;
use super::{Dns, Lane, fqdn};

/// How long a provider may go on serving the addresses that it last got for an ALIAS.
const ALIAS_LAG: Duration = Duration::from_hours(1);
/// Routine look-ups of one host within this time share their result. A hit in hickory's cache costs about as
/// much as a query, and a full check would have two dozen.
const SHARED_FOR: Duration = Duration::from_millis(250);

type Addresses = Result<(Vec<IpAddr>, bool), String>;

/// The routine look-ups that began after a time.
#[derive(Default)]
pub struct Shared(Mutex<Option<(Instant, ByHost)>>);
type ByHost = HashMap<String, Arc<OnceCell<Addresses>>>;

impl Shared {
    fn look_up_of(&self, host: &str) -> Arc<OnceCell<Addresses>> {
        let mut recent = self.0.lock().expect("not poisoned");
        recent.take_if(|(since, _)| since.elapsed() > SHARED_FOR);
        let (_, by_host) = recent.get_or_insert_with(|| (Instant::now(), HashMap::new()));
        by_host.entry(host.to_owned()).or_default().clone()
    }
}

impl Dns {
    /// A host's addresses in DNS, as visitors and CAs find them.
    pub async fn addresses_of(&self, name: &str, lane: Lane) -> Result<Vec<IpAddr>, String> {
        Ok(self.look_up_addresses(name, lane).await?.0)
    }

    /// Also tells whether the AAAA query failed, as it does on some old servers. That is an error only if
    /// there is nothing else.
    pub async fn look_up_addresses(&self, name: &str, lane: Lane) -> Addresses {
        let resolve = || Box::pin(self.resolve(name, lane));
        match lane {
            Lane::Routine => self.shared.look_up_of(name).get_or_init(resolve).await.clone(),
            _ => resolve().await,
        }
    }

    async fn resolve(&self, name: &str, lane: Lane) -> Addresses {
        let ask = |kind| self.recurse(name, kind, lane, Freshness::Cached);
        let (v4, v6) = tokio::join!(ask(RecordType::A), ask(RecordType::AAAA));
        let (v4, ipv6_unknown, v6) = (v4?.answers, v6.is_err(), v6.map(|reply| reply.answers));
        let v6 = if v4.is_empty() { v6? } else { v6.unwrap_or_default() };
        let mut found: Vec<_> = v4.iter().chain(&v6).filter_map(|record| record.data.ip_addr()).collect();
        found.sort();
        found.dedup();
        Ok((found, ipv6_unknown))
    }

    /// As [`Self::addresses_of`], but `/etc/hosts` comes first. Entries that the address guard would refuse
    /// are passed over, because a machine often has its own public name there, at a loopback address.
    pub async fn local_addresses_of(&self, name: &str) -> Result<Vec<IpAddr>, String> {
        let mut listed = listed_in(&self.hosts, name);
        listed.retain(|ip| is_permitted(*ip, &self.config.network.allowed));
        if listed.is_empty() { self.addresses_of(name, Lane::Routine).await } else { Ok(listed) }
    }

    /// The configured addresses, and whatever the CNAME target resolves to.
    pub async fn edge_addresses(&self, lane: Lane) -> EdgeAddresses {
        let config = &self.config.domains;
        let mut edge = EdgeAddresses { addresses: config.edge_ips.clone(), ..EdgeAddresses::default() };
        if let Some(target) = &config.cname_target {
            match self.look_up_addresses(target, lane).await {
                Ok((found, ipv6_unknown)) => {
                    let mut history = self.target_history.lock().expect("not poisoned");
                    history.retain(|_, seen| seen.elapsed() < ALIAS_LAG);
                    history.extend(found.iter().map(|ip| (*ip, Instant::now())));
                    edge.addresses.extend(found);
                    edge.ipv6_unknown = ipv6_unknown;
                }
                Err(_) => edge.incomplete = true,
            }
        }
        edge.addresses.sort();
        edge.addresses.dedup();
        edge
    }

    /// What a flattened ALIAS may still answer with, although the CNAME target has moved on.
    pub fn recent_target_addresses(&self) -> Vec<IpAddr> {
        self.target_history.lock().expect("not poisoned").keys().copied().collect()
    }
}

fn listed_in(hosts: &Hosts, name: &str) -> Vec<IpAddr> {
    let entry = |kind| hosts.lookup_static_host(&Query::query(fqdn(name).ok()?, kind));
    let entries = [RecordType::A, RecordType::AAAA].map(entry);
    entries
        .iter()
        .flatten()
        .flat_map(|entry| entry.answers())
        .filter_map(|record| record.data.ip_addr())
        .collect()
}

#[cfg(test)]
mod tests {
    use tenantry_shared::config::Config;

    use super::*;

    #[tokio::test]
    async fn the_hosts_file_serves_only_receivers_and_only_permitted_addresses() {
        let silent = tokio::net::UdpSocket::bind("127.0.0.1:0").await.unwrap();
        let resolver = silent.local_addr().unwrap().to_string();
        let settings =
            [("TENANTRY_DNS_RESOLVERS", resolver.as_str()), ("TENANTRY_ALLOW_NETWORKS", "10.0.0.0/8")];
        let mut dns = Dns::new(Arc::new(Config::from_values(settings).unwrap())).unwrap();
        dns.hosts = Hosts::default();
        dns.hosts.read_hosts_conf(&b"10.0.0.7 hooks.lab.test\n127.0.1.1 own.lab.test"[..]).unwrap();
        let (receiver, own, public) = tokio::join!(
            dns.local_addresses_of("hooks.lab.test"),
            dns.local_addresses_of("own.lab.test"),
            dns.addresses_of("hooks.lab.test", Lane::Routine),
        );
        assert_eq!(receiver, Ok(vec![[10, 0, 0, 7].into()]));
        assert_eq!(own.unwrap_err(), "our resolver did not answer for own.lab.test");
        assert!(public.is_err());
    }
}

//! The quick check: whether one nameserver still says what the last full check heard. It decides nothing,
//! since any difference only leads to a full check. So it may share sockets and look-ups, for speed.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::{Arc, Mutex};

use tenantry_shared::model::domain::Domain;
use tenantry_shared::model::observation::EdgeAddresses;
use tenantry_shared::rules::diagnosis;
use tokio::sync::OnceCell;

use super::{Dns, Lane};

/// The look-ups that the quick checks of one queue message share. It lives as long as they do.
#[derive(Default)]
pub struct Batch {
    edge: OnceCell<EdgeAddresses>,
    nameservers: Mutex<HashMap<String, Arc<OnceCell<Addresses>>>>,
}

type Addresses = Result<Vec<IpAddr>, String>;

impl Batch {
    pub(super) async fn addresses_of(&self, nameserver: &str, dns: &Dns) -> Addresses {
        let found =
            self.nameservers.lock().expect("not poisoned").entry(nameserver.to_owned()).or_default().clone();
        found.get_or_init(|| Box::pin(dns.addresses_of(nameserver, Lane::Routine))).await.clone()
    }
}

impl Dns {
    pub async fn is_unchanged(&self, domain: &Domain, batch: &Batch) -> bool {
        let mut asker = self.asker(domain, Lane::Routine);
        asker.batch = Some(batch);
        let view = asker.view(domain).await;
        let edge = batch.edge.get_or_init(|| Box::pin(self.edge_addresses(Lane::Routine))).await;
        domain.dns.fingerprints.contains(&diagnosis::fingerprint(domain, &view, edge))
    }
}

//! The quick check: whether one nameserver still says what the last full check heard. It decides nothing,
//! since any difference only leads to a full check. So it may share sockets, for speed.

use tenantry_shared::model::domain::Domain;
use tenantry_shared::rules::diagnosis;

use super::wire::Style;
use super::{Asker, Dns, Lane};

impl Dns {
    pub async fn is_unchanged(&self, domain: &Domain) -> bool {
        let view = Asker { style: Style::Quick, ..self.asker(domain, Lane::Routine) }.view(domain).await;
        let edge = self.edge_addresses(Lane::Routine).await;
        domain.dns.fingerprints.contains(&diagnosis::fingerprint(domain, &view, &edge))
    }
}

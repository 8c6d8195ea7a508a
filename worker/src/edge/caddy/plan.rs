//! Decides which names Caddy's route should have next.

use std::collections::HashMap;

use tenantry_shared::store::feed::Routed;

use super::routes::{Routes, Sites};

/// Caddy starts about one order a second, and the next write waits until all have ended. So with this
/// many at most in one write, a removal waits for about a minute at most.
const MAX_NEW_ORDERS: usize = 60;

pub struct Plan {
    pub sites: Sites,
    /// Caddy has lost names that it had, as after its restart or the operator's reload.
    pub is_repair: bool,
}

pub fn plan(current: &Routes, names: &[Routed]) -> Plan {
    let is_present = |name: &Routed| current.sites.contains_key(&*name.hostname);
    let allowed =
        names.iter().filter(|name| !name.route.orders_paused && !current.is_operators(&name.hostname));
    let (kept, new): (Vec<_>, Vec<_>) =
        allowed.partition(|name| is_present(name) || name.provisioned || name.issued);
    let is_repair = kept.iter().any(|name| name.provisioned && !is_present(name));
    let admitted = kept.into_iter().chain(one_per_tenant_first(new).take(MAX_NEW_ORDERS));
    Plan { sites: admitted.map(|name| (name.hostname.to_string(), name.route.clone())).collect(), is_repair }
}

/// Every tenant's oldest, then every tenant's second, and so on. One tenant's import delays nobody else.
fn one_per_tenant_first(mut names: Vec<&Routed>) -> impl Iterator<Item = &Routed> {
    names.sort_by_key(|name| name.id);
    let mut counts = HashMap::new();
    let rank =
        |name: &'_ Routed| *counts.entry(name.route.tenant_id).and_modify(|n| *n += 1).or_insert(0_usize);
    let mut ranked: Vec<_> = names.iter().copied().map(rank).zip(names.iter().copied()).collect();
    ranked.sort_by_key(|(rank, _)| *rank);
    ranked.into_iter().map(|(_, name)| name)
}

/// The sites that `next` would take down or hand to another tenant, apart from those that the operator has taken.
pub fn losses<'a>(current: &'a Routes, next: &Sites) -> Vec<&'a str> {
    let lost = current.sites.iter().filter(|(host, route)| route.is_lost_to(next.get(*host)));
    lost.map(|(host, _)| host.as_str()).filter(|host| !current.is_operators(host)).collect()
}

#[cfg(test)]
mod tests {
    use tenantry_shared::model::route::Route;
    use tenantry_shared::model::{DomainId, Hostname, TenantId};

    use super::*;

    fn new_name(tenant: TenantId, host: &str) -> Routed {
        Routed {
            id: DomainId::generate(),
            hostname: Hostname::parse("", &format!("{host}.customer.test")).unwrap(),
            route: Route { tenant_id: Some(tenant), ..Route::without_tenant() },
            provisioned: false,
            issued: false,
        }
    }

    #[test]
    fn an_import_shares_a_write_with_other_tenants_and_holds_up_no_name_that_has_a_certificate() {
        let (importer, other) = (TenantId::generate(), TenantId::generate());
        let mut names: Vec<_> = (0..200).map(|n| new_name(importer, &format!("n{n}"))).collect();
        names.push(new_name(other, "late"));
        names.push(Routed { issued: true, ..new_name(importer, "back") });
        let next = plan(&Routes::default(), &names);
        assert_eq!((next.sites.len(), next.is_repair), (MAX_NEW_ORDERS + 1, false));
        assert!(
            ["n0", "late", "back"]
                .iter()
                .all(|host| next.sites.contains_key(&format!("{host}.customer.test")))
        );
    }
}

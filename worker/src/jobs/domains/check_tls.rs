//! Shakes hands with an active domain as a visitor would. With an on-demand edge, the first handshake is what
//! orders the certificate.

use tenantry_shared::cases::domains::{checks, edge, routine};
use tenantry_shared::jobs::Outcome;
use tenantry_shared::model::DomainId;
use tenantry_shared::model::domain::Domain;
use tenantry_shared::model::observation::Handshake;
use tenantry_shared::model::tenant::Tenant;
use tenantry_shared::rules::lifecycle::Occasion;
use tenantry_shared::rules::{issuance, orders, schedule};
use tenantry_shared::store::domains;
use tenantry_shared::{Result, Timestamp};

use crate::Worker;

/// A probe that somebody is waiting for. Routine ones follow it until the certificate is good.
pub async fn run(worker: &Worker, id: DomainId) -> Result<Outcome> {
    let (app, c) = (&worker.app, &mut worker.app.db.conn());
    let Some(before) = domains::get(c, id).await? else { return Ok(Outcome::Done) };
    if c.get::<Tenant>(before.tenant_id).await?.is_some_and(|tenant| !tenant.status.is_stopped())
        && let Some(handshake) = shake_hands(worker, &before, Occasion::Requested).await?
        && let Some(domain) = checks::record_probe(app, &before, &handshake, Occasion::Requested).await?
        && schedule::probe_gap(&domain, &app.config.domains, Timestamp::now()).is_some()
    {
        routine::request_probe(app, id).await?;
    }
    Ok(Outcome::Done)
}

/// `None` if a handshake would tell nothing.
pub async fn shake_hands(worker: &Worker, domain: &Domain, occasion: Occasion) -> Result<Option<Handshake>> {
    let (app, config) = (&worker.app, &worker.app.config);
    if !domain.is_active() {
        // The name is behind a proxy, which cannot reach the edge until that has a certificate.
        let awaits_order = domain.at_edge && config.order_trigger().is_some();
        return Ok(if awaits_order { Some(worker.survey.handshake_at_edge(domain).await) } else { None });
    }
    if orders::needs_edge_probe(domain, config) {
        let handshake = Box::pin(worker.survey.handshake_at_edge(domain)).await;
        Box::pin(edge::report_handshake(app, domain, &handshake)).await?;
    }
    // The certificate of the host that a name has moved to is no news about ours.
    let moved_away = !domain.dns.routed && domain.tls.first_issued_at.is_some();
    let is_pointless =
        (moved_away && domain.tls.trouble_since.is_none()) || issuance::awaits_first(domain, &config.domains);
    Ok(if is_pointless && occasion == Occasion::Routine {
        None
    } else if config.edge.profile().routes_job.is_some() && domain.provisioned_at.is_none() {
        // The edge may still hold a certificate for a name that it has no route for.
        Some(Handshake::Failed("our edge does not have its route yet".into()))
    } else {
        Some(worker.survey.handshake(domain, occasion).await)
    })
}

//! Between domains and the edge: which changes it must hear of, and what it reports back.

use super::{checks, claims};
use crate::config::Edge;
use crate::jobs::Job;
use crate::model::domain::{Domain, EdgeState};
use crate::model::problem::Problem;
use crate::model::{Hostname, TenantId};
use crate::rules::lifecycle;
use crate::store::Conn;
use crate::store::domains::{self, AtEdge};
use crate::{App, Result, Timestamp};

/// Asks the worker to make the edge agree with the database about `hostname`.
pub fn sync(app: &App, tx: &mut Conn, hostname: &Hostname) {
    match app.config.edge {
        Edge::Caddy(_) => tx.enqueue(Job::SyncCaddy),
        Edge::Cloudflare(_) => tx.enqueue(Job::SyncCloudflare { hostname: hostname.clone() }),
        Edge::External | Edge::CaddyOnDemand => {}
    }
}

/// Cloudflare gets a name at once, so that its validation records can be shown before traffic moves.
pub(super) fn claimed(app: &App, tx: &mut Conn, domain: &Domain) {
    if app.config.edge.is_cloudflare() && !domain.rival {
        sync(app, tx, &domain.hostname);
    }
}

pub(super) fn follow(app: &App, tx: &mut Conn, before: &Domain, after: &Domain) {
    let matters = if app.config.edge.is_cloudflare() {
        let state =
            |domain: &Domain| (domain.is_removed(), domain.generation, domain.rival, domain.dns_verified());
        !after.rival && state(before) != state(after)
    } else {
        (before.at_edge, before.is_active()) != (after.at_edge, after.is_active())
    };
    if matters {
        sync(app, tx, &after.hostname);
    }
}

/// After a tenant is stopped, started or deleted.
pub(super) async fn sync_tenant(app: &App, tx: &mut Conn, tenant: TenantId) -> Result<()> {
    domains::forget_provisioning(tx, tenant).await?;
    for domain in domains::current(tx, tenant, i64::MAX).await? {
        sync(app, tx, &domain.hostname);
    }
    Ok(())
}

pub async fn report(app: &App, domain: &Domain, edge: EdgeState) -> Result<Option<Domain>> {
    if edge == domain.edge && !(edge.is_ready() && domain.dns_verified() && !domain.is_active()) {
        return Ok(Some(domain.clone()));
    }
    checks::amend(app, domain, |domain, now| lifecycle::edge_reported(domain, edge, &app.config, now)).await
}

/// Records that Caddy has a domain's route, or why it has not.
pub async fn report_route(app: &App, name: &AtEdge, problem: Option<Problem>) -> Result<()> {
    if problem.is_some() {
        let known = domains::get(&mut app.db.conn(), name.id).await?;
        if known.is_none_or(|domain| domain.edge.problem == problem) {
            return Ok(());
        }
    }
    let mut tx = app.db.begin().await?;
    let Some(before) = claims::lock(&mut tx, name.id, &name.hostname).await?.filter(Domain::is_active) else {
        return Ok(());
    };
    let mut domain = before.clone();
    let events = lifecycle::route_reported(&mut domain, problem, &app.config, Timestamp::now());
    // Even without a route: the probe is also what enforces the certificate's deadline.
    tx.enqueue(Job::ProbeTls { domain: domain.id });
    claims::save(app, &mut tx, &before, &mut domain, events).await?;
    tx.commit().await
}

/// What an on-demand edge wants to know about a name.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Purpose {
    #[default]
    Certificate,
    Traffic,
}

pub async fn is_served(app: &App, name: &str, purpose: Purpose) -> Result<bool> {
    let c = &mut app.db.conn();
    if let Some(label) = app.config.domains.subdomain_label(name) {
        return Ok(crate::store::tenants::by_subdomain(c, label)
            .await?
            .is_some_and(|tenant| super::tenants::require_running(&tenant).is_ok()));
    }
    Ok(domains::holder(c, name).await?.is_some_and(|(domain, tenant)| {
        let wanted = domain.is_active() || (domain.at_edge && purpose == Purpose::Certificate);
        wanted && !tenant.status.is_stopped()
    }))
}

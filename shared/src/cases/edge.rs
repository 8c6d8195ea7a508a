//! Between domains and the edge: which changes it must hear of, and what it reports back.

use super::{checks, claims, feed, tasks};
use crate::config::{Edge, OrderTrigger};
use crate::jobs::Job;
use crate::model::domain::{Domain, DomainStatus, EdgeState, TlsStatus};
use crate::model::observation::Handshake;
use crate::model::problem::Problem;
use crate::model::route::Route;
use crate::model::{Hostname, TenantId};
use crate::rules::{lifecycle, orders};
use crate::store::domains::{self, AtEdge};
use crate::store::{self, Conn};
use crate::{App, Result, Timestamp};

/// Asks the worker to make the edge agree with the database about `hostname`.
pub fn sync(app: &App, tx: &mut Conn, hostname: &Hostname) {
    if app.config.edge.is_cloudflare() {
        tx.enqueue(Job::SyncCloudflare { hostname: hostname.clone() });
    }
    sync_routes(app, tx);
}

/// Asks the worker to bring Caddy's route up to date, if the worker writes one. Other edges follow the log of changes.
pub(super) fn sync_routes(app: &App, tx: &mut Conn) {
    if let Edge::Caddy(_) = app.config.edge {
        tx.enqueue(Job::SyncCaddy);
    }
}

/// Cloudflare gets a name at once, so that its validation records can be shown before traffic moves.
pub(super) fn claimed(app: &App, tx: &mut Conn, domain: &Domain) {
    if app.config.edge.is_cloudflare() && !domain.rival {
        sync(app, tx, &domain.hostname);
    }
}

/// Tells the edge of a change to a domain, and starts the probes that the change calls for.
pub(super) fn follow(app: &App, tx: &mut Conn, before: &Domain, after: &Domain) {
    let route = |domain: &Domain| {
        domain.at_edge.then(|| (domain.is_active(), domain.orders_paused, domain.redirect_to.clone()))
    };
    // Redirects to a name count while it has a certificate.
    let is_issued = |domain: &Domain| domain.at_edge && domain.tls_status == TlsStatus::Issued;
    if route(before) != route(after) || is_issued(before) != is_issued(after) {
        tx.log_edge_change(&after.hostname);
        sync_routes(app, tx);
    }
    let claim =
        |domain: &Domain| (domain.is_removed(), domain.generation, domain.rival, domain.dns_verified());
    if app.config.edge.is_cloudflare() && !after.rival && claim(before) != claim(after) {
        sync(app, tx, &after.hostname);
    }
    let activated = after.is_active() && !before.is_active();
    let arrived = activated || (after.at_edge && !before.at_edge);
    let probe = match app.config.edge.order_trigger() {
        None => activated,
        Some(OrderTrigger::Handshake) => arrived,
        // An active name's probe follows its route. See `report_route`.
        Some(OrderTrigger::Reload) => arrived && (!after.is_active() || after.orders_paused),
    };
    if probe || (after.at_edge && before.orders_paused != after.orders_paused) {
        tx.enqueue(Job::ProbeTls { domain: after.id });
    }
}

/// The cause of a failing order may be in DNS, where an active domain is not due a check for hours.
pub(super) fn recheck_dns_after_a_failure(app: &App, before: &Domain, after: &mut Domain, now: Timestamp) {
    let failing = (before.tls.problem.is_none() && after.tls.problem.is_some())
        || after.tls.orders.failures > before.tls.orders.failures;
    if failing && app.config.edge.order_trigger().is_some() && after.schedule.lease.is_none() {
        after.schedule.due_at = Some(now);
        after.schedule.next_check_at = Some(now);
    }
}

/// After a change to the tenant that bears on the routes of all its names: its status or its slug.
/// A name that had no route and gets none must not be logged, since that would end an edge's hold on it.
pub(super) async fn log_tenant(tx: &mut Conn, tenant: TenantId, with_subdomains: bool) -> Result<()> {
    for key in store::feed::keys_of(tx, tenant, with_subdomains).await? {
        tx.log_edge_change(&key);
    }
    Ok(())
}

/// After a tenant is stopped or started.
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

/// Records that Caddy has finished with its order for a name in its route, and has no certificate.
pub async fn report_failed_order(app: &App, domain: &Domain) -> Result<()> {
    let fail = |domain: &mut Domain, now| {
        if !domain.orders_paused && orders::certificate_end(domain, now).is_none() {
            orders::failed(&mut domain.tls.orders, now);
        }
        Vec::new()
    };
    checks::amend(app, domain, fail).await.map(drop)
}

/// Records a handshake with our own edge, for a name whose addresses lead past it.
pub async fn report_handshake(app: &App, domain: &Domain, handshake: &Handshake) -> Result<()> {
    let record = |domain: &mut Domain, now| {
        orders::probed(domain, handshake, &app.config, now);
        Vec::new()
    };
    checks::amend(app, domain, record).await.map(drop)
}

/// What an on-demand edge wants to know about a name.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Purpose {
    #[default]
    Certificate,
    Traffic,
}

impl Purpose {
    pub fn is_allowed_by(self, route: &Route) -> bool {
        match self {
            Self::Certificate => !route.orders_paused,
            Self::Traffic => route.takes_visitors(),
        }
    }
}

pub async fn is_served(app: &App, name: &str, purpose: Purpose) -> Result<bool> {
    Ok(feed::route_of(app, name).await?.is_some_and(|route| purpose.is_allowed_by(&route)))
}

/// The claim on `name`, if it is waiting for a change in DNS: to become active, or to have orders resumed.
pub async fn waiting_claim(app: &App, name: &str) -> Result<Option<Domain>> {
    let waits = |domain: &Domain| {
        domain.status == DomainStatus::Pending || (domain.orders_paused && domain.tls.orders.doomed)
    };
    let holder = domains::holder(&mut app.db.conn(), name).await?;
    let waiting = holder.filter(|(domain, tenant)| waits(domain) && !tenant.status.is_stopped());
    Ok(waiting.map(|(domain, _)| domain))
}

/// Checks a waiting claim's DNS, and waits a few seconds for the result.
pub async fn check_for_visitor(app: &App, claim: &Domain) -> Result<()> {
    tasks::commit_and_await(app, app.db.begin().await?, Job::VerifyDomain { domain: claim.id }).await
}

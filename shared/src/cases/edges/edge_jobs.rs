//! Which change to a domain or a tenant needs which edge job, probe or entry in the change feed.

use super::certificate_jobs;
use crate::config::OrderTrigger;
use crate::model::domain::{Domain, TlsStatus};
use crate::model::tenant::{Barrier, Tenant};
use crate::model::{Hostname, TenantId};
use crate::rules::issuance;
use crate::store::{self, Conn, domains};
use crate::{App, Result, Timestamp};

/// Asks the worker to make the edge agree with the database about `hostname`.
pub fn sync(app: &App, tx: &mut Conn, hostname: &Hostname) {
    sync_name(app, tx, hostname);
    sync_routes(app, tx);
}

fn sync_name(app: &App, tx: &mut Conn, hostname: &Hostname) {
    if let Some(job) = app.config.edge.profile().name_job {
        tx.enqueue(job(hostname.clone()));
    }
}

/// Asks the worker to bring the edge's routes up to date, if it writes them. Other edges follow the change feed.
pub(crate) fn sync_routes(app: &App, tx: &mut Conn) {
    if let Some(job) = &app.config.edge.profile().routes_job {
        tx.enqueue(job.clone());
    }
}

/// An edge that takes names one by one gets each at once, so that its validation records can be shown
/// before traffic moves.
pub(crate) fn claimed(app: &App, tx: &mut Conn, domain: &Domain) {
    if domain.wants_edge_name() {
        sync_name(app, tx, &domain.hostname);
    }
    certificate_jobs::start(app, tx, domain);
}

/// Tells the edge of a change to a domain, and starts the probes that the change calls for.
pub(crate) fn follow(app: &App, tx: &mut Conn, before: &Domain, after: &Domain) {
    let route = |domain: &Domain| {
        domain.at_edge.then(|| (domain.is_served(), domain.orders_paused, domain.redirect_to.clone()))
    };
    // Redirects to a name count while it has a certificate.
    let is_issued = |domain: &Domain| domain.at_edge && domain.tls_status == TlsStatus::Issued;
    if route(before) != route(after) || is_issued(before) != is_issued(after) {
        tx.log_edge_change(&after.hostname);
        sync_routes(app, tx);
    }
    let claim = |domain: &Domain| {
        (domain.wants_edge_name(), domain.generation, domain.migrating, domain.awaits_only_edge())
    };
    if !after.rival && claim(before) != claim(after) {
        sync_name(app, tx, &after.hostname);
    }
    let activated = after.is_active() && !before.is_active();
    let arrived = activated || (after.at_edge && !before.at_edge);
    let probe = match app.config.order_trigger() {
        None => activated && !issuance::awaits_first(after, &app.config.domains),
        Some(OrderTrigger::Handshake) => arrived,
        // An active name's probe follows its route. See `report_route`.
        Some(OrderTrigger::Reload) => arrived && (!after.is_active() || after.orders_paused),
    };
    if probe || (after.at_edge && before.orders_paused != after.orders_paused) {
        tx.probe(after.id);
    }
}

/// The cause of a failing order may be in DNS, where an active domain is not due a check for hours.
pub(crate) fn recheck_dns_after_a_failure(app: &App, before: &Domain, after: &mut Domain, now: Timestamp) {
    let (old, new) = (&before.tls, &after.tls);
    let edges_fail =
        (old.problem.is_none() && new.problem.is_some()) || new.orders.failures > old.orders.failures;
    let ours_fail = old.issuance.problem.is_none() && new.issuance.problem.is_some();
    let failing = ours_fail || (edges_fail && app.config.order_trigger().is_some());
    if failing && after.schedule.lease.is_none() {
        after.schedule.due_at = Some(now);
        after.schedule.next_check_at = Some(now);
    }
}

/// After a change to the tenant that bears on the routes of all its names: its status, slug or external id.
/// A name that had no route and gets none must not be logged, since that would end an edge's hold on it.
pub(crate) async fn log_tenant(tx: &mut Conn, tenant: TenantId, with_subdomains: bool) -> Result<()> {
    for key in store::feed::keys_of(tx, tenant, with_subdomains).await? {
        tx.log_edge_change(&key);
    }
    Ok(())
}

/// After a change that may have given the locked tenant a barrier, or lifted the one that it had `before`.
pub(crate) async fn follow_barrier(tx: &mut Conn, tenant: TenantId, before: Option<Barrier>) -> Result<()> {
    let barrier = store::tenants::barrier(tx, tenant).await?;
    if barrier != before {
        log_tenant(tx, tenant, barrier.is_none() != before.is_none()).await?;
        domains::follow_barrier(tx, tenant, barrier).await?;
    }
    Ok(())
}

/// After a tenant is stopped or started.
pub(crate) async fn sync_tenant(app: &App, tx: &mut Conn, tenant: &Tenant) -> Result<()> {
    domains::forget_provisioning(tx, tenant.id).await?;
    for domain in domains::current(tx, tenant.id, i64::MAX).await? {
        sync(app, tx, &domain.hostname);
        certificate_jobs::start(app, tx, &domain);
        // A stopped tenant's probes end.
        if !tenant.status.is_stopped() && domain.at_edge && !domain.is_healthy() {
            tx.probe(domain.id);
        }
    }
    Ok(())
}

//! What people do with custom domains: add, verify, watch and remove.

use std::time::Duration;

use super::additions::{self, Addition, NewClaim};
use super::{back_pressure, claims, redirects};
use crate::cases::common::{locks, tasks};
use crate::cases::edges::edge_jobs;
use crate::jobs::Job;
use crate::model::domain::Domain;
use crate::model::tenant::{Change, Tenant};
use crate::model::{DomainId, Hostname, TenantId};
use crate::rules::{lifecycle, schedule};
use crate::store::{self, Conn, checks};
use crate::{App, Error, Reason, Result, Timestamp};

/// Past this many additions in a second, a tenant's first checks wait for the scheduler's batches.
const BULK: i64 = 10;
/// One read of the status counts as watching for this long, and is renewed when half has passed.
const WATCH_SPAN: Duration = Duration::from_secs(90);
/// One request speeds up at most this many domains.
pub const MAX_WATCHED: usize = 25;

pub fn not_found() -> Error {
    Reason::DomainNotFound.because("This tenant has no domain with that id.")
}

pub async fn get(app: &App, tenant: TenantId, id: DomainId) -> Result<Domain> {
    let domain = store::domains::get(&mut app.db.conn(), id).await?;
    domain.filter(|domain| domain.tenant_id == tenant).ok_or_else(not_found)
}

/// Where a domain's visitors go, as a request sets or changes it.
#[derive(Default)]
pub struct Routing {
    /// A host name, as [`crate::model::hostname::normalize`] gives it.
    pub redirect_to: Change<String>,
    /// Also claim the name's apex or `www` twin, as a redirect.
    pub with_twin: bool,
    /// Whether the name is live elsewhere. `None` leaves that as it is.
    pub migrating: Option<bool>,
}

pub async fn add(app: &App, tenant: TenantId, claim: NewClaim) -> Result<Domain> {
    Ok(add_routed(app, tenant, claim, Routing::default()).await?.0)
}

/// Returns the domain, and its twin if one was asked for. Either both are added, or neither.
pub async fn add_routed(
    app: &App,
    tenant: TenantId,
    claim: NewClaim,
    routing: Routing,
) -> Result<(Domain, Option<Domain>)> {
    let _admitted = back_pressure::admit(app, tenant).await?;
    let mut tx = app.db.begin().await?;
    let tenant = locks::running_tenant(&mut tx, tenant).await?;
    let contest = claim.contest;
    let domain = insert_routed(app, &mut tx, &tenant, claim, &routing).await?;
    let twin = match routing.with_twin {
        true => Some(insert_twin(app, &mut tx, &tenant, &domain, contest).await?),
        false => None,
    };
    tx.commit().await?;
    Ok((domain, twin))
}

/// Returns the domain, and its twin if one was asked for.
pub async fn reroute(app: &App, domain: &Domain, routing: Routing) -> Result<(Domain, Option<Domain>)> {
    let mut tx = app.db.begin().await?;
    let tenant = locks::running_tenant(&mut tx, domain.tenant_id).await?;
    let current = locks::claim(&mut tx, domain.id, &domain.hostname).await?;
    let removed = || Reason::DomainNotFound.because("This domain was removed. Add it again to change it.");
    let mut domain = current.filter(|domain| !domain.is_removed()).ok_or_else(removed)?;
    if let Some(migrating) = routing.migrating {
        domain = set_migrating(app, &mut tx, &domain, migrating).await?;
    }
    if let Some(target) = routing.redirect_to {
        domain = redirects::set(app, &mut tx, &domain, target).await?;
    }
    let twin = match routing.with_twin {
        true => Some(insert_twin(app, &mut tx, &tenant, &domain, false).await?),
        false => None,
    };
    tx.commit().await?;
    Ok((domain, twin))
}

async fn set_migrating(app: &App, tx: &mut Conn, before: &Domain, migrating: bool) -> Result<Domain> {
    if migrating {
        additions::require_migration(app)?;
        if before.is_active() {
            return Err(Error::invalid("migrating", "cannot be set, because the name points to us already"));
        }
    }
    let mut domain = before.clone();
    let events = lifecycle::set_migrating(&mut domain, migrating, &app.config, Timestamp::now());
    claims::save(app, tx, before, &mut domain, events).await?;
    Ok(domain)
}

/// The twin redirects to `domain` or, if that redirects, to the same target.
async fn insert_twin(
    app: &App,
    tx: &mut Conn,
    tenant: &Tenant,
    domain: &Domain,
    contest: bool,
) -> Result<Domain> {
    let name = &domain.hostname;
    let complaint = || Error::invalid("www", format!("needs an apex or its www name, and {name} is neither"));
    let twin = Hostname::parse_custom("www", &name.twin().ok_or_else(complaint)?, &app.config.domains)?;
    let target = domain.redirect_to.clone().unwrap_or_else(|| name.to_string());
    let routing =
        Routing { redirect_to: Some(Some(target)), with_twin: false, migrating: Some(domain.migrating) };
    insert_routed(app, tx, tenant, NewClaim { contest, ..NewClaim::of(twin) }, &routing).await
}

/// The tenant must be locked.
pub(crate) async fn insert(app: &App, tx: &mut Conn, tenant: &Tenant, claim: NewClaim) -> Result<Domain> {
    insert_routed(app, tx, tenant, claim, &Routing::default()).await
}

async fn insert_routed(
    app: &App,
    tx: &mut Conn,
    tenant: &Tenant,
    claim: NewClaim,
    routing: &Routing,
) -> Result<Domain> {
    let (redirect_to, migrating) = (routing.redirect_to.clone().flatten(), routing.migrating == Some(true));
    let addition = Addition { tenant: tenant.id, claim, redirect_to, migrating, vouched: false };
    let (mut domain, now) = (additions::prepare(app, tx, vec![addition]).await?.remove(0)?, Timestamp::now());
    if !store::domains::has_added(tx, tenant.id, BULK, now - Duration::from_secs(1)).await? {
        checks::enqueue_first(tx, &mut domain, now).await?;
    }
    additions::store_all(app, tx, std::slice::from_mut(&mut domain)).await?;
    let hostname = domain.hostname.clone();
    tx.after_commit(move || tracing::info!(%hostname, "domain.added"));
    Ok(domain)
}

/// Checks DNS now, resuming the claim if it had failed. Without a worker, returns the domain as it was.
pub async fn verify(app: &App, domain: &Domain) -> Result<Domain> {
    let tx = begin_check(app, domain).await?;
    tasks::commit_and_await(app, tx, Job::VerifyDomain { domain: domain.id }).await?;
    get(app, domain.tenant_id, domain.id).await
}

/// As [`check_all`] for each of these that is not removed, without waiting for the results.
pub async fn check_soon(app: &App, ids: &[DomainId]) -> Result<()> {
    let found = store::domains::among(&mut app.db.conn(), ids).await?;
    for domain in found.iter().filter(|domain| !domain.is_removed()) {
        let mut tx = begin_check(app, domain).await?;
        tx.enqueue(Job::VerifyDomain { domain: domain.id });
        if domain.is_active() {
            tx.enqueue(Job::CheckTls { domain: domain.id });
        }
        tx.commit().await?;
    }
    Ok(())
}

async fn begin_check(app: &App, domain: &Domain) -> Result<Conn> {
    let mut tx = app.db.begin().await?;
    if !domain.is_open() {
        let before = locks::claim(&mut tx, domain.id, &domain.hostname).await?.ok_or_else(not_found)?;
        if before.is_removed() {
            return Err(Reason::DomainNotFound.because("This domain was removed. Add it again to verify it."));
        }
        resume(app, &mut tx, &before).await?;
    }
    Ok(tx)
}

pub(crate) async fn resume(app: &App, tx: &mut Conn, before: &Domain) -> Result<Domain> {
    let (mut domain, now) = (before.clone(), Timestamp::now());
    let events = lifecycle::resume(&mut domain, &app.config, now);
    if !events.is_empty() {
        domain.schedule.due_at = Some(now);
        domain.schedule.next_check_at = Some(now);
        domain.request_id = crate::trace::current_id();
    }
    claims::save(app, tx, before, &mut domain, events).await?;
    Ok(domain)
}

pub async fn check_tls(app: &App, domain: &Domain) -> Result<Domain> {
    if !domain.is_active() {
        let message = format!("The domain is {}. TLS can be checked once it is active.", domain.status);
        return Err(Reason::DomainNotActive.because(message));
    }
    tasks::commit_and_await(app, app.db.begin().await?, Job::CheckTls { domain: domain.id }).await?;
    get(app, domain.tenant_id, domain.id).await
}

/// A page's "check now": DNS, and the certificate too if the domain was active already.
pub async fn check_all(app: &App, domain: &Domain) -> Result<()> {
    let certificate =
        async { if domain.is_active() { check_tls(app, domain).await.map(drop) } else { Ok(()) } };
    tokio::try_join!(verify(app, domain), certificate).map(drop)
}

/// Removing a domain twice is no error.
pub async fn remove(app: &App, domain: &Domain) -> Result<()> {
    let mut tx = app.db.begin().await?;
    locks::tenant(&mut tx, domain.tenant_id).await?;
    withdraw(app, &mut tx, domain).await?;
    tx.commit().await
}

/// The tenant must be locked. A name that others redirect to is refused.
pub(crate) async fn withdraw(app: &App, tx: &mut Conn, domain: &Domain) -> Result<()> {
    redirects::require_no_sources(tx, domain).await?;
    end_claim(app, tx, domain).await
}

pub(crate) async fn end_claim(app: &App, tx: &mut Conn, domain: &Domain) -> Result<()> {
    let Some(before) = locks::claim(tx, domain.id, &domain.hostname).await? else { return Ok(()) };
    let mut domain = before.clone();
    let events = lifecycle::remove(&mut domain);
    claims::save(app, tx, &before, &mut domain, events).await
}

/// For a locked tenant whose rows this transaction deletes. A holder's row can go without its name's lock,
/// since a rival that finds no holder simply wins. Those locks would not fit in PostgreSQL's lock table.
pub(crate) async fn end_claims_with_tenant(app: &App, tx: &mut Conn, tenant: TenantId) -> Result<()> {
    for rival in store::domains::rivals_of(tx, tenant).await? {
        end_claim(app, tx, &rival).await?;
    }
    for hostname in store::domains::lock_names_of(tx, tenant).await? {
        edge_jobs::sync(app, tx, &hostname);
    }
    Ok(())
}

/// Notes that somebody is looking at these domains, so that they are checked every second.
/// That takes one write in 45 seconds, and none for a domain that is checked that often anyway.
pub async fn watch(app: &App, domains: &mut [Domain]) -> Result<()> {
    let (now, config) = (Timestamp::now(), &app.config.domains);
    let soon = now + schedule::MIN_GAP;
    for domain in
        domains.iter().rev().filter(|domain| crate::rules::connect::is_wanted(domain)).take(MAX_WATCHED)
    {
        super::discovery::start_if_due(app, domain).await?;
    }
    let waiting = domains.iter_mut().rev().filter(|domain| domain.is_checked() && !domain.is_healthy());
    for domain in waiting.take(MAX_WATCHED) {
        if domain.schedule.watched_until.is_some_and(|until| until > now + WATCH_SPAN / 2) {
            continue;
        }
        let unwatched = now + WATCH_SPAN / 2;
        let dns_waits = !domain.is_active() || domain.dns.trouble_since.is_some();
        let dns = dns_waits && schedule::check_gap(domain, config, unwatched) > Some(schedule::MIN_GAP);
        let tls = schedule::probe_gap(domain, config, unwatched) > Some(schedule::WATCHED_GAP);
        if !dns && !tls {
            continue;
        }
        let hasten = dns.then(|| {
            domain.schedule.last_checked_at.map_or(now, |last| (last + schedule::MIN_GAP).clamp(now, soon))
        });
        let mut tx = app.db.begin().await?;
        checks::watch(&mut tx, domain.id, now + WATCH_SPAN, hasten).await?;
        if tls && !schedule::is_watched(domain, now) {
            tx.probe(domain.id);
        }
        tx.commit().await?;
        domain.schedule.next_check_at = domain.schedule.next_check_at.into_iter().chain(hasten).min();
    }
    Ok(())
}

//! Stores what the worker observed about one domain. [`super::routine`] does so for many at once.

use super::{claims, redirects};
use crate::cases::common::locks;
use crate::cases::edges::{certificate_jobs, edge_jobs};
use crate::jobs::Job;
use crate::model::domain::Domain;
use crate::model::event::EventKind;
use crate::model::observation::{Handshake, Observation};
use crate::rules::diagnosis::diagnose;
use crate::rules::lifecycle::{self, Occasion};
use crate::rules::{holder_published, orders, schedule};
use crate::store::{Conn, domains, tenants};
use crate::{App, Result, Timestamp};

/// Moves the schedule on after a check that began at `began`.
pub fn reschedule(app: &App, domain: &mut Domain, began: Timestamp, is_full: bool) {
    let next = schedule::next_check(domain, &app.config.domains, began);
    let schedule = &mut domain.schedule;
    schedule.next_check_at = next;
    schedule.due_at = next;
    schedule.last_checked_at = Some(began);
    if is_full {
        schedule.last_deep_at = Some(began);
    }
}

/// The claim that `domain` contests, if it is a rival.
pub async fn holder_of(app: &App, domain: &Domain) -> Result<Option<Domain>> {
    if !domain.rival {
        return Ok(None);
    }
    Ok(domains::holder(&mut app.db.conn(), &domain.hostname).await?.map(|(holder, _)| holder))
}

/// Whether a routine check of a pending claim would leave it as it is, so that no transaction is needed.
pub fn changes_nothing(app: &App, domain: &Domain, seen: &Observation, now: Timestamp) -> bool {
    let mut after = domain.clone();
    lifecycle::dns_checked(
        &mut after,
        diagnose(domain, seen, &app.config),
        Occasion::Routine,
        &app.config,
        now,
    );
    !domain.is_active() && !domain.rival && domain.barrier.is_none() && after == *domain
}

/// `checked` is the row as the job read it at `began`. The result is dropped if the claim has ended
/// or started over since, or if a later check has been stored.
pub async fn record_dns(
    app: &App,
    checked: &Domain,
    seen: &Observation,
    occasion: Occasion,
    began: Timestamp,
) -> Result<()> {
    let mut tx = app.db.begin().await?;
    let Some(before) = still_current(&mut tx, checked).await? else { return Ok(()) };
    let now = Timestamp::now();
    if is_superseded(&before, began, now) {
        // The later check may be a routine one, which neither resumes a claim nor hastens an order.
        if occasion == Occasion::Requested {
            tx.enqueue(Job::VerifyDomain { domain: before.id });
        }
        return tx.commit().await;
    }
    let (mut domain, mut events) = (before.clone(), Vec::new());
    if !domain.is_active() {
        let barrier = tenants::barrier(&mut tx, domain.tenant_id).await?;
        events = lifecycle::bar(&mut domain, barrier, &app.config, now);
    }
    let mut loser = None;
    if domain.rival && domain.barrier.is_none() && diagnose(&domain, seen, &app.config).dns.token_proven {
        let holder = domains::holder(&mut tx, &domain.hostname).await?.map(|(holder, _)| holder);
        if holder.as_ref().is_none_or(|holder| lacks_its_token(holder, seen)) {
            loser = holder;
            if let Some(loser) = &loser {
                end_lost_claim(app, &mut tx, loser).await?;
            }
            lifecycle::win(&mut domain);
        }
    }
    events.extend(take_in_check(app, &mut tx, &mut domain, FullCheck { seen, occasion, began }, now));
    if occasion == Occasion::Requested {
        certificate_jobs::hasten(app, &mut tx, &domain).await?;
        // An edge that validates a migrating name itself may have seen its records.
        if domain.migrating {
            edge_jobs::sync(app, &mut tx, &domain.hostname);
        }
    }
    claims::save(app, &mut tx, &before, &mut domain, events).await?;
    tx.commit().await?;
    match loser {
        Some(loser) => redirects::end_those_to(app, &loser).await,
        None => Ok(()),
    }
}

/// Whether a full check that began after `began` has been stored.
pub(super) fn is_superseded(domain: &Domain, began: Timestamp, now: Timestamp) -> bool {
    domain.schedule.last_deep_at.is_some_and(|later| later > began && later <= now)
}

pub(super) struct FullCheck<'a> {
    pub seen: &'a Observation,
    pub occasion: Occasion,
    pub began: Timestamp,
}

/// Judges a full check, and schedules the next one and, for a domain that was already active, a probe.
pub(super) fn take_in_check(
    app: &App,
    tx: &mut Conn,
    domain: &mut Domain,
    FullCheck { seen, occasion, began }: FullCheck,
    now: Timestamp,
) -> Vec<EventKind> {
    let (was_active, verdict) = (domain.is_active(), diagnose(domain, seen, &app.config));
    let events = lifecycle::dns_checked(domain, verdict, occasion, &app.config, now);
    reschedule(app, domain, began, true);
    domain.schedule.lease = None;
    if was_active && (domain.dns.routed || orders::needs_edge_probe(domain, &app.config)) {
        match domain.tls.trouble_since {
            None => tx.probe(domain.id),
            // A probe that is failing keeps its own schedule, unless something has ended it.
            Some(_) => tx.probe_unless_scheduled(domain.id),
        }
    }
    events
}

/// Whether the holder's token was seen not to be published.
fn lacks_its_token(holder: &Domain, seen: &Observation) -> bool {
    let proof = seen.holder.as_ref().filter(|proof| proof.holder == holder.id);
    proof.is_some_and(|proof| holder_published(proof) == Some(false))
}

async fn end_lost_claim(app: &App, tx: &mut Conn, holder: &Domain) -> Result<()> {
    let Some(before) = domains::get_locked(tx, holder.id).await? else { return Ok(()) };
    let mut loser = before.clone();
    let events = lifecycle::lose(&mut loser);
    claims::save(app, tx, &before, &mut loser, events).await
}

/// Returns the domain as stored, or `None` if the probe came too late to count.
pub async fn record_probe(
    app: &App,
    probed: &Domain,
    handshake: &Handshake,
    occasion: Occasion,
) -> Result<Option<Domain>> {
    amend(app, probed, |domain, now| take_in_probe(app, probed, domain, handshake, occasion, now)).await
}

pub(super) fn take_in_probe(
    app: &App,
    probed: &Domain,
    domain: &mut Domain,
    handshake: &Handshake,
    occasion: Occasion,
    now: Timestamp,
) -> Vec<EventKind> {
    if probed.is_active() {
        return lifecycle::probed(domain, handshake, occasion, &app.config, now);
    }
    // The claim may have become active meanwhile, but this probe did not wait for its route.
    orders::probed(domain, handshake, &app.config, now);
    Vec::new()
}

pub(crate) async fn amend(
    app: &App,
    read: &Domain,
    change: impl FnOnce(&mut Domain, Timestamp) -> Vec<EventKind>,
) -> Result<Option<Domain>> {
    let mut tx = app.db.begin().await?;
    let Some(before) = still_current(&mut tx, read).await? else { return Ok(None) };
    let mut domain = before.clone();
    let events = change(&mut domain, Timestamp::now());
    claims::save(app, &mut tx, &before, &mut domain, events).await?;
    tx.commit().await?;
    Ok(Some(domain))
}

async fn still_current(tx: &mut Conn, read: &Domain) -> Result<Option<Domain>> {
    let domain = locks::claim(tx, read.id, &read.hostname).await?;
    Ok(domain.filter(|domain| is_same_claim(domain, read)))
}

/// False once the claim has ended or started over since it was `read`.
pub(super) fn is_same_claim(domain: &Domain, read: &Domain) -> bool {
    domain.generation == read.generation && !domain.is_removed()
}

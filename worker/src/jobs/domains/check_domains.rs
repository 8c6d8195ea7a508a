//! Routine DNS checks, many to a queue message and without a task. Each runs by itself, so a slow name delays no other.

use std::sync::Arc;
use std::time::Duration;

use tenantry_shared::cases::domains::checks::{changes_nothing, holder_of, reschedule};
use tenantry_shared::cases::domains::routine::{Found, Report};
use tenantry_shared::model::DomainId;
use tenantry_shared::model::domain::Domain;
use tenantry_shared::rules::lifecycle::Occasion;
use tenantry_shared::rules::schedule;
use tenantry_shared::store::checks;
use tenantry_shared::{Result, Timestamp, metrics, trace};

use super::reports;
use super::slots::Slot;
use crate::Worker;
use crate::survey::CHECK_TIMEOUT;

/// For each check of a message, how long the message may keep its runner's slot waiting for room.
const PATIENCE_PER_CHECK: Duration = Duration::from_millis(2);
/// Seconds by which a check that found no room is put off.
const POSTPONEMENT: std::ops::Range<f64> = 1.0..4.0;

/// Returns once every check has started or been put off. The domains' leases cover them from there.
pub async fn run(worker: &Arc<Worker>, ids: &[DomainId], lease: i64) -> Result<()> {
    let patience = PATIENCE_PER_CHECK * ids.len() as u32;
    let leased = checks::leased(&mut worker.app.db.conn(), ids, lease).await?;
    let start = |domain, slot| start(worker, domain, slot);
    for mut domain in worker.check_slots.admit(leased, |domain| domain.tenant_id, patience, start).await {
        let later = Timestamp::now() + Duration::from_secs_f64(rand::random_range(POSTPONEMENT));
        domain.schedule.next_check_at = Some(later);
        worker.unchanged.note(&domain);
    }
    Ok(())
}

fn start(worker: &Arc<Worker>, domain: Domain, slot: Slot) {
    let time_left = domain.schedule.due_at.is_some_and(|end| end.since(Timestamp::now()) > CHECK_TIMEOUT);
    if worker.stop.is_cancelled() || !time_left {
        // Releases the lease without moving the schedule, so that the check is due again at once.
        return worker.unchanged.note(&domain);
    }
    let own = worker.clone();
    worker.tasks.spawn(async move {
        if let Err(cause) = check(&own, domain, &slot).await {
            tracing::warn!(%cause, trace = cause.trace(), "a check could not be stored; it returns when its lease ends");
        }
    });
}

async fn check(worker: &Worker, mut domain: Domain, slot: &Slot) -> Result<()> {
    let (app, began) = (&worker.app, Timestamp::now());
    metrics::check_started(began.since(domain.schedule.next_check_at.unwrap_or(began)));
    let is_full = schedule::needs_full_check(&domain, &app.config.domains, began)
        || !worker.survey.is_unchanged(&domain).await;
    metrics::checked(is_full);
    // Boxed, so that the common case carries no room for the rare one.
    if is_full
        && Box::pin(trace::with_id(domain.request_id.clone(), check_fully(worker, &domain, slot, began)))
            .await?
    {
        return Ok(());
    }
    reschedule(app, &mut domain, began, is_full);
    worker.unchanged.note(&domain);
    Ok(())
}

/// Returns whether it found and stored a change.
async fn check_fully(worker: &Worker, domain: &Domain, slot: &Slot, began: Timestamp) -> Result<bool> {
    let app = &worker.app;
    let seen = worker.survey.observe(domain, holder_of(app, domain).await?.as_ref(), Occasion::Routine).await;
    if changes_nothing(app, domain, &seen, Timestamp::now()) {
        return Ok(false);
    }
    let report = Report { read: domain.clone(), found: Found::Dns(Box::new(seen), began) };
    if let Some(report) = reports::store(worker, report).await {
        reports::store_alone(worker, &report, slot).await?;
    }
    Ok(true)
}

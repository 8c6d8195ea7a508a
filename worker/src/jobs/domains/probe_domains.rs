//! Routine TLS probes, many to a queue message and without a task. Each is repeated until its certificate is good.

use std::sync::Arc;
use std::time::Duration;

use tenantry_shared::cases::domains::routine::{self, Found, Probe, Report};
use tenantry_shared::config::Config;
use tenantry_shared::jobs::{ATTEMPT_TIMEOUT, JobKind, Outcome, Queue};
use tenantry_shared::model::DomainId;
use tenantry_shared::model::observation::Handshake;
use tenantry_shared::rules::lifecycle::Occasion;
use tenantry_shared::store::probes::{self, Leased};
use tenantry_shared::{OrInternal, Result, Timestamp, metrics, trace};

use super::slots::{Slot, Slots};
use super::{check_tls, reports};
use crate::Worker;

/// How long a message waits for room, and how much longer for each of its probes.
const PATIENCE: Duration = Duration::from_millis(100);
const PATIENCE_PER_PROBE: Duration = Duration::from_millis(8);
/// Seconds by which the probes that found no room are put off, at least.
const POSTPONEMENT: std::ops::Range<f64> = 0.2..1.0;

/// Where the edge orders certificates itself, a tenant gets few probes at a time, since each may start an order.
pub fn slots(config: &Config) -> Slots {
    let few = config.worker_concurrency;
    match config.order_trigger() {
        Some(_) => Slots::new(few * (1 + Queue::Tls.waiting_per_slot()), few),
        None => Slots::default(),
    }
}

/// Runs `Job::ProbeTls`.
pub async fn request(worker: &Worker, id: DomainId) -> Result<Outcome> {
    routine::request_probe(&worker.app, id).await.map(|()| Outcome::Done)
}

/// Returns once every probe has started or been put off. Their leases cover them from there.
pub async fn run(worker: &Arc<Worker>, ids: &[DomainId], lease: i64) -> Result<()> {
    let (c, count) = (&mut worker.app.db.conn(), ids.len() as u32);
    let leased = probes::leased(c, ids, lease).await?;
    let start = |leased: Leased, slot| {
        let (own, request) = (worker.clone(), leased.domain.request_id.clone());
        worker.tasks.spawn(trace::with_id(request, async move {
            let outcome = Box::pin(probe(&own, leased, slot, lease, count)).await.unwrap_or_else(|cause| {
                tracing::warn!(%cause, trace = cause.trace(), "a probe did not end; it returns when its lease does");
                Outcome::retry(cause)
            });
            metrics::attempt(JobKind::ProbeTls.into(), (&outcome).into());
        }));
    };
    let patience = PATIENCE + PATIENCE_PER_PROBE * count;
    let admitting = worker.probe_slots.admit(leased, |leased| leased.domain.tenant_id, patience, start);
    let refused = Vec::from_iter(admitting.await.iter().map(|leased| leased.domain.id));
    if refused.is_empty() {
        return Ok(());
    }
    let later = Timestamp::now() + Duration::from_secs_f64(rand::random_range(POSTPONEMENT));
    probes::postpone(c, &refused, lease, later).await
}

async fn probe(
    worker: &Worker,
    leased: Leased,
    slot: Slot,
    lease: i64,
    probes_in_message: u32,
) -> Result<Outcome> {
    let Leased { domain, ready_at, tenant_is_stopped } = leased;
    metrics::job_started(&Queue::Tls.to_string(), Timestamp::now().since(ready_at));
    let mut handshake = None;
    if !tenant_is_stopped {
        let shaking = check_tls::shake_hands(worker, &domain, Occasion::Routine);
        handshake =
            tokio::time::timeout(ATTEMPT_TIMEOUT, shaking).await.context("the probe took too long")??;
    }
    drop(slot);
    let has_failed =
        |handshake: &Handshake| !matches!(handshake, Handshake::Certificate(one) if one.rejected.is_none());
    let book = |_| worker.probe_retries.book(domain.tenant_id, probes_in_message, Timestamp::now());
    let gap = handshake.as_ref().filter(|handshake| has_failed(handshake)).map(book);
    let shortest_gap = gap.unwrap_or_default();
    let report = Report { read: domain, found: Found::Tls(Probe { lease, handshake, shortest_gap }) };
    if let Some(report) = reports::store(worker, report).await {
        reports::store_alone(worker, &report, &worker.probe_slots.take(report.read.tenant_id).await).await?;
    }
    Ok(gap.map_or(Outcome::Done, Outcome::Wait))
}

//! Group commit for the routine checks that found a change, and for routine probes.

use std::sync::Arc;
use std::time::Duration;

use tenantry_shared::cases::domains::routine::{self, Found, Report};
use tenantry_shared::{Result, trace};
use tokio::sync::{mpsc, oneshot};

use super::slots::Slot;
use crate::Worker;

/// Bounds how long one transaction holds its locks.
const BATCH: usize = 250;
/// After a batch that was not full, so that the next has time to gather. A lone report waits for nothing.
const PAUSE: Duration = Duration::from_millis(20);

/// A report, and where to say whether it was stored.
pub type Waiting = (Arc<Report>, oneshot::Sender<bool>);

/// Returns the report if it needs [`store_alone`].
pub async fn store(worker: &Worker, report: Report) -> Option<Arc<Report>> {
    let (report, (answer, answered)) = (Arc::new(report), oneshot::channel());
    worker.reports.send((report.clone(), answer)).ok();
    (answered.await != Ok(true)).then_some(report)
}

pub async fn store_alone(worker: &Worker, report: &Report, slot: &Slot) -> Result<()> {
    let _permit = slot.permit_to_write().await;
    let _lock = worker.routine.lock().await;
    Box::pin(routine::record_alone(&worker.app, report)).await
}

/// Runs until it is dropped.
pub async fn run(worker: Arc<Worker>, mut waiting: mpsc::UnboundedReceiver<Waiting>) {
    let mut batch = Vec::new();
    while waiting.recv_many(&mut batch, BATCH).await > 0 {
        // In its own task, so that a panic ends only this batch.
        tokio::spawn(store_together(worker.clone(), std::mem::take(&mut batch))).await.ok();
        if waiting.len() < BATCH {
            tokio::time::sleep(PAUSE).await;
        }
    }
}

/// After an error each report is stored alone, so that one cannot spoil the others.
async fn store_together(worker: Arc<Worker>, batch: Vec<Waiting>) {
    let reports = Vec::from_iter(batch.iter().map(|(report, _)| &**report));
    let request = reports[0].read.request_id.clone();
    let request =
        request.filter(|id| reports.iter().all(|report| report.read.request_id.as_ref() == Some(id)));
    let _lock = worker.routine.lock().await;
    let stored = trace::with_id(request, routine::record_together(&worker.app, &reports)).await;
    if reports.iter().any(|report| matches!(report.found, Found::Tls(_))) {
        worker.replan.notify_one();
    }
    let stored = stored.unwrap_or_else(|cause| {
        tracing::warn!(%cause, trace = cause.trace(), "results could not be stored together");
        Vec::new()
    });
    for ((_, answer), is_stored) in batch.into_iter().zip(stored) {
        answer.send(is_stored).ok();
    }
}

//! One message from the queue: claim the task, run its job with a timeout, store the outcome.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use futures::FutureExt;
use tenantry_shared::jobs::{ATTEMPT_TIMEOUT, Outcome, QueueMessage};
use tenantry_shared::model::TaskId;
use tenantry_shared::model::task::Task;
use tenantry_shared::store::tasks;
use tenantry_shared::{Result, Timestamp, cases, metrics, trace};
use tracing::Instrument;

use crate::retry::retry_write;
use crate::{Worker, jobs};

pub async fn receive(worker: Arc<Worker>, payload: Vec<u8>) {
    match serde_json::from_slice(&payload) {
        Ok(message) => deliver(worker, message).await,
        Err(cause) => {
            tracing::warn!(%cause, "a message was unreadable; its work returns when the lease ends")
        }
    }
}

pub async fn deliver(worker: Arc<Worker>, message: QueueMessage) {
    let result = match message {
        QueueMessage::Task { task } => attempt(&worker, task).await,
        QueueMessage::Checks { domains, lease } => {
            jobs::domains::check_domains::run(&worker, &domains, lease).await
        }
        QueueMessage::Probes { domains, lease } => {
            jobs::domains::probe_domains::run(&worker, &domains, lease).await
        }
    };
    if let Err(cause) = result {
        tracing::warn!(%cause, trace = cause.trace(), "a message failed; its work returns when the lease ends");
    }
}

async fn attempt(worker: &Worker, id: TaskId) -> Result<()> {
    let claim = || async { tasks::claim(&mut worker.app.db.conn(), id, Timestamp::now()).await };
    let Some(task) = retry_write(claim).await? else { return Ok(()) };
    metrics::job_started(&task.queue, Timestamp::now().since(task.ready_at));
    let work = async {
        let outcome = run(worker, &task).await;
        let waits = outcome != Outcome::Done;
        retry_write(|| cases::common::tasks::finish(&worker.app, &task, &outcome)).await?;
        if waits {
            worker.replan.notify_one();
        }
        Ok(())
    };
    let span = || tracing::error_span!("job", kind = %task.kind, id = %task.id);
    trace::with_id(task.request_id.clone(), async { work.instrument(span()).await }).await
}

async fn run(worker: &Worker, task: &Task) -> Outcome {
    // Retried rather than failed: during a deploy, a newer worker may understand it.
    let job = match task.job() {
        Ok(job) => job,
        Err(cause) => return Outcome::retry(cause),
    };
    tracing::debug!("job started");
    let guarded = AssertUnwindSafe(jobs::run(worker, &job)).catch_unwind();
    // The timeout comes first, so that a process that was paused past its lease takes no further step.
    let mut trace = None;
    let outcome = tokio::select! {
        biased;
        () = tokio::time::sleep(ATTEMPT_TIMEOUT) => Outcome::retry(format!("no result within {} seconds", ATTEMPT_TIMEOUT.as_secs())),
        ended = guarded => match ended {
            Ok(Ok(outcome)) => outcome,
            Ok(Err(cause)) => {
                trace = cause.trace();
                Outcome::retry(cause)
            }
            Err(_) => Outcome::retry("the job panicked"),
        },
    };
    metrics::attempt(job.kind(), (&outcome).into());
    match &outcome {
        Outcome::Retry { error, .. } | Outcome::Fail(error) => {
            tracing::warn!(error, trace, "job attempt failed")
        }
        Outcome::Done => tracing::debug!("job done"),
        Outcome::Wait(_) => {}
    }
    outcome
}

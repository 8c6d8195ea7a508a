//! Leases the rows that are due and enqueues them. Every worker runs one.

use std::sync::Arc;
use std::time::Duration;

use tenantry_shared::jobs::Queue;
use tenantry_shared::store::{checks, queue, tasks};
use tenantry_shared::{Result, Timestamp};

use crate::Worker;
use crate::retry::DATABASE_BACKOFF;

/// Checks in one queue message, so that they share its cost.
const CHECK_BATCH: usize = 250;
const TASK_BATCH: usize = 100;
/// No more is leased while this many batches wait, so a backlog stays in the rows and leases stay fresh.
const WAITING_BATCHES: i64 = 2;
/// Lets a batch gather, at the price of this much lag.
const SHORTEST_PAUSE: Duration = Duration::from_millis(50);
/// How soon a time that another process set is noticed.
const LONGEST_PAUSE: Duration = Duration::from_millis(500);
/// The pause while there is a backlog and no room in the queue.
const BACKLOG_PAUSE: Duration = Duration::from_millis(10);

/// A backlog this old most likely means that no worker takes the queue, so there is no hurry.
const UNTAKEN_AFTER: Duration = Duration::from_mins(4);

pub async fn run(worker: Arc<Worker>) {
    let planning = async {
        loop {
            let pause = enqueue_due(&worker).await.unwrap_or_else(|cause| {
                tracing::warn!(%cause, trace = cause.trace(), "could not schedule");
                DATABASE_BACKOFF
            });
            tokio::time::sleep(pause.min(SHORTEST_PAUSE)).await;
            if pause > SHORTEST_PAUSE {
                tokio::time::timeout(pause - SHORTEST_PAUSE, worker.replan.notified()).await.ok();
            }
        }
    };
    worker.stop.run_until_cancelled(planning).await;
}

/// Returns how long to pause.
async fn enqueue_due(worker: &Worker) -> Result<Duration> {
    let app = &worker.app;
    let (next_check, next_task) = checks::next_due(&mut app.db.conn()).await?;
    let now = Timestamp::now();
    let until = |time: Option<Timestamp>| time.map_or(LONGEST_PAUSE, |time| time.since(now));
    let mut pause = until(next_check).min(until(next_task)).clamp(SHORTEST_PAUSE, LONGEST_PAUSE);
    if until(next_check).is_zero() {
        if queue::depth(&mut app.db.conn(), Queue::Dns).await? < WAITING_BATCHES {
            let _lock = worker.routine.lock().await;
            let mut tx = app.db.begin().await?;
            if checks::enqueue_due(&mut tx, CHECK_BATCH as i64, now).await? == CHECK_BATCH {
                pause = Duration::ZERO;
            }
            tx.commit().await?;
        } else if next_check.is_some_and(|due| now.since(due) > UNTAKEN_AFTER) {
            pause = SHORTEST_PAUSE;
        } else {
            pause = BACKLOG_PAUSE;
        }
    }
    if until(next_task).is_zero() {
        let mut tx = app.db.begin().await?;
        if tasks::enqueue_due(&mut tx, TASK_BATCH as i64, now).await? == TASK_BATCH {
            pause = Duration::ZERO;
        }
        tx.commit().await?;
    }
    Ok(pause)
}

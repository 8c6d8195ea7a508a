//! Leases the rows that are due and enqueues them. Every worker runs one.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tenantry_shared::jobs::Queue;
use tenantry_shared::store::{checks, dispatch, probes, queue, tasks};
use tenantry_shared::{Result, Timestamp, cases};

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

/// How often the work that a backlog holds up is looked for. Checks that are later than this are a backlog.
const FAIRNESS_INTERVAL: Duration = Duration::from_millis(250);
/// A tenant with more checks than this coming due in two such intervals is part of the backlog.
const FEW_CHECKS: i64 = 25;
/// The checks of other tenants may go past the limit on waiting batches, up to this.
const WAITING_BATCHES_FOR_FAIRNESS: i64 = 8;

pub async fn run(worker: Arc<Worker>) {
    let planning = async {
        let mut fair_at = Instant::now();
        loop {
            let pause = enqueue_due(&worker, &mut fair_at).await.unwrap_or_else(|cause| {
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

/// Returns how long to pause. `fair_at` is when backlogs were last looked past.
async fn enqueue_due(worker: &Worker, fair_at: &mut Instant) -> Result<Duration> {
    let app = &worker.app;
    let (next_check, next_task) = checks::next_due(&mut app.db.conn()).await?;
    let next_probe = probes::next_due(&mut app.db.conn()).await?;
    let now = Timestamp::now();
    let until = |time: Option<Timestamp>| time.map_or(LONGEST_PAUSE, |time| time.since(now));
    let mut pause =
        until(next_check).min(until(next_probe)).min(until(next_task)).clamp(SHORTEST_PAUSE, LONGEST_PAUSE);
    if fair_at.elapsed() >= FAIRNESS_INTERVAL {
        *fair_at = Instant::now();
        if next_check.is_some_and(|due| now.since(due) > FAIRNESS_INTERVAL) {
            enqueue_checks_past_the_backlog(worker, now).await?;
        }
        serve_backlogs(worker).await?;
    }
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
    if until(next_probe).is_zero() && queue::depth(&mut app.db.conn(), Queue::Tls).await? < WAITING_BATCHES {
        let _lock = worker.routine.lock().await;
        let mut tx = app.db.begin().await?;
        probes::enqueue_due(&mut tx, now).await?;
        tx.commit().await?;
    }
    if until(next_task).is_zero() {
        cases::common::tasks::rescue_lost(app, TASK_BATCH as i64).await?;
        let mut tx = app.db.begin().await?;
        if tasks::enqueue_due(&mut tx, TASK_BATCH as i64, now).await? == TASK_BATCH {
            pause = Duration::ZERO;
        }
        tx.commit().await?;
    }
    Ok(pause)
}

/// Checks go in the order in which they came due. While they are behind, those of tenants that have
/// few go first, so that one tenant's thousands delay only that tenant.
async fn enqueue_checks_past_the_backlog(worker: &Worker, now: Timestamp) -> Result<()> {
    let c = &mut worker.app.db.conn();
    let few = checks::newly_due(c, now - FAIRNESS_INTERVAL * 2, FEW_CHECKS, CHECK_BATCH as i64).await?;
    if few.is_empty() || queue::depth(c, Queue::Dns).await? >= WAITING_BATCHES_FOR_FAIRNESS {
        return Ok(());
    }
    let mut tx = worker.app.db.begin().await?;
    checks::enqueue_among(&mut tx, &few, Timestamp::now()).await?;
    tx.commit().await
}

/// An attempt that ends makes room for a backlog by itself. This notices the room that a new worker
/// brings, or that a cancelled task left.
async fn serve_backlogs(worker: &Worker) -> Result<()> {
    for queue in dispatch::backlogged_queues(&mut worker.app.db.conn()).await? {
        let mut tx = worker.app.db.begin().await?;
        tx.serve_backlogs(queue);
        tx.commit().await?;
    }
    Ok(())
}

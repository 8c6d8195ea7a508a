//! A job's life after it is enqueued: waiting for it, ending its attempts, retrying and cancelling.

use std::time::Duration;

use crate::jobs::{Job, Outcome};
use crate::model::TaskId;
use crate::model::task::{Attempt, Task, TaskState};
use crate::model::text::excerpt;
use crate::rules::schedule::retry_gap;
use crate::store::{Conn, tasks};
use crate::{App, Error, Reason, Result, Timestamp};

/// How long a request waits for a worker before it gives the "not yet" answer.
const URGENT_WAIT: Duration = Duration::from_secs(5);
const FIRST_POLL: Duration = Duration::from_millis(5);
const SLOWEST_POLL: Duration = Duration::from_millis(100);
/// A standing job never gives up, and returns soon after whatever stopped it has passed.
const STANDING_RETRY: Duration = Duration::from_secs(10);
const KEPT_ATTEMPTS: usize = 20;
const MAX_ERROR_CHARS: usize = 500;

/// Commits with `job` enqueued, and waits a few seconds for a worker to run it, holding no connection.
pub(super) async fn commit_and_await(app: &App, mut tx: Conn, job: Job) -> Result<()> {
    tx.enqueue(job.clone(), Some(Timestamp::now() + app.config.deadline));
    let tickets = tx.commit_with_tickets().await?;
    let Some(&(_, ticket)) = tickets.iter().find(|(enqueued, _)| *enqueued == job) else { return Ok(()) };
    let (began, mut pause) = (tokio::time::Instant::now(), FIRST_POLL);
    while began.elapsed() < URGENT_WAIT {
        tokio::time::sleep(pause).await;
        if tasks::has_run(&mut app.db.conn(), ticket).await? {
            break;
        }
        pause = (pause * 3 / 2).min(SLOWEST_POLL);
    }
    Ok(())
}

pub async fn enqueue(app: &App, job: Job) -> Result<()> {
    let mut tx = app.db.begin().await?;
    tx.enqueue(job, None);
    tx.commit().await
}

/// Ends the attempt that claimed the task as `claimed`, unless another has taken over since.
pub async fn finish(app: &App, claimed: &Task, outcome: Outcome) -> Result<()> {
    let mut tx = app.db.begin().await?;
    let current = tx.get_locked::<Task>(claimed.id).await?;
    let ours = |task: &Task| task.runs_started == claimed.runs_started && task.state == TaskState::Running;
    let cancelled = current.as_ref().is_some_and(|task| task.state == TaskState::Cancelled);
    let Some(mut task) = current.filter(ours) else {
        // This attempt may have created a hostname after its successor found none to delete.
        if let (Ok(job @ Job::SyncCloudflare { .. }), false) = (claimed.job(), cancelled) {
            tx.enqueue(job, None);
        }
        return tx.commit().await;
    };
    let now = Timestamp::now();
    task.runs_finished = task.runs_started;
    match &outcome {
        Outcome::Done | Outcome::Wait(_) => (task.failures, task.error) = (0, None),
        Outcome::Retry { error, .. } | Outcome::Fail(error) => note_failure(&mut task, error, now),
    }
    if !task.job().is_ok_and(|job| job.is_lasting()) {
        task.deadline_at.get_or_insert(task.created_at + app.config.deadline);
    }
    // A request for another run does not override what the other side told us about waiting.
    let told_to_wait = matches!(outcome, Outcome::Retry { after: Some(_), .. });
    let overdue = task.deadline_at.is_some_and(|deadline| deadline <= now);
    match outcome {
        _ if task.rerun && !told_to_wait => tasks::requeue(&mut tx, &mut task, now).await?,
        Outcome::Done => end(&mut task, TaskState::Done, now),
        Outcome::Wait(gap) => wait_until(&mut task, now + gap),
        Outcome::Retry { after, .. } if !overdue => {
            let next = next_attempt(&task, after, now);
            wait_until(&mut task, next);
        }
        Outcome::Retry { .. } | Outcome::Fail(_) => end(&mut task, TaskState::Failed, now),
    }
    tx.update(&task).await?;
    tx.commit().await
}

fn note_failure(task: &mut Task, error: &str, now: Timestamp) {
    let error = excerpt(error, MAX_ERROR_CHARS);
    task.failures += 1;
    task.error = Some(error.clone());
    let attempts = &mut task.attempts.0;
    attempts.push(Attempt { at: now, error });
    attempts.drain(..attempts.len().saturating_sub(KEPT_ATTEMPTS));
}

/// The last attempt falls on the deadline, unless the other side has asked for longer.
fn next_attempt(task: &Task, after: Option<Duration>, now: Timestamp) -> Timestamp {
    let mut next = now + retry_gap(task.failures, None, rand::random());
    if task.job().is_ok_and(|job| job.is_standing()) {
        next = next.min(now + STANDING_RETRY);
    }
    next.min(task.deadline_at.unwrap_or(next)).max(now + after.unwrap_or_default())
}

fn wait_until(task: &mut Task, time: Timestamp) {
    (task.state, task.due_at, task.ready_at) = (TaskState::Waiting, Some(time), time);
}

fn end(task: &mut Task, state: TaskState, now: Timestamp) {
    (task.state, task.due_at, task.finished_at) = (state, None, Some(now));
}

pub fn not_found() -> Error {
    Reason::NotFound.because("There is no job with that id.")
}

/// Runs a waiting job now, or gives a failed or cancelled one a new deadline.
pub async fn retry(app: &App, id: TaskId) -> Result<Task> {
    let mut tx = app.db.begin().await?;
    let mut task: Task = tx.get_locked(id).await?.ok_or_else(not_found)?;
    let now = Timestamp::now();
    match task.state {
        TaskState::Waiting => {}
        TaskState::Failed | TaskState::Cancelled => {
            (task.finished_at, task.failures) = (None, 0);
            task.deadline_at = task.deadline_at.map(|_| now + app.config.deadline);
        }
        state => {
            return Err(
                Reason::Conflict.because(format!("The job is {state}, so there is nothing to retry."))
            );
        }
    }
    tasks::requeue(&mut tx, &mut task, now).await?;
    let twin = || Reason::Conflict.because("A newer job is already doing the same work.");
    tx.update(&task).await.map_err(|error| error.on_duplicate(twin))?;
    tx.commit().await?;
    Ok(task)
}

/// An attempt that is under way is not interrupted, but none follows it.
pub async fn cancel(app: &App, id: TaskId) -> Result<Task> {
    let mut tx = app.db.begin().await?;
    let mut task: Task = tx.get_locked(id).await?.ok_or_else(not_found)?;
    if task.due_at.is_none() {
        return Err(Reason::Conflict.because(format!("The job is {} already.", task.state)));
    }
    if task.job().is_ok_and(|job| job.is_standing()) {
        return Err(
            Reason::Conflict.because("This job keeps the installation in order, and cannot be cancelled.")
        );
    }
    end(&mut task, TaskState::Cancelled, Timestamp::now());
    tx.update(&task).await?;
    tx.commit().await?;
    Ok(task)
}

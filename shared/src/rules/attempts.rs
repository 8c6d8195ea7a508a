//! What becomes of a job when an attempt ends, or an operator steps in.

use std::time::Duration;

use crate::jobs::{Lifetime, Outcome};
use crate::model::task::{Attempt, Task, TaskState};
use crate::model::wording::excerpt;
use crate::{Reason, Result, Timestamp};

/// Seconds to wait after the first failure, the second, and so on. The last one repeats.
const BACKOFF_SECONDS: &[u64] = &[1, 2, 4, 8, 15, 30, 60, 120, 300, 600, 900];
/// A system job never gives up, and returns soon after whatever stopped it has passed.
const MAX_SYSTEM_BACKOFF: Duration = Duration::from_secs(10);
/// A day of failures is about a hundred, and the latest say enough.
const KEPT_ATTEMPTS: usize = 20;
/// Another service's error may be a whole page.
const MAX_ERROR_CHARS: usize = 500;

/// `jitter`, from 0 to 1, adds up to a quarter to a retry's wait, so that jobs which failed together
/// do not return together. A task that is left `Queued` is for the caller to hand to its queue.
pub fn ended(task: &mut Task, outcome: &Outcome, deadline: Duration, jitter: f64, now: Timestamp) {
    task.runs_finished = task.runs_started;
    match outcome {
        Outcome::Done | Outcome::Wait(_) => {
            task.failures = 0;
            task.error = None;
        }
        Outcome::Retry { error, .. } | Outcome::Fail(error) => note_failure(task, error, now),
    }
    if task.lifetime() == Lifetime::UntilDeadline {
        task.deadline_at.get_or_insert(now + deadline);
    }
    // A request that came during this attempt is older than the other side's word about waiting.
    let told_to_wait = matches!(outcome, Outcome::Retry { after: Some(_), .. });
    let overdue = task.deadline_at.is_some_and(|deadline| deadline <= now);
    match outcome {
        _ if task.rerun && !told_to_wait => task.state = TaskState::Queued,
        Outcome::Done => end(task, TaskState::Done, now),
        Outcome::Wait(gap) => wait_until(task, now + *gap),
        Outcome::Retry { after, .. } if !overdue => wait_until(task, next_attempt(task, *after, jitter, now)),
        Outcome::Retry { .. } | Outcome::Fail(_) => end(task, TaskState::Failed, now),
    }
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
fn next_attempt(task: &Task, after: Option<Duration>, jitter: f64, now: Timestamp) -> Timestamp {
    let step = usize::try_from(task.failures - 1).unwrap_or(0).min(BACKOFF_SECONDS.len() - 1);
    let mut next = now + Duration::from_secs(BACKOFF_SECONDS[step]).mul_f64(1.0 + jitter / 4.0);
    if task.lifetime() == Lifetime::System {
        next = next.min(now + MAX_SYSTEM_BACKOFF);
    }
    next.min(task.deadline_at.unwrap_or(next)).max(now + after.unwrap_or_default())
}

fn wait_until(task: &mut Task, time: Timestamp) {
    task.state = TaskState::Waiting;
    task.due_at = Some(time);
    task.ready_at = time;
}

fn end(task: &mut Task, state: TaskState, now: Timestamp) {
    task.state = state;
    task.due_at = None;
    task.finished_at = Some(now);
}

/// Readies a waiting job for its queue, or a failed or cancelled one with its deadline started over.
pub fn retry(task: &mut Task) -> Result<()> {
    match task.state {
        TaskState::Waiting => {}
        TaskState::Failed | TaskState::Cancelled => {
            task.finished_at = None;
            task.failures = 0;
            task.deadline_at = None;
        }
        state => {
            return Err(
                Reason::Conflict.because(format!("The job is {state}, so there is nothing to retry."))
            );
        }
    }
    Ok(())
}

pub fn cancel(task: &mut Task, now: Timestamp) -> Result<()> {
    if task.due_at.is_none() {
        return Err(Reason::Conflict.because(format!("The job is {} already.", task.state)));
    }
    if task.lifetime() == Lifetime::System {
        return Err(
            Reason::Conflict.because("This job keeps the installation in order, and cannot be cancelled.")
        );
    }
    end(task, TaskState::Cancelled, now);
    Ok(())
}

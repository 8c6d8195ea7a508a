//! The durable record of a job: what is owed, when to try next, and how each attempt went.

use serde::{Deserialize, Serialize};

use super::{TaskId, word_enum};
use crate::Timestamp;
use crate::column::{json_column, record};

word_enum! {
    #[schema(as = JobState)]
    TaskState { Waiting, Queued, Running, Done, Failed, Cancelled }
}

record! {
    Task in "tasks" {
        id: TaskId,
        kind: String,
        queue: String,
        /// The [`crate::jobs::Job`] as JSON. Only one task with a given payload is open at a time.
        payload: String,
        state: TaskState,
        /// When the scheduler next enqueues it: the end of its wait, or of its lease. `None` once it has ended.
        due_at: Option<Timestamp>,
        /// When the next attempt became or becomes due, for measuring lag.
        ready_at: Timestamp,
        /// Counted from the first attempt since the job was last asked for, so time without a worker is not lost.
        deadline_at: Option<Timestamp>,
        /// The job was asked for again while it ran.
        rerun: bool,
        runs_started: i64,
        runs_finished: i64,
        /// Consecutive failures.
        failures: i64,
        attempts: Attempts,
        error: Option<String>,
        request_id: Option<String>,
        created_at: Timestamp,
        finished_at: Option<Timestamp>,
    }
}

impl Task {
    /// What an operator wants to know, by name.
    pub fn facts(&self) -> Vec<(&'static str, String)> {
        let time = |time: Option<Timestamp>| time.map(|time| time.to_string());
        let facts = [
            ("Id", Some(self.id.to_string())),
            ("State", Some(self.state.to_string())),
            ("Queue", Some(self.queue.clone())),
            ("Payload", Some(self.payload.clone())),
            ("Runs", Some(self.runs_started.to_string())),
            ("Created", time(Some(self.created_at))),
            ("Next attempt", time(self.due_at.filter(|_| self.state == TaskState::Waiting))),
            ("Deadline", time(self.deadline_at)),
            ("Ended", time(self.finished_at)),
            ("Request id", self.request_id.clone()),
        ];
        facts.into_iter().filter_map(|(name, value)| Some((name, value?))).collect()
    }
}

/// The latest failed attempts, oldest first.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Attempts(pub Vec<Attempt>);
json_column!(Attempts);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Attempt {
    pub at: Timestamp,
    pub error: String,
}

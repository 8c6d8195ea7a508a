//! The durable record of a job: what is owed, when to try next, and how each attempt went.

use serde::{Deserialize, Serialize};

use super::{TaskId, word_enum};
use crate::Timestamp;
use crate::jobs::Job;
use crate::store::column::{json_column, record};

word_enum! {
    #[schema(as = JobState)]
    TaskState { Waiting, Queued, Running, Done, Failed, Cancelled }
}

record! {
    Task in "tasks" {
        id: TaskId,
        kind: String,
        queue: String,
        /// The [`Job`] as JSON. Only one task with a given payload is open at a time.
        payload: String,
        state: TaskState,
        due_at: Option<Timestamp>,
        /// When the next attempt became or becomes due, for measuring lag.
        ready_at: Timestamp,
        deadline_at: Option<Timestamp>,
        /// The job was asked for again while it ran.
        rerun: bool,
        runs_started: i64,
        runs_finished: i64,
        /// In a row.
        failures: i64,
        attempts: Attempts,
        error: Option<String>,
        request_id: Option<String>,
        created_at: Timestamp,
        finished_at: Option<Timestamp>,
    }
}

impl Task {
    pub fn job(&self) -> crate::Result<Job> {
        serde_json::from_str(&self.payload)
            .map_err(|cause| crate::Error::Internal(format!("unreadable job: {cause}")))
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

//! The jobs, their queues, and what travels through apalis. Payloads name things; they hold no state or secret.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::Timestamp;
use crate::model::task::{Attempts, Task, TaskState};
use crate::model::{BotId, BotReplyId, DeliveryId, DomainId, Hostname, MailId, TaskId, word_enum};

/// An attempt is cut off after this, so that it ends within a shutdown's grace and within its lease.
pub const ATTEMPT_LIMIT: Duration = Duration::from_secs(20);
/// After this an attempt or a DNS check counts as lost, and another worker takes it.
pub const LEASE: Duration = Duration::from_secs(25);
/// How often a worker tells apalis that it is alive. Each is a commit, and most of what an idle worker costs.
pub const HEARTBEAT: Duration = Duration::from_secs(9);
/// After this many it counts as dead, and its jobs are delivered again. If it was only slow, the
/// ledger refuses the repeats.
pub const MISSED_HEARTBEATS: u32 = 2;

word_enum! {
    /// Each has its own slots in a worker, so that one slow service cannot starve the others.
    Queue { Urgent, Dns, Tls, Edge, Mail, Telegram, BotPolls, Webhooks, Upkeep }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, strum::IntoStaticStr)]
#[serde(tag = "kind", rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Job {
    /// A DNS check that somebody is waiting for.
    VerifyDomain {
        domain: DomainId,
    },
    /// A TLS probe that somebody is waiting for.
    CheckTls {
        domain: DomainId,
    },
    ProbeTls {
        domain: DomainId,
    },
    SyncCaddy,
    /// By name, so that it outlives the domain's row and one name is never worked on twice at once.
    SyncCloudflare {
        hostname: Hostname,
    },
    SweepCloudflare,
    SendMail {
        mail: MailId,
    },
    IdentifyBot {
        bot: BotId,
    },
    SetBotWebhook {
        bot: BotId,
    },
    SetBotMenu {
        bot: BotId,
    },
    SendBotReply {
        reply: BotReplyId,
    },
    /// Asks Telegram for updates, where it cannot deliver them.
    PollBot {
        bot: BotId,
    },
    CheckBot {
        bot: BotId,
    },
    DeleteBotWebhook {
        bot: BotId,
    },
    DeliverWebhook {
        delivery: DeliveryId,
    },
    Upkeep,
}

impl Job {
    pub fn kind(&self) -> &'static str {
        self.into()
    }

    pub fn queue(&self) -> Queue {
        match self {
            Self::VerifyDomain { .. } | Self::CheckTls { .. } => Queue::Urgent,
            Self::ProbeTls { .. } => Queue::Tls,
            Self::SyncCaddy | Self::SyncCloudflare { .. } | Self::SweepCloudflare => Queue::Edge,
            Self::SendMail { .. } => Queue::Mail,
            Self::IdentifyBot { .. }
            | Self::SetBotWebhook { .. }
            | Self::SetBotMenu { .. }
            | Self::SendBotReply { .. }
            | Self::CheckBot { .. }
            | Self::DeleteBotWebhook { .. } => Queue::Telegram,
            Self::PollBot { .. } => Queue::BotPolls,
            Self::DeliverWebhook { .. } => Queue::Webhooks,
            Self::Upkeep => Queue::Upkeep,
        }
    }

    /// Whether it runs for as long as the installation does.
    pub fn is_standing(&self) -> bool {
        matches!(self, Self::SyncCaddy | Self::SweepCloudflare | Self::Upkeep)
    }

    /// Whether it has work for as long as its subject exists, and so has no deadline.
    pub fn is_lasting(&self) -> bool {
        self.is_standing()
            || matches!(self, Self::ProbeTls { .. } | Self::PollBot { .. } | Self::CheckBot { .. })
    }

    pub fn payload(&self) -> String {
        serde_json::to_string(self).expect("plain data serializes")
    }
}

impl Task {
    pub fn new(job: &Job, now: Timestamp) -> Self {
        Self {
            id: TaskId::generate(),
            kind: job.kind().into(),
            queue: job.queue().to_string(),
            payload: job.payload(),
            state: TaskState::Queued,
            due_at: Some(now),
            ready_at: now,
            deadline_at: None,
            rerun: false,
            runs_started: 0,
            runs_finished: 0,
            failures: 0,
            attempts: Attempts::default(),
            error: None,
            request_id: crate::trace::current_id(),
            created_at: now,
            finished_at: None,
        }
    }

    pub fn job(&self) -> crate::Result<Job> {
        serde_json::from_str(&self.payload)
            .map_err(|cause| crate::Error::Internal(format!("unreadable job: {cause}")))
    }
}

/// One apalis job.
#[derive(Debug, Serialize, Deserialize)]
#[serde(tag = "deliver", rename_all = "snake_case")]
pub enum Delivery {
    /// One attempt at a task.
    Task { task: TaskId },
    /// Routine DNS checks. They travel many to a job, and keep their schedule in the domains' own rows.
    Checks { domains: Vec<DomainId>, lease: i64 },
}

/// How an attempt ended.
#[derive(Clone, Debug, PartialEq, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum Outcome {
    Done,
    /// Nothing is wrong, and there is more to do later.
    Wait(Duration),
    /// A failure that may pass. `after` is the other side's `Retry-After`.
    Retry {
        error: String,
        after: Option<Duration>,
    },
    /// A failure that will not pass.
    Fail(String),
}

impl Outcome {
    pub fn retry(error: impl ToString) -> Self {
        Self::Retry { error: error.to_string(), after: None }
    }
}

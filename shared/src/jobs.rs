//! The jobs, their queues, and what travels through apalis. Payloads name things; they hold no state or secret.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::model::task::{Attempts, Task, TaskState};
use crate::model::{BotId, BotReplyId, DeliveryId, DomainId, Hostname, ImportId, MailId, TaskId, word_enum};
use crate::{OrInternal, Timestamp};

pub use crate::deprecated::jobs::*;

/// An attempt is cut off after this, so that it ends within a shutdown's grace and within its lease.
pub const ATTEMPT_TIMEOUT: Duration = Duration::from_secs(20);
/// After this an attempt or a DNS check counts as lost, and another worker takes it.
pub const LEASE: Duration = Duration::from_secs(25);
/// How often a worker tells apalis that it is alive. Each is a commit, and most of what an idle worker costs.
pub const HEARTBEAT: Duration = Duration::from_secs(9);
/// After this many it counts as dead, and its jobs are delivered again. If it was only slow, the
/// repeats find their tasks claimed, and do nothing.
pub const MISSED_HEARTBEATS: u32 = 2;

/// A worker runs each queue with several apalis workers, its *runners*. With more than this many jobs
/// running, one with batches of one hangs on shutdown.
pub const SLOTS_PER_RUNNER: usize = 4;
/// How many attempts may be waiting for customers' servers, for each slot of a queue that calls them.
const WAITING_PER_SLOT: usize = 15;

word_enum! {
    /// Each has its own slots in a worker, so that one slow service cannot starve the others.
    Queue {
        /// Work that a request is waiting for.
        Urgent,
        Dns,
        Tls,
        Edge,
        Mail,
        Telegram,
        /// Long polls, which would otherwise fill the slots of `Telegram`.
        BotPolls,
        Webhooks,
        Certificates,
        /// Work on the database alone. A worker runs one of these at a time.
        Upkeep,
    }
}

impl Queue {
    /// How many attempts may go on beside each slot, having given it back while they wait for an answer.
    /// Any number of customers' servers may hang at once. The operator's own services limit our connections.
    pub fn waiting_per_slot(self) -> usize {
        match self {
            Self::Urgent | Self::Tls | Self::BotPolls | Self::Webhooks | Self::Certificates => {
                WAITING_PER_SLOT
            }
            Self::Dns | Self::Edge | Self::Mail | Self::Telegram | Self::Upkeep => 0,
        }
    }
}

/// What to do, and to which row. Its JSON is stored, so a released variant or field keeps its name.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, strum::IntoStaticStr, strum::EnumDiscriminants)]
#[serde(tag = "kind", rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
#[strum_discriminants(
    name(JobKind),
    derive(strum::VariantArray, strum::IntoStaticStr, strum::Display, strum::EnumString)
)]
#[strum_discriminants(strum(serialize_all = "snake_case"))]
pub enum Job {
    /// A DNS check that somebody is waiting for.
    VerifyDomain {
        domain: DomainId,
    },
    /// A TLS probe that somebody is waiting for.
    CheckTls {
        domain: DomainId,
    },
    /// Schedules a routine TLS probe. Earlier releases enqueue it, where this one calls `Conn::probe`.
    ProbeTls {
        domain: DomainId,
    },
    /// Waits until every edge serves a migrating name.
    ConfirmEdges {
        domain: DomainId,
    },
    /// Asks a claim's DNS provider what it offers through Domain Connect.
    DiscoverProvider {
        domain: DomainId,
    },
    /// Orders a name's certificate, and renews it for as long as it is wanted.
    KeepCertificate {
        name: String,
    },
    /// Finds the names that want a certificate and have no job for it.
    SweepCertificates,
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
    /// Takes an uploaded file's rows through the database.
    Import {
        import: ImportId,
    },
    Upkeep,
}

/// How the queue treats one kind of job.
#[derive(Clone, Copy)]
pub struct JobSpec {
    pub queue: Queue,
    pub lifetime: Lifetime,
    /// Its subject, such as a mail, shows the task's state as its own. So the task is kept as long as the subject.
    pub keep_with_subject: bool,
    /// An attempt that outlives its lease may undo its successor's work, so the job runs once more after it.
    pub reruns_after_a_late_attempt: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Lifetime {
    /// It gives up if it still fails at `TENANTRY_DEADLINE`.
    UntilDeadline,
    /// It has work for as long as its subject exists, and so has no deadline.
    NoDeadline,
    /// Every worker starts it. It has no deadline, cannot be cancelled, and backs off only briefly.
    System,
}

/// `JobKind` is [`Job`] without its fields. strum derives it.
impl JobKind {
    pub fn spec(self) -> JobSpec {
        use Lifetime::{NoDeadline, System, UntilDeadline};
        let on = |queue, lifetime| JobSpec {
            queue,
            lifetime,
            keep_with_subject: false,
            reruns_after_a_late_attempt: false,
        };
        let sending = |queue| JobSpec { keep_with_subject: true, ..on(queue, UntilDeadline) };
        match self {
            Self::VerifyDomain | Self::CheckTls => on(Queue::Urgent, UntilDeadline),
            Self::ProbeTls | Self::ConfirmEdges => on(Queue::Tls, NoDeadline),
            Self::DiscoverProvider => on(Queue::Webhooks, UntilDeadline),
            Self::KeepCertificate => on(Queue::Certificates, NoDeadline),
            Self::SweepCertificates => on(Queue::Certificates, System),
            Self::SyncCaddy | Self::SweepCloudflare => on(Queue::Edge, System),
            // A late attempt may create a hostname after its successor found none to delete.
            Self::SyncCloudflare => {
                JobSpec { reruns_after_a_late_attempt: true, ..on(Queue::Edge, UntilDeadline) }
            }
            Self::SendMail => sending(Queue::Mail),
            Self::IdentifyBot | Self::SetBotWebhook | Self::SetBotMenu | Self::DeleteBotWebhook => {
                on(Queue::Telegram, UntilDeadline)
            }
            Self::SendBotReply => sending(Queue::Telegram),
            Self::PollBot => on(Queue::BotPolls, NoDeadline),
            Self::CheckBot => on(Queue::Telegram, NoDeadline),
            Self::DeliverWebhook => sending(Queue::Webhooks),
            Self::Import => sending(Queue::Upkeep),
            Self::Upkeep => on(Queue::Upkeep, System),
        }
    }
}

impl Job {
    pub fn kind(&self) -> &'static str {
        self.into()
    }

    pub fn spec(&self) -> JobSpec {
        JobKind::from(self).spec()
    }

    pub fn queue(&self) -> Queue {
        self.spec().queue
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

    /// A job that only a newer release can read is kept for that release.
    pub fn lifetime(&self) -> Lifetime {
        self.job().map_or(Lifetime::NoDeadline, |job| job.spec().lifetime)
    }

    pub fn job(&self) -> crate::Result<Job> {
        serde_json::from_str(&self.payload).context("unreadable job")
    }
}

/// One message in an apalis queue.
#[derive(Debug, Serialize, Deserialize)]
#[serde(tag = "deliver", rename_all = "snake_case")]
pub enum QueueMessage {
    /// One attempt at a task.
    Task { task: TaskId },
    /// Routine DNS checks. They travel many to a message, and keep their schedule in the domains' own rows.
    Checks { domains: Vec<DomainId>, lease: i64 },
    /// Routine TLS probes, likewise.
    Probes { domains: Vec<DomainId>, lease: i64 },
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

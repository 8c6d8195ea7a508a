//! Tasks: the rows that record jobs. A task is opened once, and each of its attempts is one queue message.

use std::collections::{BTreeMap, BTreeSet};

use strum::VariantArray;

use super::conn::placeholders;
use super::dispatch::QUEUED_LEASE;
use super::{Conn, queue};
use crate::column::{FromRow, Record};
use crate::jobs::{Job, LEASE, Queue};
use crate::model::TaskId;
use crate::model::task::{Task, TaskState};
use crate::rules::fairness::Share;
use crate::{Result, Timestamp};

pub use crate::deprecated::tasks::*;

/// The attempt at a task that will see everything which its transaction committed.
#[derive(Clone, Copy, Debug)]
pub struct NextAttempt {
    pub task: TaskId,
    run: i64,
}

/// SQL for the tenant and the peer of `job`, and the key of its subject, which goes in parameter `n`.
fn share_of(c: &Conn, job: &Job, n: usize) -> (String, String) {
    let (tenant, peer, subject, key) = match job {
        Job::VerifyDomain { domain }
        | Job::CheckTls { domain }
        | Job::ProbeTls { domain }
        | Job::ConfirmEdges { domain }
        | Job::DiscoverProvider { domain } => ("tenant_id", "''", "domains WHERE id", domain.to_string()),
        Job::SyncCloudflare { hostname } => {
            ("tenant_id", "''", "domains WHERE hostname", hostname.to_string())
        }
        // Each name is a peer, so that a tenant's orders may wait for the CA many at a time.
        Job::KeepCertificate { name } => (
            "tenant_id",
            "hostname",
            "domains WHERE status <> 'suspended' AND NOT rival AND hostname",
            name.clone(),
        ),
        Job::SendMail { mail } => {
            let domain =
                c.dialect("substr(recipient, instr(recipient, '@') + 1)", "split_part(recipient, '@', 2)");
            // Anyone can cause sign-up mail, which has no tenant. It must not hold up password resets.
            ("coalesce(tenant_id, kind)", domain, "mails WHERE id", mail.to_string())
        }
        Job::IdentifyBot { bot }
        | Job::SetBotWebhook { bot }
        | Job::SetBotMenu { bot }
        | Job::PollBot { bot }
        | Job::CheckBot { bot } => ("tenant_id", "id", "bots WHERE id", bot.to_string()),
        Job::DeleteBotWebhook { bot } => ("''", "id", "bot_removals WHERE id", bot.to_string()),
        Job::SendBotReply { reply } => {
            let subject = "bot_replies JOIN bots ON bots.id = bot_id WHERE bot_replies.id";
            ("tenant_id", "bot_id", subject, reply.to_string())
        }
        // The event's tenant, so that one tenant's events do not crowd out another's at the platform's webhook.
        Job::DeliverWebhook { delivery } => {
            let subject = "webhook_deliveries d LEFT JOIN events ON events.id = event_id WHERE d.id";
            ("tenant_id", "webhook_id", subject, delivery.to_string())
        }
        // Each has a share of its own.
        Job::SyncCaddy | Job::SweepCloudflare | Job::SweepCertificates | Job::Import { .. } | Job::Upkeep => {
            return (format!("${n}, ''"), job.kind().into());
        }
    };
    let read = |column| format!("coalesce((SELECT {column} FROM {subject} = ${n} LIMIT 1), '')");
    (format!("{}, {}", read(tenant), read(peer)), key)
}

pub(super) async fn open(tx: &mut Conn, job: &Job) -> Result<NextAttempt> {
    let now = Timestamp::now();
    let new = Task { due_at: Some(now + QUEUED_LEASE), ..Task::new(job, now) };
    let (share, key) = share_of(tx, job, Task::FIELDS.len() + 1);
    let sql = format!(
        "INSERT INTO tasks ({}, tenant, peer) VALUES ({}, {share})
         ON CONFLICT (payload) WHERE due_at IS NOT NULL DO UPDATE
         SET rerun = TRUE, deadline_at = NULL, request_id = excluded.request_id
         RETURNING id, state, runs_started, tenant, peer",
        Task::FIELDS.join(", "),
        placeholders::<Task>()
    );
    let mut params = new.params();
    params.push(&key);
    let (task, state, started, share): (TaskId, TaskState, i64, Share) = tx.one(&sql, &params).await?;
    if state == TaskState::Waiting {
        let sql =
            "UPDATE tasks SET state = 'queued', backlogged = FALSE, due_at = $2, ready_at = $3 WHERE id = $1";
        tx.run(sql, &[&task, &new.due_at, &now]).await?;
    }
    if task == new.id || state == TaskState::Waiting {
        tx.dispatch(job.queue(), task, share);
    }
    Ok(NextAttempt { task, run: started + 1 })
}

/// Queues a task that is being written anyway.
pub async fn requeue(tx: &mut Conn, task: &mut Task, now: Timestamp) -> Result<()> {
    task.state = TaskState::Queued;
    task.due_at = Some(now + QUEUED_LEASE);
    task.ready_at = now;
    let sql = "UPDATE tasks SET backlogged = FALSE WHERE id = $1 RETURNING tenant, peer";
    let share = tx.one(sql, &[&task.id]).await?;
    match task.queue.parse() {
        Ok(queue) => tx.dispatch(queue, task.id, share),
        // Due at once, for the scheduler of the newer release that knows the queue.
        Err(_) => task.due_at = Some(now),
    }
    Ok(())
}

/// A condition on tasks. Those in a queue or a state that only a newer release knows are left for that release.
pub(super) fn known() -> String {
    let names: Vec<_> = Queue::VARIANTS.iter().map(|queue| format!("'{queue}'")).collect();
    // No index serves a CASE, and PostgreSQL expects it to pass many rows. So both databases stay on the index by due time.
    format!("CASE WHEN state IN ('queued', 'running', 'waiting') THEN queue IN ({}) END", names.join(", "))
}

/// Queues the tasks whose wait is over, and those that are queued and whose message is lost. Returns
/// how many were due.
pub async fn enqueue_due(tx: &mut Conn, limit: i64, now: Timestamp) -> Result<usize> {
    let due = format!(
        "SELECT id, state, payload, tenant IS NULL FROM tasks WHERE due_at <= $1 AND state <> 'running' AND {}
         ORDER BY due_at LIMIT $2 {}",
        known(),
        tx.skip_locked()
    );
    let due: Vec<(TaskId, String, String, bool)> = tx.all(&due, &[&now, &limit]).await?;
    for (task, _, payload, _) in due.iter().filter(|(.., lacks_share)| *lacks_share) {
        if let Ok(job) = serde_json::from_str(payload) {
            let (share, key) = share_of(tx, &job, 2);
            tx.run(&format!("UPDATE tasks SET (tenant, peer) = ({share}) WHERE id = $1"), &[task, &key])
                .await?;
        }
    }
    let queued = due.iter().filter(|(_, state, ..)| state == "queued").map(|(task, ..)| *task);
    let on_their_way = queue::unfetched(tx, queued).await?;
    let sql = format!(
        "UPDATE tasks SET state = 'queued', backlogged = FALSE, due_at = $2 WHERE id {}
         RETURNING id, queue, tenant, peer",
        tx.key_in_first_param()
    );
    let ids = super::to_json(&due.iter().map(|(task, ..)| task).collect::<Vec<_>>());
    for (task, queue, share) in tx.all::<(TaskId, Queue, Share)>(&sql, &[&ids, &(now + QUEUED_LEASE)]).await?
    {
        if !on_their_way.contains(&task) {
            tx.dispatch(queue, task, share);
        }
    }
    Ok(due.len())
}

/// The tasks whose attempt has outlived its lease.
pub async fn lost(c: &mut Conn, limit: i64, now: Timestamp) -> Result<Vec<Task>> {
    let sql = format!("FROM tasks WHERE state = 'running' AND due_at <= $1 AND {} LIMIT $2", known());
    c.readable(&sql, &[&now, &limit]).await
}

/// Starts an attempt. A message that comes twice, or for a task that has moved on, gets `None`.
pub async fn claim(c: &mut Conn, id: TaskId, now: Timestamp) -> Result<Option<Task>> {
    let sql = format!(
        "UPDATE tasks SET state = 'running', due_at = $2, rerun = FALSE, runs_started = runs_started + 1
         WHERE id = $1 AND state = 'queued' RETURNING {}",
        Task::columns()
    );
    c.first(&sql, &[&id, &(now + LEASE)]).await
}

pub async fn has_run(c: &mut Conn, attempt: NextAttempt) -> Result<bool> {
    let sql = "SELECT runs_finished >= $2 OR due_at IS NULL FROM tasks WHERE id = $1";
    Ok(c.first(sql, &[&attempt.task, &attempt.run]).await?.unwrap_or(true))
}

pub async fn find_open(c: &mut Conn, job: &Job) -> Result<Option<Task>> {
    c.first("FROM tasks WHERE payload = $1 AND due_at IS NOT NULL", &[&job.payload()]).await
}

/// Those of `jobs` that have no open task.
pub async fn not_open(c: &mut Conn, mut jobs: Vec<Job>) -> Result<Vec<Job>> {
    let payloads = super::to_json(&jobs.iter().map(Job::payload).collect::<Vec<_>>());
    let sql =
        format!("SELECT payload FROM tasks WHERE due_at IS NOT NULL AND payload {}", c.key_in_first_param());
    let open: BTreeSet<String> = c.all(&sql, &[&payloads]).await?.into_iter().collect();
    jobs.retain(|job| !open.contains(&job.payload()));
    Ok(jobs)
}

/// How many of a queue's tasks wait after a failed attempt, and the error of the one that is due first.
pub async fn retrying(c: &mut Conn, queue: Queue) -> Result<Option<(i64, String)>> {
    let sql = "SELECT count(*) OVER (), error FROM tasks
               WHERE due_at IS NOT NULL AND queue = $1 AND error IS NOT NULL ORDER BY due_at LIMIT 1";
    c.first(sql, &[&queue]).await
}

/// The newest task for each of `jobs`, in their order.
pub async fn latest(c: &mut Conn, jobs: &[Job]) -> Result<Vec<Option<Task>>> {
    let payloads: Vec<_> = jobs.iter().map(Job::payload).collect();
    let sql = format!(
        "FROM tasks WHERE payload {} ORDER BY due_at IS NOT NULL, created_at, id",
        c.key_in_first_param()
    );
    let found: Vec<Task> = c.readable(&sql, &[&super::to_json(&payloads)]).await?;
    let newest: BTreeMap<_, _> = found.iter().map(|task| (&task.payload, task)).collect();
    Ok(payloads.iter().map(|payload| newest.get(payload).copied().cloned()).collect())
}

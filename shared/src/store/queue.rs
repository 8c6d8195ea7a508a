//! The enqueueing side of apalis, and the few things that we read or delete in its tables.

use apalis::prelude::TaskBuilder;

use super::Conn;
use super::conn::Link;
use crate::jobs::{HEARTBEAT, MISSED_HEARTBEATS, Queue, QueueMessage, SLOTS_PER_RUNNER};
use crate::model::TaskId;
use crate::{Error, OrInternal, Result, Timestamp};

/// apalis compares `run_at` with the database's clock, and notifies only if it had passed when the
/// transaction began. Backdating keeps either from delaying a job.
const BACKDATE_SECONDS: i64 = 60;

pub async fn push(tx: &mut Conn, queue: Queue, messages: &[QueueMessage]) -> Result<()> {
    let run_at = (Timestamp::now().seconds() - BACKDATE_SECONDS).unsigned_abs();
    let task =
        |message| TaskBuilder::new(super::to_json(message).into_bytes()).run_at_timestamp(run_at).build();
    let (queue, tasks): (_, Vec<_>) = (queue.to_string(), messages.iter().map(task).collect());
    match &mut tx.link {
        Link::Sqlite(tx) => push_sqlite(tx, &queue, &tasks).await,
        Link::Postgres(tx) => match apalis_postgres::queries::push_tasks(&mut **tx, &queue, tasks).await {
            Err(apalis_postgres::Error::Database(cause)) => Err(cause.into()),
            other => other.or_internal(),
        },
        Link::Pool(_) => Err(Error::internal("enqueueing outside a transaction")),
    }
}

fn push_sqlite<'a>(
    conn: &'a mut sqlx::SqliteConnection,
    queue: &'a str,
    tasks: &'a [apalis_sqlite::SqliteTask],
) -> futures::future::BoxFuture<'a, Result<()>> {
    Box::pin(async move {
        apalis_sqlite::queries::push_tasks::<sqlx::SqliteConnection>(conn, queue, tasks).await.or_internal()
    })
}

fn jobs_table(c: &Conn) -> &'static str {
    c.dialect("Jobs", "apalis.jobs")
}

/// The jobs that no worker has fetched yet.
pub async fn depth(c: &mut Conn, queue: Queue) -> Result<i64> {
    let sql = format!("SELECT count(*) FROM {} WHERE job_type = $1 AND status = 'Pending'", jobs_table(c));
    c.one(&sql, &[&queue]).await
}

/// Those of `tasks` whose message no worker has fetched yet.
pub(super) async fn unfetched(c: &mut Conn, tasks: impl Iterator<Item = TaskId>) -> Result<Vec<TaskId>> {
    let messages: Vec<_> = tasks.map(|task| super::to_json(&QueueMessage::Task { task })).collect();
    if messages.is_empty() {
        return Ok(Vec::new());
    }
    let text = c.dialect("CAST(job AS TEXT)", "encode(job, 'escape')");
    let sql = format!(
        "SELECT {} FROM {} WHERE status = 'Pending' AND {text} IN ({})",
        c.dialect("CAST(job AS TEXT) ->> 'task'", "encode(job, 'escape')::json ->> 'task'"),
        jobs_table(c),
        c.each_of_first_param()
    );
    c.all(&sql, &[&super::to_json(&messages)]).await
}

/// In seconds. A runner that has not been heard from since counts as dead.
pub(super) fn alive_since() -> i64 {
    (Timestamp::now() - HEARTBEAT * MISSED_HEARTBEATS).seconds()
}

/// A runner's name ends in its slots, which apalis does not record.
pub fn runner_name(process: &str, queue: Queue, slots: usize) -> String {
    format!("{process}/{queue}/{:08x}x{slots}", rand::random::<u32>())
}

/// A subquery for the slots of all live workers, given the placeholders of a queue and of [`alive_since`].
pub(super) fn count_slots(c: &Conn, queue: &str, since: &str) -> String {
    let (table, time) = (c.dialect("Workers", "apalis.workers"), c.dialect("", "to_timestamp"));
    let slots = format!(
        "CASE WHEN id LIKE '%x_' THEN CAST(substr(id, length(id)) AS INTEGER) ELSE {SLOTS_PER_RUNNER} END"
    );
    // The `|| ''` keeps both databases on the index by heartbeat. The one by queue has every runner of the last hour.
    format!(
        "SELECT coalesce(sum({slots}), 0) FROM {table} WHERE worker_type || '' = {queue} AND last_seen >= {time}({since})"
    )
}

/// Ends a runner's heartbeat at once, so that its slots count no longer.
pub async fn retire(c: &mut Conn, runner: &str) -> Result<()> {
    let sql = c.dialect(
        "UPDATE Workers SET last_seen = $2 WHERE id = $1",
        "UPDATE apalis.workers SET last_seen = to_timestamp($2) WHERE id = $1",
    );
    c.run(sql, &[&runner, &(alive_since() - 1)]).await.map(drop)
}

pub(super) async fn with_work(c: &mut Conn) -> Result<Vec<Queue>> {
    let sql = format!("SELECT DISTINCT job_type FROM {} WHERE status = 'Pending'", jobs_table(c));
    Ok(c.all::<String>(&sql, &[]).await?.iter().filter_map(|name| name.parse().ok()).collect())
}

/// The apalis workers heard from since `since`: name, queue and last heartbeat.
pub async fn workers(c: &mut Conn, since: Timestamp) -> Result<Vec<(String, String, Timestamp)>> {
    let sql = c.dialect(
        "SELECT id, worker_type, last_seen * 1000 FROM Workers WHERE last_seen >= $1 ORDER BY id",
        "SELECT id, worker_type, (extract(epoch FROM last_seen) * 1000)::bigint FROM apalis.workers
         WHERE last_seen >= to_timestamp($1) ORDER BY id",
    );
    c.all(sql, &[&since.seconds()]).await
}

/// apalis never deletes finished jobs or departed workers. Their history is in our own tasks table.
pub async fn tidy(c: &mut Conn, workers_before: Timestamp) -> Result<()> {
    let jobs = jobs_table(c);
    let finished = "status IN ('Done', 'Killed') OR (status <> 'Running' AND attempts >= max_attempts)";
    c.run(&format!("DELETE FROM {jobs} WHERE {finished}"), &[]).await?;
    let departed =
        c.dialect("Workers WHERE last_seen < $1", "apalis.workers WHERE last_seen < to_timestamp($1)");
    let sql = format!(
        "DELETE FROM {departed} AND id NOT IN (SELECT lock_by FROM {jobs} WHERE lock_by IS NOT NULL)"
    );
    c.run(&sql, &[&workers_before.seconds()]).await.map(drop)
}

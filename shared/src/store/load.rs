//! How much work there is, how late it is, and how that has gone over time.

use std::collections::BTreeMap;
use std::time::Duration;

use strum::VariantArray;

use super::tallies::{Subject, Tally};
use super::{Conn, probes};
use crate::column::record;
use crate::jobs::{HEARTBEAT, LEASE, MISSED_HEARTBEATS, Queue};
use crate::{Result, Timestamp};

/// Fine enough for a chart of an hour, and rare enough for an idle worker.
pub const SAMPLE_INTERVAL: Duration = Duration::from_secs(15);

#[derive(Clone, Debug)]
pub struct Load {
    pub queue: Queue,
    /// Work that is due and not finished with. It includes routine checks for `dns`, and routine probes for `tls`.
    pub due: i64,
    /// How long the oldest of it has been due.
    pub lag: Duration,
    pub running: i64,
    pub scheduled: i64,
    pub failed: i64,
}

pub async fn by_queue(c: &mut Conn, now: Timestamp) -> Result<Vec<Load>> {
    // The `|| ''` keeps both databases on the index by due time.
    let sql = "SELECT queue, state, count(*), min(ready_at) FROM tasks WHERE state IN ('queued', 'running') GROUP BY 1, 2
               UNION ALL SELECT queue, 'waiting', count(*), min(ready_at) FROM tasks
               WHERE due_at <= $1 AND state || '' = 'waiting' GROUP BY 1";
    let groups: Vec<(String, String, i64, Timestamp)> = c.all(sql, &[&now]).await?;
    let tally = Tally::of(c, Subject::Tasks).await?;
    let sql =
        "SELECT count(*), min(next_check_at) FROM domain_checks WHERE due_at <= $2 AND next_check_at <= $1";
    let checks: (i64, Option<Timestamp>) = c.one(sql, &[&now, &(now + LEASE)]).await?;
    let probes = probes::backlog(c, now).await?;
    let load = |&queue: &Queue| {
        let group =
            |state: &str| groups.iter().find(|group| group.0 == queue.to_string() && group.1 == state);
        let count = |state: &str| group(state).map_or(0, |group| group.2);
        let (routine, oldest_routine) = match queue {
            Queue::Dns => checks,
            Queue::Tls => probes,
            _ => (0, None),
        };
        let due = count("queued") + count("waiting") + routine;
        let oldest = ["queued", "waiting"]
            .into_iter()
            .filter_map(group)
            .map(|group| group.3)
            .chain(oldest_routine)
            .min();
        let lag = now.since(oldest.unwrap_or(now));
        Load {
            queue,
            due,
            lag,
            running: count("running"),
            scheduled: (tally.count(&[queue], &["waiting"]) - count("waiting")).max(0),
            failed: tally.count(&[queue], &["failed"]),
        }
    };
    Ok(Queue::VARIANTS.iter().map(load).collect())
}

pub async fn domains_by_status(c: &mut Conn) -> Result<Vec<(String, i64)>> {
    let mut totals = BTreeMap::<String, i64>::new();
    for (status, _, count) in Tally::of(c, Subject::Domains).await?.0 {
        *totals.entry(status).or_default() += count;
    }
    Ok(totals.into_iter().collect())
}

record! {
    Sample in "queue_samples" {
        at: Timestamp,
        depth: i64,
        lag_ms: i64,
        /// Attempts and checks, by all workers together.
        finished: i64,
    }
}

/// Every worker adds what it has `finished` to the sample for the present interval.
pub async fn add_sample(c: &mut Conn, finished: i64, now: Timestamp) -> Result<()> {
    let loads = by_queue(c, now).await?;
    let at = Timestamp(now.0 - now.0 % SAMPLE_INTERVAL.as_millis() as i64);
    let depth: i64 = loads.iter().map(|load| load.due).sum();
    let lag = loads.iter().map(|load| load.lag.as_millis() as i64).max().unwrap_or(0);
    let sql = "INSERT INTO queue_samples (at, depth, lag_ms, finished) VALUES ($1, $2, $3, $4)
               ON CONFLICT (at) DO UPDATE SET depth = $2, lag_ms = $3, finished = queue_samples.finished + $4";
    c.run(sql, &[&at, &depth, &lag, &finished]).await.map(drop)
}

pub async fn samples(c: &mut Conn, since: Timestamp) -> Result<Vec<Sample>> {
    c.all("FROM queue_samples WHERE at >= $1 ORDER BY at", &[&since]).await
}

pub struct LiveWorker {
    /// Host and process id.
    pub name: String,
    pub queues: Vec<String>,
    pub last_seen: Timestamp,
}

/// The processes whose heartbeats are recent enough that their jobs are still theirs.
pub async fn live_workers(c: &mut Conn, now: Timestamp) -> Result<Vec<LiveWorker>> {
    let mut workers: Vec<LiveWorker> = Vec::new();
    for (runner, queue, last_seen) in super::queue::workers(c, now - HEARTBEAT * MISSED_HEARTBEATS).await? {
        let name = runner.split('/').next().unwrap_or_default();
        match workers.iter_mut().find(|worker| worker.name == name) {
            Some(worker) => {
                worker.queues.extend((!worker.queues.contains(&queue)).then_some(queue));
                worker.last_seen = worker.last_seen.max(last_seen);
            }
            None => workers.push(LiveWorker { name: name.into(), queues: vec![queue], last_seen }),
        }
    }
    Ok(workers)
}

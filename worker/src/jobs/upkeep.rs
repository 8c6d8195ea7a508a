//! Deletes what is past its retention, and keeps the counts and the index of problems in order.

use std::time::Duration;

use tenantry_shared::cases::domains::reindex;
use tenantry_shared::jobs::Outcome;
use tenantry_shared::store::{queue, retention, tallies};
use tenantry_shared::{Result, Timestamp};

use crate::Worker;

/// Finished apalis jobs slow every fetch, so they go soon.
const INTERVAL: Duration = Duration::from_secs(30);
/// Between the chunks of a pass over all domains, so that it takes little from the checks.
const REINDEX_PAUSE: Duration = Duration::from_secs(1);
/// Long enough that a worker which was only paused still finds its name.
const KEEP_WORKERS: Duration = Duration::from_hours(1);

pub async fn run(worker: &Worker) -> Result<Outcome> {
    let (c, now) = (&mut worker.app.db.conn(), Timestamp::now());
    queue::tidy(c, now - KEEP_WORKERS).await?;
    let config = &worker.app.config;
    let mut more = retention::prune(c, &config.retention, config.deadline, now).await?;
    if let Some(kept) = config.keep_removed_domains {
        more |= retention::prune_removed_domains(c, now - kept).await?;
    }
    tallies::compact(c).await?;
    let is_reindexing = reindex::step(&worker.app).await?;
    Ok(Outcome::Wait(match (more, is_reindexing) {
        (true, _) => Duration::ZERO,
        (_, true) => REINDEX_PAUSE,
        _ => INTERVAL,
    }))
}

//! Mends the index of problems. Releases before it existed do not write it, so it is wrong after an upgrade.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::model::DomainId;
use crate::store::{domains, key_value, problem_index};
use crate::{App, Result, Timestamp};

const PROGRESS: &str = "problem index";
const CHUNK: i64 = 500;
/// From the end of one pass over all domains to the next.
const INTERVAL: Duration = Duration::from_hours(24);
/// The same after a pass that found something to mend, since older workers may still be running.
const INTERVAL_AFTER_MENDING: Duration = Duration::from_mins(10);

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct Progress {
    after: Option<DomainId>,
    has_mended: bool,
    resumes_at: Option<Timestamp>,
}

/// Goes through one chunk, if a pass is due. Returns whether more are left.
pub async fn step(app: &App) -> Result<bool> {
    let (c, now) = (&mut app.db.conn(), Timestamp::now());
    let progress: Progress = key_value::get(c, PROGRESS).await?.unwrap_or_default();
    if progress.resumes_at.is_some_and(|time| time > now) {
        return Ok(false);
    }
    let ids = domains::ids_after(c, progress.after, CHUNK).await?;
    let chunk = domains::among(c, &ids).await?;
    let stale = problem_index::stale_among(c, &chunk).await?;
    let mut tx = app.db.begin().await?;
    let locked = domains::unlocked_among(&mut tx, &stale).await?;
    problem_index::store(&mut tx, &locked).await?;
    if locked.len() < stale.len() {
        // The others are locked for a moment, so the next step takes this chunk again.
        return tx.commit().await.map(|()| true);
    }
    let after = ids.get(CHUNK as usize - 1).copied();
    let has_mended = (progress.has_mended && progress.after.is_some()) || !stale.is_empty();
    let resumes_at =
        after.is_none().then(|| now + if has_mended { INTERVAL_AFTER_MENDING } else { INTERVAL });
    key_value::set(&mut tx, PROGRESS, &Progress { after, has_mended, resumes_at }).await?;
    tx.commit().await.map(|()| after.is_some())
}

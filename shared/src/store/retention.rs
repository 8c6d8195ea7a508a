//! Deletes what is older than it needs to be kept.

use super::Conn;
use crate::config::Retention;
use crate::{Result, Timestamp};

/// Rows per statement, so that no other writer waits long.
const CHUNK: i64 = 2000;

/// Deletes one chunk from each table. Returns whether more may be left.
pub async fn prune(
    c: &mut Conn,
    keep: &Retention,
    deadline: std::time::Duration,
    now: Timestamp,
) -> Result<bool> {
    let (jobs, events) = (now - keep.jobs, now - keep.events);
    let rules = [
        ("tasks", "id", "state IN ('done', 'failed', 'cancelled') AND finished_at < $1", jobs),
        ("events", "id", "created_at < $1", events),
        ("sessions", "token_hash", "expires_at < $1", now),
        ("links", "token_hash", "expires_at < $1", now - keep.tokens),
        ("invitations", "id", "expires_at < $1", now - keep.tokens),
        ("mails", "id", "created_at < $1", jobs - deadline),
        ("webhook_deliveries", "id", "created_at < $1", jobs - deadline),
        ("queue_samples", "at", "at < $1", now - std::time::Duration::from_hours(24)),
        ("bot_replies", "id", "created_at < $1", jobs - deadline),
        ("bot_removals", "id", "created_at < $1", jobs - deadline),
    ];
    let mut more = false;
    for (table, key, old, before) in rules {
        let sql = format!(
            "DELETE FROM {table} WHERE {key} IN (SELECT {key} FROM {table} WHERE {old} LIMIT {CHUNK})"
        );
        more |= c.run(&sql, &[&before]).await? == CHUNK.unsigned_abs();
    }
    Ok(more)
}

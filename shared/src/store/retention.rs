//! Deletes what is older than it needs to be kept.

use strum::VariantArray;

use super::Conn;
use crate::config::Retention;
use crate::jobs::JobKind;
use crate::{Result, Timestamp};

/// Rows per statement, so that no other writer waits long.
const CHUNK: i64 = 2000;
/// The charts show an hour. The rest is for an operator who looks into the table.
const KEEP_SAMPLES: std::time::Duration = std::time::Duration::from_hours(24);
/// An on-demand edge is refused a removed name for as long as its change is kept, so this must be
/// longer than a certificate lasts.
const KEEP_EDGE_CHANGES: std::time::Duration = std::time::Duration::from_hours(100 * 24);
const ENDED: &str = "('done', 'failed', 'cancelled')";

/// Which of a table's rows have expired.
struct Rule<'a> {
    table: &'a str,
    key: &'a str,
    /// The columns of an index. The last is the time that must be `before`.
    index: &'a str,
    before: Timestamp,
    /// A further condition, with `before` as `$1`.
    and: &'a str,
}

impl Rule<'_> {
    /// Deletes one chunk, and returns whether it was full.
    async fn apply(&self, c: &mut Conn) -> Result<bool> {
        let Self { table, key, index, before, and } = self;
        let time = index.rsplit(' ').next().unwrap_or(index);
        // Without the order, PostgreSQL may read the whole table in the hope of soon filling the chunk.
        let expired =
            format!("SELECT {key} FROM {table} WHERE {time} < $1 AND {and} ORDER BY {index} LIMIT {CHUNK}");
        let sql = format!("DELETE FROM {table} WHERE {key} {}", c.key_in(&expired));
        Ok(c.run(&sql, &[before]).await? == CHUNK.unsigned_abs())
    }
}

/// Deletes one chunk of the claims that were removed `before`. Returns whether more may be left.
pub async fn prune_removed_domains(c: &mut Conn, before: Timestamp) -> Result<bool> {
    Rule { table: "domains", key: "id", index: "updated_at", before, and: "status = 'suspended'" }
        .apply(c)
        .await
}

/// Deletes one chunk from each table. Returns whether more may be left.
pub async fn prune(
    c: &mut Conn,
    keep: &Retention,
    deadline: std::time::Duration,
    now: Timestamp,
) -> Result<bool> {
    let (jobs, events) = (now - keep.jobs, now - keep.events);
    // Something that is to be sent is kept through its deadline too, and so is the task that holds its state.
    let sendings = jobs - deadline;
    let kinds = JobKind::VARIANTS.iter().filter(|kind| !kind.spec().keep_with_subject);
    let kinds: Vec<_> = kinds.map(|kind| format!("'{}'", <&str>::from(kind))).collect();
    // The `|| ''` keeps both databases on the index by kind.
    let ended_early = format!("kind IN ({}) AND state || '' IN {ENDED}", kinds.join(", "));
    let superseded = "position < (SELECT position FROM edge_changes WHERE created_at < $1
                                  ORDER BY created_at DESC, position DESC LIMIT 1)";
    let rule = |table, key, index, before| Rule { table, key, index, before, and: "TRUE" };
    let rules = [
        Rule { and: superseded, ..rule("edge_changes", "position", "created_at", now - KEEP_EDGE_CHANGES) },
        Rule { and: "closed_until < $1", ..rule("gates", "name", "booked_until", jobs) },
        rule("events", "id", "created_at", events),
        rule("idempotency_keys", "id", "created_at", now - super::idempotency::KEPT_FOR),
        rule("sessions", "token_hash", "expires_at", now),
        rule("bot_links", "token_hash", "expires_at", now),
        rule("links", "token_hash", "expires_at", now - keep.tokens),
        rule("invitations", "id", "expires_at", now - keep.tokens),
        rule("imports", "id", "created_at", sendings),
        rule("mails", "id", "created_at", sendings),
        rule("webhook_deliveries", "id", "created_at", sendings),
        rule("queue_samples", "at", "at", now - KEEP_SAMPLES),
        rule("bot_replies", "id", "created_at", sendings),
        rule("bot_removals", "id", "created_at", sendings),
        Rule { and: &ended_early, ..rule("tasks", "id", "kind, finished_at", jobs) },
        Rule { and: &format!("state IN {ENDED}"), ..rule("tasks", "id", "state, finished_at", sendings) },
    ];
    let mut more = false;
    for rule in rules {
        more |= rule.apply(c).await?;
    }
    Ok(more)
}

//! Leases on routine work that travels many to a queue message: the rows of `domain_checks` and `domain_probes`.

use super::{Conn, queue};
use crate::column::Param;
use crate::jobs::{LEASE, Queue, QueueMessage};
use crate::model::DomainId;
use crate::{Result, Timestamp};

/// A table with the columns `domain_id`, `due_at` and `lease`.
pub(super) struct Leases {
    pub table: &'static str,
    /// What else taking a lease sets, after a comma.
    pub also_sets: &'static str,
    pub queue: Queue,
    /// Of the leased domains and their lease.
    pub message: fn(Vec<DomainId>, i64) -> QueueMessage,
}

/// Below 2^53, so that it survives as a JSON number.
pub(super) fn new_lease() -> i64 {
    rand::random_range(1..1 << 53)
}

impl Leases {
    /// Up to `limit` due rows, the longest due first.
    pub async fn enqueue_due(&self, tx: &mut Conn, limit: i64, now: Timestamp) -> Result<usize> {
        self.enqueue(tx, "due_at <= $2 ORDER BY due_at LIMIT $1", &limit, now).await
    }

    /// Those of `ids` that are due.
    pub async fn enqueue_among(&self, tx: &mut Conn, ids: &[DomainId], now: Timestamp) -> Result<usize> {
        // The `+ 0` keeps both databases off the index by due time.
        let among = format!("due_at + 0 <= $2 AND domain_id {}", tx.key_in_first_param());
        self.enqueue(tx, &among, &super::to_json(&ids), now).await
    }

    /// Leases rows, enqueues them as one message, and returns how many.
    /// `due` is the condition on the rows, with `first` as `$1` and the time as `$2`.
    async fn enqueue(&self, tx: &mut Conn, due: &str, first: &dyn Param, now: Timestamp) -> Result<usize> {
        let Self { table, also_sets, queue, message } = self;
        let chosen = tx.key_in_unlocked(&format!("SELECT domain_id FROM {table} WHERE {due}"));
        let sql = format!(
            "UPDATE {table} SET due_at = $3, lease = $4 {also_sets} WHERE domain_id {chosen} RETURNING domain_id"
        );
        let lease = new_lease();
        let domains: Vec<DomainId> = tx.all(&sql, &[first, &now, &(now + LEASE), &lease]).await?;
        let count = domains.len();
        if count > 0 {
            queue::push(tx, *queue, &[message(domains, lease)]).await?;
        }
        Ok(count)
    }
}

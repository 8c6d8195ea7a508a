//! Leases on routine work that travels many to a queue message: the rows of `domain_checks` and `domain_probes`.

use super::Conn;
use crate::column::Param;
use crate::jobs::LEASE;
use crate::model::DomainId;
use crate::{Result, Timestamp};

/// A table with the columns `domain_id`, `due_at` and `lease`.
pub(super) struct Leases {
    pub table: &'static str,
    /// What else taking a lease sets, after a comma.
    pub also_sets: &'static str,
}

/// Below 2^53, so that it survives as a JSON number.
pub(super) fn new_lease() -> i64 {
    rand::random_range(1..1 << 53)
}

impl Leases {
    /// Up to `limit` due rows, the longest due first.
    pub async fn take_due(&self, tx: &mut Conn, limit: i64, now: Timestamp) -> Result<(Vec<DomainId>, i64)> {
        self.take(tx, "due_at <= $2 ORDER BY due_at LIMIT $1", &limit, now).await
    }

    /// Those of `ids` that are due.
    pub async fn take_among(
        &self,
        tx: &mut Conn,
        ids: &[DomainId],
        now: Timestamp,
    ) -> Result<(Vec<DomainId>, i64)> {
        // The `+ 0` keeps both databases off the index by due time.
        let among = format!("due_at + 0 <= $2 AND domain_id {}", tx.key_in_first_param());
        self.take(tx, &among, &super::to_json(&ids), now).await
    }

    /// `due` is the condition on the rows, with `first` as `$1` and the time as `$2`.
    async fn take(
        &self,
        tx: &mut Conn,
        due: &str,
        first: &dyn Param,
        now: Timestamp,
    ) -> Result<(Vec<DomainId>, i64)> {
        let Self { table, also_sets } = self;
        let chosen = tx.key_in_unlocked(&format!("SELECT domain_id FROM {table} WHERE {due}"));
        let sql = format!(
            "UPDATE {table} SET due_at = $3, lease = $4 {also_sets} WHERE domain_id {chosen} RETURNING domain_id"
        );
        let lease = new_lease();
        Ok((tx.all(&sql, &[first, &now, &(now + LEASE), &lease]).await?, lease))
    }
}

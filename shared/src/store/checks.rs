//! The schedule of routine DNS checks: leasing the due ones, and recording many results at once.

use std::collections::HashSet;

use super::conn::Params;
use super::leases::{Leases, new_lease};
use super::{Conn, domains, queue, tasks};
use crate::jobs::{LEASE, Queue, QueueMessage};
use crate::model::domain::Domain;
use crate::model::{DomainId, TenantId};
use crate::rules::schedule::{MIN_GAP, WATCH_TAIL};
use crate::{Result, Timestamp};

/// Bounds what one call of [`newly_due`] reads.
const MAX_NEWLY_DUE: i64 = 5000;
const LEASES: Leases = Leases {
    table: "domain_checks",
    also_sets: "",
    queue: Queue::Dns,
    message: |domains, lease| QueueMessage::Checks { domains, lease },
};

/// Leases up to `limit` due domains, the longest due first, and enqueues them as one message. Returns how many.
pub async fn enqueue_due(tx: &mut Conn, limit: i64, now: Timestamp) -> Result<usize> {
    LEASES.enqueue_due(tx, limit, now).await
}

/// The same for those of `ids` that are still due.
pub async fn enqueue_among(tx: &mut Conn, ids: &[DomainId], now: Timestamp) -> Result<usize> {
    LEASES.enqueue_among(tx, ids, now).await
}

/// Of the domains that have come due after `since`, those of the tenants that have at most `few`.
pub async fn newly_due(c: &mut Conn, since: Timestamp, few: i64, limit: i64) -> Result<Vec<DomainId>> {
    let sql = format!(
        "SELECT domain_id FROM (
             SELECT domain_id, count(*) OVER (PARTITION BY (SELECT tenant_id FROM domains WHERE id = domain_id)) AS due
             FROM (SELECT domain_id FROM domain_checks WHERE due_at > $1 AND due_at <= $2
                   ORDER BY due_at DESC LIMIT {MAX_NEWLY_DUE}) AS newest
         ) AS counted WHERE due <= $3 LIMIT $4"
    );
    c.all(&sql, &[&since, &Timestamp::now(), &few, &limit]).await
}

/// Enqueues a new domain's first check, sparing it the wait for a scheduler.
pub async fn enqueue_first(tx: &mut Conn, domain: &mut Domain, now: Timestamp) -> Result<()> {
    let lease = new_lease();
    domain.schedule.due_at = Some(now + LEASE);
    domain.schedule.lease = Some(lease);
    queue::push(tx, Queue::Dns, &[QueueMessage::Checks { domains: vec![domain.id], lease }]).await
}

/// Those of `ids` that are still under `lease`.
pub async fn leased(c: &mut Conn, ids: &[DomainId], lease: i64) -> Result<Vec<Domain>> {
    let sql = format!("{} WHERE domain_id {} AND lease = $2", domains::ALL, c.key_in_first_param());
    c.readable(&sql, &[&super::to_json(&ids), &lease]).await
}

/// A check that found nothing new: the domain, its lease, then when it was checked, last had a full
/// check, and is next due.
#[derive(serde::Serialize)]
pub struct Unchanged(DomainId, Option<i64>, Option<i64>, Option<i64>, Option<i64>);

impl From<&crate::model::domain::Schedule> for Unchanged {
    fn from(s: &crate::model::domain::Schedule) -> Self {
        let millis = |time: Option<Timestamp>| time.map(|time| time.0);
        Self(s.domain_id, s.lease, millis(s.last_checked_at), millis(s.last_deep_at), millis(s.next_check_at))
    }
}

/// Skips a domain whose lease has passed to someone else, or was ended by a change to the domain. It also
/// skips one whose row is locked: waiting, with the other rows locked, could deadlock.
pub async fn record_unchanged(c: &mut Conn, results: &[Unchanged], now: Timestamp) -> Result<()> {
    store_unlocked(c, results, now).await.map(drop)
}

/// As [`record_unchanged`], and returns the results that are worth trying again.
pub async fn record_or_return(
    c: &mut Conn,
    mut results: Vec<Unchanged>,
    now: Timestamp,
) -> Result<Vec<Unchanged>> {
    if store_unlocked(c, &results, now).await? == results.len() as u64 {
        return Ok(Vec::new());
    }
    let ids = super::to_json(&results.iter().map(|result| result.0).collect::<Vec<_>>());
    let sql =
        format!("SELECT domain_id, lease FROM domain_checks WHERE domain_id {}", c.key_in_first_param());
    let leases: HashSet<(DomainId, Option<i64>)> = c.all(&sql, &[&ids]).await?.into_iter().collect();
    results.retain(|result| leases.contains(&(result.0, result.1)));
    Ok(results)
}

async fn store_unlocked(c: &mut Conn, results: &[Unchanged], now: Timestamp) -> Result<u64> {
    let rows = c.dialect(
        "SELECT value ->> 0 AS id, value ->> 1 AS held, value ->> 2 AS checked, value ->> 3 AS deep,
                value ->> 4 AS due FROM json_each($1)",
        "SELECT value ->> 0 AS id, (value ->> 1)::bigint AS held, (value ->> 2)::bigint AS checked,
                (value ->> 3)::bigint AS deep, (value ->> 4)::bigint AS due FROM jsonb_array_elements($1::jsonb),
         LATERAL (SELECT FROM domain_checks WHERE domain_id = value ->> 0 FOR NO KEY UPDATE SKIP LOCKED) AS locked",
    );
    // Somebody may have begun to watch while the check ran.
    let due = "CASE WHEN watched_until > $2 AND r.due > $3 THEN $3 ELSE r.due END";
    let sql = format!(
        "UPDATE domain_checks SET lease = NULL, last_checked_at = r.checked, last_deep_at = r.deep,
                due_at = {due}, next_check_at = {due}
         FROM ({rows}) AS r WHERE domain_id = r.id AND lease = r.held"
    );
    c.run(&sql, &[&super::to_json(&results), &(now + WATCH_TAIL), &(now + MIN_GAP)]).await
}

/// Marks a domain as watched and, if `hasten`, brings its next check forward.
pub async fn watch(c: &mut Conn, id: DomainId, until: Timestamp, hasten: Option<Timestamp>) -> Result<()> {
    let sql = "UPDATE domain_checks SET watched_until = $2,
                   due_at = CASE WHEN lease IS NULL AND due_at > $3 THEN $3 ELSE due_at END,
                   next_check_at = CASE WHEN next_check_at > $3 THEN $3 ELSE next_check_at END
               WHERE domain_id = $1";
    c.run(sql, &[&id, &until, &hasten]).await.map(drop)
}

/// When the next domain check is due, and when the next task is.
pub async fn next_due(c: &mut Conn) -> Result<(Option<Timestamp>, Option<Timestamp>)> {
    let sql = format!(
        "SELECT (SELECT min(due_at) FROM domain_checks WHERE due_at IS NOT NULL),
                (SELECT due_at FROM tasks WHERE due_at IS NOT NULL AND {} ORDER BY due_at LIMIT 1)",
        tasks::known()
    );
    c.one(&sql, &[]).await
}

/// Whether a worker takes DNS checks, and more than `count` of the tenant's domains from before `added_by`
/// still wait for their first.
pub async fn is_behind(c: &mut Conn, tenant: TenantId, count: i64, added_by: Timestamp) -> Result<bool> {
    // First checks go roughly in order, so one domain tells.
    let sql = format!(
        "SELECT last_checked_at IS NULL AND due_at IS NOT NULL AND ({}) > 0 FROM domain_checks WHERE domain_id = (
             SELECT id FROM domains WHERE tenant_id = $1 AND created_at <= $2
             ORDER BY created_at DESC LIMIT 1 OFFSET $3)",
        queue::count_slots(c, "$4", "$5")
    );
    let params: Params = &[&tenant, &added_by, &count, &Queue::Dns, &queue::alive_since()];
    Ok(c.first(&sql, params).await?.unwrap_or(false))
}

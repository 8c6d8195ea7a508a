//! The schedule of routine TLS probes. A domain has a row from when a probe is asked for until its certificate is good.

use std::collections::BTreeMap;
use std::time::Duration;

use super::leases::Leases;
use super::{Conn, domains, to_json};
use crate::column::FromRow;
use crate::jobs::{Queue, QueueMessage};
use crate::model::DomainId;
use crate::model::domain::Domain;
use crate::{Result, Timestamp};

/// Probes in one queue message, so that they share its cost.
pub const BATCH: usize = 250;
/// A probe that finds no room is put off by its wait so far divided by this, so a long backlog is not read
/// over and over.
const WAIT_PER_POSTPONEMENT: i64 = 8;
const LONGEST_POSTPONEMENT: Duration = Duration::from_mins(1);
const LEASES: Leases = Leases {
    table: "domain_probes",
    also_sets: ", rerun = FALSE",
    queue: Queue::Tls,
    message: |domains, lease| QueueMessage::Probes { domains, lease },
};

impl Conn {
    /// Has the domain probed when this transaction commits, or else once the probe that is under way has ended.
    pub fn probe(&mut self, domain: DomainId) {
        self.probes.insert(domain, true);
    }

    /// As [`Self::probe`], but one that is scheduled already keeps its time.
    pub fn probe_unless_scheduled(&mut self, domain: DomainId) {
        self.probes.entry(domain).or_default();
    }
}

/// `asked` says of each domain whether a scheduled probe is brought forward. One message's worth is spared
/// the wait for a scheduler.
pub(super) async fn open(tx: &mut Conn, asked: BTreeMap<DomainId, bool>) -> Result<()> {
    if asked.is_empty() {
        return Ok(());
    }
    let hastened = tx.dialect("value", "value::boolean");
    let sql = format!(
        "INSERT INTO domain_probes (domain_id, due_at, ready_at, rerun)
         SELECT key, $2, $2, {hastened} FROM {} WHERE TRUE
         ON CONFLICT (domain_id) DO UPDATE SET rerun = TRUE,
             due_at = CASE WHEN domain_probes.lease IS NULL THEN $2 ELSE domain_probes.due_at END,
             ready_at = CASE WHEN domain_probes.ready_at > $2 THEN $2 ELSE domain_probes.ready_at END
         WHERE excluded.rerun",
        tx.dialect("json_each($1)", "json_each_text($1::json)")
    );
    let now = Timestamp::now();
    tx.run(&sql, &[&to_json(&asked), &now]).await?;
    LEASES.enqueue_among(tx, &Vec::from_iter(asked.into_keys().take(BATCH)), now).await.map(drop)
}

/// Leases the probes that are due longest, and enqueues them as one message. Returns how many.
pub async fn enqueue_due(tx: &mut Conn, now: Timestamp) -> Result<usize> {
    LEASES.enqueue_due(tx, BATCH as i64, now).await
}

pub async fn next_due(c: &mut Conn) -> Result<Option<Timestamp>> {
    c.one("SELECT min(due_at) FROM domain_probes", &[]).await
}

/// A probe that has been leased.
pub struct Leased {
    pub domain: Domain,
    pub ready_at: Timestamp,
    pub tenant_is_stopped: bool,
}

/// Those of `ids` that are still under `lease`.
pub async fn leased(c: &mut Conn, ids: &[DomainId], lease: i64) -> Result<Vec<Leased>> {
    let sql = format!(
        "SELECT {}, p.ready_at, (SELECT NOT {} FROM tenants WHERE id = tenant_id)
         FROM domain_probes p JOIN domains ON id = p.domain_id JOIN domain_checks ON domain_checks.domain_id = id
         WHERE p.domain_id {} AND p.lease = $2",
        Domain::columns(),
        domains::SERVING,
        c.key_in_first_param()
    );
    let rows: Vec<(Domain, Timestamp, bool)> = c.readable(&sql, &[&to_json(&ids), &lease]).await?;
    let leased = |(domain, ready_at, tenant_is_stopped)| Leased { domain, ready_at, tenant_is_stopped };
    Ok(rows.into_iter().map(leased).collect())
}

/// Gives back the leases of probes that were not begun. They are due again no sooner than `earliest`.
pub async fn postpone(c: &mut Conn, ids: &[DomainId], lease: i64, earliest: Timestamp) -> Result<()> {
    let held = format!(
        "SELECT domain_id FROM domain_probes WHERE lease = $2 AND domain_id {}",
        c.key_in_first_param()
    );
    let sql = format!(
        "UPDATE domain_probes SET lease = NULL, due_at = $3 + {}(($3 - ready_at) / {WAIT_PER_POSTPONEMENT}, {})
         WHERE domain_id {}",
        c.dialect("min", "least"),
        LONGEST_POSTPONEMENT.as_millis(),
        c.key_in_unlocked(&held)
    );
    c.run(&sql, &[&to_json(&ids), &lease, &earliest]).await.map(drop)
}

/// A probe that has run under `lease`.
#[derive(serde::Serialize)]
pub struct Ended {
    pub domain_id: DomainId,
    pub lease: i64,
    /// When the next is due, in milliseconds, unless one was asked for meanwhile.
    pub due_at: Option<i64>,
}

/// The domains must be locked. A probe whose lease has passed to someone else is skipped.
pub async fn end(tx: &mut Conn, ended: &[Ended], now: Timestamp) -> Result<()> {
    if ended.is_empty() {
        return Ok(());
    }
    let (rows, given) = (to_json(&ended), tx.select_rows("domain_probes", &["domain_id", "lease", "due_at"]));
    let mut left = ended.len() as u64;
    if ended.iter().any(|probe| probe.due_at.is_none()) {
        let sql = format!(
            "DELETE FROM domain_probes WHERE NOT rerun
             AND (domain_id, lease) IN (SELECT domain_id, lease FROM ({given}) AS given WHERE due_at IS NULL)"
        );
        left -= tx.run(&sql, &[&rows]).await?;
    }
    if left > 0 {
        let due = "CASE WHEN rerun THEN $2 ELSE given.due_at END";
        let sql = format!(
            "UPDATE domain_probes SET lease = NULL, due_at = {due}, ready_at = {due} FROM ({given}) AS given
             WHERE domain_probes.domain_id = given.domain_id AND domain_probes.lease = given.lease"
        );
        tx.run(&sql, &[&rows, &now]).await?;
    }
    Ok(())
}

/// How many are due and not finished with, and since when the oldest has been.
pub(super) async fn backlog(c: &mut Conn, now: Timestamp) -> Result<(i64, Option<Timestamp>)> {
    let sql = "SELECT count(*), min(ready_at) FROM domain_probes WHERE due_at <= $2 AND ready_at <= $1";
    c.one(sql, &[&now, &(now + LONGEST_POSTPONEMENT * 2)]).await
}

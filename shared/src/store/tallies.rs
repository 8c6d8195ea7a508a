//! Counts of tenants, domains, problems and tasks that cost the same however many there are. Triggers keep them.

use std::collections::BTreeMap;

use super::Conn;
use crate::Result;

#[derive(Clone, Copy, strum::Display)]
#[strum(serialize_all = "snake_case")]
pub enum Subject {
    /// By status and kind.
    Tenants,
    /// By status and TLS status.
    Domains,
    /// By code and the domain's status.
    DomainProblems,
    /// By queue and state. Only those that wait or have failed.
    Tasks,
}

/// The two values that rows are grouped by, and how many rows have them. None is zero.
pub struct Tally(pub Vec<(String, String, i64)>);

impl Tally {
    pub async fn of(c: &mut Conn, subject: Subject) -> Result<Self> {
        let sql = "SELECT first, second, CAST(sum(total) AS BIGINT) FROM tallies WHERE subject = $1
                   GROUP BY first, second HAVING sum(total) > 0 ORDER BY 3 DESC, first";
        c.all(sql, &[&subject.to_string()]).await.map(Self)
    }

    /// The number of rows for each first value, largest first.
    pub fn by_first(self) -> Vec<(String, i64)> {
        let mut totals = BTreeMap::new();
        for (first, _, total) in self.0 {
            *totals.entry(first).or_default() += total;
        }
        let mut totals = Vec::from_iter(totals);
        totals.sort_by_key(|(_, total): &(String, i64)| -total);
        totals
    }

    /// An empty list of values stands for any.
    pub fn count<A: ToString, B: ToString>(&self, first: &[A], second: &[B]) -> i64 {
        fn is_among(value: &str, wanted: &[impl ToString]) -> bool {
            wanted.is_empty() || wanted.iter().any(|one| one.to_string() == value)
        }
        self.0.iter().filter(|row| is_among(&row.0, first) && is_among(&row.1, second)).map(|row| row.2).sum()
    }
}

/// Merges the rows of PostgreSQL's closed connections.
pub async fn compact(c: &mut Conn) -> Result<()> {
    if !c.is_postgres() {
        return Ok(());
    }
    let sql = "WITH closed AS (DELETE FROM tallies WHERE shard <> 0 AND shard NOT IN (SELECT pid FROM pg_stat_activity) RETURNING *)
               INSERT INTO tallies (subject, first, second, shard, total) SELECT subject, first, second, 0, sum(total) FROM closed GROUP BY 1, 2, 3
               ON CONFLICT (subject, first, second, shard) DO UPDATE SET total = tallies.total + excluded.total";
    c.run(sql, &[]).await.map(drop)
}

//! Commits a transaction, with the probes, events, jobs and edge changes that it has gathered.

use super::conn::{Conn, Link};
use super::{dispatch, events, feed, idempotency, probes, tasks};
use crate::jobs::Job;
use crate::{Error, Result};

impl Conn {
    pub async fn commit(self) -> Result<()> {
        self.commit_returning_attempts().await.map(drop)
    }

    /// Probes, events, jobs and edge changes are written last and in a fixed order. They lock rows that many
    /// transactions share, and this way those locks are brief and cannot form a cycle.
    pub async fn commit_returning_attempts(mut self) -> Result<Vec<(Job, tasks::NextAttempt)>> {
        idempotency::mark_committed(&mut self).await?;
        let probes = std::mem::take(&mut self.probes);
        probes::open(&mut self, probes).await?;
        let events = std::mem::take(&mut self.events);
        events::publish(&mut self, events).await?;
        let mut jobs = std::mem::take(&mut self.jobs);
        jobs.sort_by_cached_key(Job::payload);
        jobs.dedup();
        let mut attempts = Vec::new();
        for job in jobs {
            let attempt = tasks::open(&mut self, &job).await?;
            attempts.push((job, attempt));
        }
        dispatch::run(&mut self).await?;
        // Last of all, because this lock is the whole installation's.
        let mut keys = std::mem::take(&mut self.edge_changes);
        keys.sort();
        keys.dedup();
        if !keys.is_empty() {
            feed::append(&mut self, &keys).await?;
        }
        match self.link {
            Link::Sqlite(tx) => tx.commit().await?,
            Link::Postgres(tx) => tx.commit().await?,
            Link::Pool(_) => return Err(Error::internal("commit outside a transaction")),
        }
        self.after_commit.into_iter().for_each(|report| report());
        Ok(attempts)
    }
}

#[cfg(test)]
mod tests {
    #[tokio::test]
    async fn only_what_was_committed_is_reported() {
        let folder = tempfile::tempdir().unwrap();
        let db = crate::store::Db::open_sqlite(&folder.path().join("db")).unwrap();
        let (report, reports) = std::sync::mpsc::channel();
        for commits in [false, true] {
            let (mut tx, report) = (db.begin().await.unwrap(), report.clone());
            tx.after_commit(move || report.send(commits).unwrap());
            if commits {
                tx.commit().await.unwrap();
            }
        }
        assert_eq!(Vec::from_iter(reports.try_iter()), [true]);
    }
}

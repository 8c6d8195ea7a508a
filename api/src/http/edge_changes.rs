//! Wakes the edges' waiting requests when a change has been logged.

use tenantry_shared::store::Db;
use tenantry_shared::store::signals::{self, Topic};
use tokio::sync::{Notify, watch};

#[derive(Default)]
pub struct EdgeChanges {
    signal: watch::Sender<()>,
    wanted: Notify,
}

impl EdgeChanges {
    pub fn subscribe(&self) -> watch::Receiver<()> {
        self.wanted.notify_one();
        self.signal.subscribe()
    }

    /// Listens to the database from the first subscription on. Never returns.
    pub async fn run(&self, db: &Db) {
        self.wanted.notified().await;
        signals::listen(db, Topic::EdgeChanges, |_| self.signal.send_replace(())).await;
    }
}

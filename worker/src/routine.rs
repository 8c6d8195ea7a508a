//! Keeps routine writes out of the way of those that somebody is waiting for.

use tenantry_shared::store::Db;
use tokio::sync::{Mutex, MutexGuard};

/// A process has one connection that writes to SQLite. Routine writes queue here first, so that an
/// urgent one finds at most one of them ahead of it there.
pub struct RoutineWrites(Option<Mutex<()>>);

impl RoutineWrites {
    pub fn to(db: &Db) -> Self {
        Self(matches!(db, Db::Sqlite { .. }).then(Mutex::default))
    }

    pub async fn turn(&self) -> Option<MutexGuard<'_, ()>> {
        Some(self.0.as_ref()?.lock().await)
    }
}

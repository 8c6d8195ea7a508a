//! Keeps bulk writes from crowding out those that somebody is waiting for. This matters most on SQLite,
//! where each process has one connection that writes.

use std::time::Instant;

use tokio::sync::{Mutex, MutexGuard};

use super::Db;
use crate::model::TenantId;

/// On SQLite, routine writes queue here first, so that an urgent one finds at most one of them ahead of it.
pub struct RoutineWrites(Option<Mutex<()>>);

impl RoutineWrites {
    pub fn to(db: &Db) -> Self {
        Self(matches!(db, Db::Sqlite { .. }).then(Mutex::default))
    }

    pub async fn lock(&self) -> Option<MutexGuard<'_, ()>> {
        Some(self.0.as_ref()?.lock().await)
    }
}

/// Tenants share these by the last byte of their id, which is random.
static ADDITION_LOCKS: [Mutex<()>; 256] = [const { Mutex::const_new(()) }; 256];

/// Lets one request add a domain to a tenant. The others wait for it without holding a connection.
pub(crate) struct AdditionLock {
    guard: MutexGuard<'static, ()>,
    taken_at: Instant,
}

impl AdditionLock {
    pub async fn take(tenant: TenantId) -> Self {
        let guard = ADDITION_LOCKS[usize::from(tenant.0.as_bytes()[15])].lock().await;
        Self { guard, taken_at: Instant::now() }
    }

    /// An addition causes several writes by the worker, and on SQLite the two processes' writes alternate.
    /// So the lock is kept there for as long again, or a stream of additions would outrun everyone's checks.
    pub fn release_after_commit(self, db: &Db) {
        if matches!(db, Db::Sqlite { .. }) {
            tokio::spawn(async move {
                tokio::time::sleep(self.taken_at.elapsed()).await;
                drop(self.guard);
            });
        }
    }
}

//! A fair lock for writing to SQLite, among processes: a lock on an empty file beside the database.
//!
//! SQLite's own lock has no queue: a process that finds it taken sleeps, for up to 100 ms, while a busy
//! one takes it again and again. The kernel wakes a process that waits for a file lock at once.
//! This lock only makes writing fair. SQLite's keeps it safe, so a write may go ahead without this one.

use std::fs::{File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures::FutureExt;
use sqlx::sqlite::{SqliteConnectOptions, SqlitePool, SqlitePoolOptions};
use tokio::sync::Semaphore;

/// A process that keeps the lock for longer is taken to be frozen.
const LOCK_TIMEOUT: Duration = Duration::from_millis(500);

/// Each write opens this file, and closes it once it has committed. Releases run side by side, so its name stays.
pub(super) fn file_beside(database: &Path) -> PathBuf {
    database.with_added_extension("turn")
}

/// Reading is enough for a lock, and works on a file that another user made.
pub(super) fn open(path: &Path) -> io::Result<File> {
    File::open(path).or_else(|_| File::create(path))
}

/// Has a pool of one connection hold the lock whenever that connection is lent out, to apalis too.
pub(super) fn connect(pool: SqlitePoolOptions, options: SqliteConnectOptions) -> SqlitePool {
    let lock = Arc::new(WriteLock::new(file_beside(options.get_filename())));
    let [on_connect, on_acquire, on_release] = [(); 3].map(|()| lock.clone());
    // sqlx skips `after_release` for a connection that is too old, and once the pool is closed.
    let pool = pool
        .max_lifetime(None)
        .after_connect(move |_, _| Box::pin(on_connect.clone().take().map(Ok)))
        .before_acquire(move |_, _| Box::pin(on_acquire.clone().take().map(|()| Ok(true))))
        .after_release(move |_, _| {
            on_release.hold(None);
            Box::pin(async { Ok(true) })
        })
        .connect_lazy_with(options);
    tokio::spawn(pool.close_event().map(move |()| lock.hold(None)));
    pool
}

struct WriteLock {
    path: PathBuf,
    held: Mutex<Option<File>>,
    /// One thread at most waits for the lock. While a frozen process keeps it waiting, writes go ahead.
    waiter: Arc<Semaphore>,
}

impl WriteLock {
    fn new(path: PathBuf) -> Self {
        Self { path, held: Mutex::default(), waiter: Arc::new(Semaphore::new(1)) }
    }

    async fn take(self: Arc<Self>) {
        self.hold(self.locked().await.or_else(|| open(&self.path).ok()));
    }

    async fn locked(&self) -> Option<File> {
        let (file, waiter) = (open(&self.path).ok()?, self.waiter.clone().try_acquire_owned().ok()?);
        if !matches!(file.try_lock(), Err(TryLockError::WouldBlock)) {
            return Some(file);
        }
        let waiting = tokio::task::spawn_blocking(move || {
            let _waiter = waiter;
            file.lock().map(|()| file).ok()
        });
        tokio::time::timeout(LOCK_TIMEOUT, waiting).await.ok()?.ok()?
    }

    fn hold(&self, file: Option<File>) {
        *self.held.lock().expect("not poisoned") = file;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn is_taken(path: &Path) -> bool {
        open(path).unwrap().try_lock().is_err()
    }

    #[tokio::test]
    async fn closing_straight_after_a_write_releases_the_lock() {
        let folder = tempfile::tempdir().unwrap();
        let database = folder.path().join("db");
        let db = crate::store::Db::open_sqlite(&database).unwrap();
        db.begin().await.unwrap().commit().await.unwrap();
        db.close().await;
        assert!(!is_taken(&file_beside(&database)));
    }

    #[tokio::test]
    async fn a_frozen_holder_is_waited_for_once_and_locking_resumes_after_it() {
        let folder = tempfile::tempdir().unwrap();
        let path = file_beside(&folder.path().join("db"));
        let [frozen, other] = [(); 2].map(|()| Arc::new(WriteLock::new(path.clone())));
        frozen.clone().take().await;
        other.clone().take().await;
        assert!(other.clone().take().now_or_never().is_some());

        frozen.hold(None);
        drop(other.waiter.acquire().await);
        other.clone().take().await;
        assert!(is_taken(&path));
        other.hold(None);
        assert!(!is_taken(&path));
    }
}

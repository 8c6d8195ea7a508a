//! Notices that some process has written to SQLite, by watching the file of the write lock.

use std::io;
use std::path::Path;
use std::time::Duration;

use futures::stream::BoxStream;
use futures::{FutureExt, StreamExt};
use tokio::time::Instant;

use super::write_lock;

/// Writes that come within this time of each other wake the listener once.
const BATCH_WINDOW: Duration = Duration::from_millis(20);
/// How soon a write is noticed that skipped the write lock, such as one by the `sqlite3` shell.
const UNANNOUNCED: Duration = Duration::from_secs(1);
/// The same where the file cannot be watched.
const UNWATCHED: Duration = Duration::from_millis(70);

pub(super) struct Writes {
    closings: Option<BoxStream<'static, ()>>,
    last: Instant,
}

impl Writes {
    pub fn to(database: &Path) -> Self {
        let path = write_lock::file_beside(database);
        let closings = write_lock::open(&path).map(drop).and_then(|()| watch_closings(&path));
        if let Err(cause) = &closings {
            tracing::warn!(%cause, "cannot watch {}, so polling the database instead", path.display());
        }
        Self { closings: closings.ok(), last: Instant::now() }
    }

    /// Returns when there may have been a write since the last call returned.
    pub async fn next(&mut self) {
        let Some(closings) = &mut self.closings else { return tokio::time::sleep(UNWATCHED).await };
        tokio::time::sleep_until(self.last + BATCH_WINDOW).await;
        tokio::time::timeout(UNANNOUNCED, closings.next()).await.ok();
        while closings.next().now_or_never().is_some() {}
        self.last = Instant::now();
    }
}

#[cfg(target_os = "linux")]
fn watch_closings(path: &Path) -> io::Result<BoxStream<'static, ()>> {
    let watcher = inotify::Inotify::init()?;
    watcher.watches().add(path, inotify::WatchMask::CLOSE)?;
    let events = watcher.into_event_stream([0; 1024])?;
    let closings = events.take_while(|event| std::future::ready(event.is_ok())).map(drop);
    Ok(closings.chain(futures::stream::pending()).boxed())
}

#[cfg(not(target_os = "linux"))]
fn watch_closings(_: &Path) -> io::Result<BoxStream<'static, ()>> {
    Err(io::ErrorKind::Unsupported.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_write_is_announced_once_it_has_committed() {
        let folder = tempfile::tempdir().unwrap();
        let database = folder.path().join("db");
        let db = crate::store::Db::open_sqlite(&database).unwrap();
        let mut closings = Writes::to(&database).closings.unwrap();
        let other = write_lock::open(&write_lock::file_beside(&database)).unwrap();
        let mut tx = db.begin().await.unwrap();
        tx.run("CREATE TABLE notes (text)", &[]).await.unwrap();
        assert!(other.try_lock().is_err());
        assert!(closings.next().now_or_never().is_none());

        tx.commit().await.unwrap();
        closings.next().await.unwrap();
        assert_eq!(db.conn().one::<i64>("SELECT count(*) FROM notes", &[]).await.unwrap(), 0);
        other.lock().unwrap();
    }
}

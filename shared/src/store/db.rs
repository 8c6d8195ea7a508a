//! The two databases behind one handle.

use std::path::Path;
use std::time::Duration;

use secrecy::ExposeSecret;
use sqlx::postgres::{PgConnectOptions, PgPool, PgPoolOptions};
use sqlx::sqlite::{
    SqliteConnectOptions, SqliteJournalMode, SqlitePool, SqlitePoolOptions, SqliteSynchronous,
};
use sqlx::{ConnectOptions, Connection};

use super::conn::{Conn, Link};
use crate::config::{Config, Database};
use crate::{Error, Result};

/// With PostgreSQL down, this is how long a request waits for its 503.
const POSTGRES_WAIT: Duration = Duration::from_secs(2);
/// SQLite has one writer, so a burst of writes queues here.
const SQLITE_WAIT: Duration = Duration::from_secs(10);
/// A connection that has rested this long is tested before use; a busy one is spared the round trip.
const TEST_AFTER: Duration = Duration::from_secs(1);
/// Each SQLite connection is a thread with its own page cache.
const SQLITE_READERS: u32 = 4;
/// What the write-ahead log is cut back to after a burst.
const SQLITE_LOG_BYTES: u64 = 64 << 20;
/// An unused PostgreSQL connection is a server process that nobody needs.
const POSTGRES_IDLE: Duration = Duration::from_mins(1);

/// A frozen process must not keep its row locks for ever.
const FROZEN_LIMIT: &str = "SET idle_in_transaction_session_timeout = '15s'";

#[derive(Clone)]
pub enum Db {
    /// One writing connection per process, so that writers queue fairly instead of polling the file lock.
    Sqlite {
        readers: SqlitePool,
        writer: SqlitePool,
    },
    Postgres(PgPool),
}

impl Db {
    pub fn open(config: &Config) -> Result<Self> {
        match &config.database {
            Database::Sqlite(path) => Self::open_sqlite(path),
            Database::Postgres(url) => {
                let options = url.expose_secret().parse::<PgConnectOptions>()?.disable_statement_logging();
                Ok(Self::Postgres(postgres_pool(options, config.database_connections)))
            }
        }
    }

    pub(super) fn open_sqlite(path: &Path) -> Result<Self> {
        if let Some(folder) = path.parent().filter(|folder| !folder.as_os_str().is_empty()) {
            crate::secrets::create_private_dir(folder)?;
        }
        let options = SqliteConnectOptions::new()
            .filename(path)
            .create_if_missing(true)
            .journal_mode(SqliteJournalMode::Wal)
            // An answered request must survive a power cut.
            .synchronous(SqliteSynchronous::Full)
            .pragma("journal_size_limit", SQLITE_LOG_BYTES.to_string())
            .busy_timeout(SQLITE_WAIT)
            .disable_statement_logging();
        let pool = |size: u32| {
            SqlitePoolOptions::new()
                .max_connections(size)
                .acquire_timeout(SQLITE_WAIT)
                .test_before_acquire(false)
        };
        Ok(Self::Sqlite {
            readers: pool(SQLITE_READERS).connect_lazy_with(options.clone()),
            writer: super::turns::connect(pool(1), options),
        })
    }

    /// Runs each statement by itself, and holds no connection in between.
    pub fn conn(&self) -> Conn {
        Conn::new(Link::Pool(self.clone()))
    }

    /// Starts a transaction that will write. Dropping it rolls it back.
    pub async fn begin(&self) -> Result<Conn> {
        let db = self.clone();
        // In its own task: a caller that hangs up during BEGIN would otherwise hand the pool a
        // connection that is inside a transaction nobody knows of.
        let started = tokio::spawn(async move {
            match db {
                Self::Sqlite { writer, .. } => writer.begin_with("BEGIN IMMEDIATE").await.map(Link::Sqlite),
                Self::Postgres(pool) => pool.begin().await.map(Link::Postgres),
            }
        });
        Ok(Conn::new(started.await.map_err(Error::internal)??))
    }

    pub async fn migrate(&self) -> Result<()> {
        let failed = |cause| Error::Internal(format!("migration failed: {cause}"));
        match self {
            Self::Sqlite { writer, .. } => {
                // sqlx has no migration lock on SQLite, so processes that start together take turns here.
                let _turn = lock_beside(writer.connect_options().get_filename()).await?;
                // Not `SqliteStorage::setup`, which leaves the connection at `synchronous = OFF`.
                let mut queue = apalis_sqlite::SqliteStorage::migrations();
                queue.set_ignore_missing(true).run(writer).await.map_err(failed)?;
                tenantry_migrations::sqlite().run(writer).await.map_err(failed)
            }
            Self::Postgres(pool) => {
                // Not from the pool, whose time-out would hide why connecting failed.
                let mut conn = pool
                    .connect_options()
                    .connect()
                    .await
                    .map_err(|cause| Error::Internal(format!("{} (DATABASE_URL)", Error::from(cause))))?;
                let mut queue = apalis_postgres::PostgresStorage::migrations();
                queue.set_ignore_missing(true).run(&mut conn).await.map_err(failed)?;
                tenantry_migrations::postgres().run(&mut conn).await.map_err(failed)
            }
        }
    }

    /// Succeeds when the database answers and has this release's schema.
    pub async fn ready(&self) -> Result<()> {
        let needed = tenantry_migrations::sqlite().iter().map(|migration| migration.version).max();
        let newest =
            self.conn().one::<Option<i64>>("SELECT max(version) FROM tenantry_migrations", &[]).await;
        match newest {
            Ok(version) if version >= needed => Ok(()),
            Err(cause) if cause.reason() == crate::Reason::Unavailable => Err(cause),
            Err(cause) if !cause.to_string().contains("tenantry_migrations") => Err(cause),
            _ => Err(Error::internal(
                "the database's schema is missing or out of date: run `tenantry migrate`",
            )),
        }
    }

    pub async fn close(&self) {
        match self {
            Self::Sqlite { readers, writer } => drop(tokio::join!(readers.close(), writer.close())),
            Self::Postgres(pool) => pool.close().await,
        }
    }
}

pub(super) fn postgres_pool(options: PgConnectOptions, size: u32) -> PgPool {
    PgPoolOptions::new()
        .max_connections(size)
        .acquire_timeout(POSTGRES_WAIT)
        .idle_timeout(POSTGRES_IDLE)
        .test_before_acquire(false)
        .before_acquire(|conn, meta| {
            Box::pin(async move { Ok(meta.idle_for < TEST_AFTER || conn.ping().await.is_ok()) })
        })
        .after_connect(|conn, _| {
            Box::pin(async move { sqlx::query(FROZEN_LIMIT).execute(conn).await.map(drop) })
        })
        .connect_lazy_with(options)
}

async fn lock_beside(database: &Path) -> Result<std::fs::File> {
    let path = database.with_added_extension("lock");
    let lock = move || std::fs::File::create(path).and_then(|file| file.lock().map(|()| file));
    tokio::task::spawn_blocking(lock).await.map_err(Error::internal)?.map_err(Error::internal)
}

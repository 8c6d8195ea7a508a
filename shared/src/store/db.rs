//! The two databases behind one handle.

use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use secrecy::ExposeSecret;
use sqlx::postgres::{PgConnectOptions, PgConnection, PgPool, PgPoolOptions, PgSslMode};
use sqlx::sqlite::{
    SqliteConnectOptions, SqliteJournalMode, SqlitePool, SqlitePoolOptions, SqliteSynchronous,
};
use sqlx::{ConnectOptions, Connection, Executor};

use crate::config::{Config, Database};
use crate::{Error, Result};

/// With PostgreSQL down, this is how long a request waits for its 503.
const POSTGRES_TIMEOUT: Duration = Duration::from_secs(2);
/// While the pool is only busy, a caller waits this many times as long.
const WAITS_WHILE_BUSY: u32 = 5;
/// Long enough for a server that has to be woken.
const DIRECT_TIMEOUT: Duration = Duration::from_secs(30);
/// SQLite has one writer, so a burst of writes queues here.
const SQLITE_TIMEOUT: Duration = Duration::from_secs(10);
/// A connection that has been idle this long is tested before use; a busy one is spared the round trip.
const TEST_AFTER: Duration = Duration::from_secs(1);
/// Each SQLite connection is a thread with its own page cache.
const SQLITE_READERS: u32 = 4;
/// What the write-ahead log is cut back to after a burst.
const SQLITE_LOG_BYTES: u64 = 64 << 20;
/// An unused PostgreSQL connection is a server process that nobody needs.
const POSTGRES_IDLE_TIMEOUT: Duration = Duration::from_mins(1);

/// A frozen process must not keep its row locks for ever. It is sent unprepared, or a pooler in
/// transaction mode would fail it, which the pool reports only as a timeout.
const SET_IDLE_TRANSACTION_TIMEOUT: &str = "SET idle_in_transaction_session_timeout = '15s'";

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
        Self::at(&config.database, config.database_connections)
    }

    pub(super) fn at(database: &Database, connections: u32) -> Result<Self> {
        match database {
            Database::Sqlite(path) => Self::open_sqlite(path),
            Database::Postgres(url) => {
                let options = postgres_options(url.expose_secret())?;
                Ok(Self::Postgres(postgres_pool(options, connections)))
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
            .busy_timeout(SQLITE_TIMEOUT)
            .disable_statement_logging();
        let pool = |size: u32| {
            SqlitePoolOptions::new()
                .max_connections(size)
                .acquire_timeout(SQLITE_TIMEOUT)
                .test_before_acquire(false)
        };
        Ok(Self::Sqlite {
            readers: pool(SQLITE_READERS).connect_lazy_with(options.clone()),
            writer: super::write_lock::connect(pool(1), options),
        })
    }

    /// A connection outside the pool, whose timeout would hide why connecting failed.
    pub(super) async fn connect_directly(pool: &PgPool) -> Result<PgConnection> {
        let connected = tokio::time::timeout(DIRECT_TIMEOUT, pool.connect_options().connect()).await;
        let connected = connected.unwrap_or_else(|elapsed| Err(sqlx::Error::Io(elapsed.into())));
        connected.map_err(Error::from)
    }

    pub async fn close(&self) {
        match self {
            Self::Sqlite { readers, writer } => drop(tokio::join!(readers.close(), writer.close())),
            Self::Postgres(pool) => pool.close().await,
        }
    }
}

/// Makes a call on a PostgreSQL pool. The pool's timeout is short so that an outage shows quickly. But if other
/// calls have succeeded meanwhile, this is only a burst, and the call waits again. Nothing was sent when it timed out.
pub(super) async fn through_a_burst<T, F>(call: impl Fn() -> F) -> sqlx::Result<T>
where
    F: Future<Output = sqlx::Result<T>>,
{
    static SUCCESSES: AtomicU64 = AtomicU64::new(0);
    for _ in 0..WAITS_WHILE_BUSY {
        let before = SUCCESSES.load(Ordering::Relaxed);
        match call().await {
            Err(sqlx::Error::PoolTimedOut) if SUCCESSES.load(Ordering::Relaxed) > before => {}
            result => return result.inspect(|_| _ = SUCCESSES.fetch_add(1, Ordering::Relaxed)),
        }
    }
    Err(sqlx::Error::PoolTimedOut)
}

pub(super) fn postgres_options(url: &str) -> Result<PgConnectOptions> {
    // PgBouncer refuses a client that sends this, and we store no floats.
    let options = url.parse::<PgConnectOptions>()?.disable_statement_logging().extra_float_digits(None);
    let in_url = url.split(['?', '&']).find_map(|pair| pair.strip_prefix("sslrootcert="));
    if in_url.map(str::to_owned).or_else(|| std::env::var("PGSSLROOTCERT").ok()).as_deref() != Some("system")
    {
        return Ok(options);
    }
    // As in libpq, the word names no file, and makes the server's name count.
    Ok(options.ssl_root_cert_from_pem(crate::tls::system_roots_pem()).ssl_mode(PgSslMode::VerifyFull))
}

pub(super) fn postgres_pool(options: PgConnectOptions, size: u32) -> PgPool {
    PgPoolOptions::new()
        .max_connections(size)
        .acquire_timeout(POSTGRES_TIMEOUT)
        .idle_timeout(POSTGRES_IDLE_TIMEOUT)
        .test_before_acquire(false)
        .before_acquire(|conn, meta| {
            Box::pin(async move { Ok(meta.idle_for < TEST_AFTER || conn.ping().await.is_ok()) })
        })
        .after_connect(|conn, _| {
            Box::pin(async move { conn.execute(SET_IDLE_TRANSACTION_TIMEOUT).await.map(drop) })
        })
        .connect_lazy_with(options)
}

//! Copies a whole database into an empty one, of either kind.

use secrecy::ExposeSecret;
use sqlx::ConnectOptions;
use sqlx::sqlite::{SqliteConnectOptions, SqlitePoolOptions};

use super::conn::Link;
use super::db::{postgres_options, postgres_pool};
use super::{Conn, Db, load};
use crate::config::Database;
use crate::{Error, Reason, Result, Timestamp};

const ROWS_AT_ONCE: i64 = 1000;

/// Each comes after those that it refers to. `tallies` is left to its triggers, and apalis's tables hold only
/// messages for the rows of `tasks`, which are sent again.
pub const TABLES: &[&str] = &[
    "users",
    "sessions",
    "identities",
    "tenants",
    "subdomains",
    "units",
    "memberships",
    "role_grants",
    "payment_policies",
    "event_counters",
    "events",
    "domains",
    "domain_checks",
    "domain_probes",
    "domain_problems",
    "name_history",
    "certificates",
    "acme_accounts",
    "invitations",
    "links",
    "mails",
    "plans",
    "subscriptions",
    "tenant_stats",
    "bots",
    "bot_links",
    "bot_replies",
    "bot_removals",
    "api_keys",
    "webhooks",
    "webhook_deliveries",
    "tasks",
    "backlogs",
    "gates",
    "facts",
    "queue_samples",
    "edge_changes",
    "edges",
    "held_names",
    "idempotency_keys",
    "imports",
    "import_files",
    "import_reports",
];
/// What migrating creates besides those.
const NOT_COPIED: &[&str] = &["tallies", "tenantry_migrations", "_sqlx_migrations", "Jobs", "Workers"];

pub struct Copied {
    /// The rows in each table, which both sides were counted to have.
    pub counts: Vec<(&'static str, i64)>,
    /// Workers were running, so the source has probably changed since.
    pub was_in_use: bool,
}

/// The copy is of one moment, and is one transaction: if it fails, the target stays empty.
pub async fn run(source: &Database, target: &Database) -> Result<Copied> {
    let (source, target) = (open_read_only(source)?, Db::at(target, 2)?);
    let copied = copy(&source, &target).await;
    tokio::join!(source.close(), target.close());
    copied
}

fn open_read_only(database: &Database) -> Result<Db> {
    Ok(match database {
        Database::Sqlite(path) => {
            let options =
                SqliteConnectOptions::new().filename(path).read_only(true).disable_statement_logging();
            let pool = SqlitePoolOptions::new().connect_lazy_with(options);
            Db::Sqlite { readers: pool.clone(), writer: pool }
        }
        Database::Postgres(url) => Db::Postgres(postgres_pool(postgres_options(url.expose_secret())?, 2)),
    })
}

async fn snapshot(db: &Db) -> Result<Conn> {
    let mut snapshot = Conn::new(match db {
        Db::Sqlite { readers, .. } => Link::Sqlite(readers.begin().await?),
        Db::Postgres(pool) => {
            Link::Postgres(pool.begin_with("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY").await?)
        }
    });
    may_idle(&mut snapshot).await.map(|()| snapshot)
}

/// Each side waits for the other, for as long as that takes.
async fn may_idle(tx: &mut Conn) -> Result<()> {
    tx.run(tx.dialect("SELECT 1", "SET LOCAL idle_in_transaction_session_timeout = 0"), &[]).await.map(drop)
}

async fn copy(source: &Db, target: &Db) -> Result<Copied> {
    source.examine().await?;
    if source.is_from_a_newer_release().await? {
        return Err(
            Reason::Conflict.because("a newer release has migrated the source: copy it with that release")
        );
    }
    if let Db::Postgres(pool) = target {
        Db::connect_directly(pool)
            .await
            .map_err(|cause| Reason::Unavailable.because(format!("cannot reach the target {cause}")))?;
    }
    require_empty(&mut target.conn()).await?;
    target.migrate().await?;
    let (mut from, mut to) = (snapshot(source).await?, target.begin().await?);
    may_idle(&mut to).await?;
    to.run("DELETE FROM edge_changes", &[]).await?;
    let mut counts = Vec::new();
    for table in TABLES {
        copy_table(&mut from, &mut to, table).await?;
        let (expected, found) = (count(&mut from, table).await?, count(&mut to, table).await?);
        if expected != found {
            return Err(Error::internal(format!(
                "{table} has {expected} rows, but its copy has {found}. Nothing was stored"
            )));
        }
        counts.push((*table, found));
    }
    let now = Timestamp::now();
    to.run("UPDATE tasks SET due_at = $1 WHERE state = 'queued' AND NOT backlogged", &[&now]).await?;
    let was_in_use = !load::live_workers(&mut from, now).await?.is_empty();
    to.commit().await?;
    target.conn().run(target.conn().dialect("SELECT 1", "ANALYZE"), &[]).await?;
    Ok(Copied { counts, was_in_use })
}

async fn count(c: &mut Conn, table: &str) -> Result<i64> {
    c.one(&format!("SELECT count(*) FROM {table}"), &[]).await
}

async fn tables_in(c: &mut Conn) -> Result<Vec<String>> {
    let sql = c.dialect(
        "SELECT name FROM sqlite_schema WHERE type = 'table' AND name NOT LIKE 'sqlite%'",
        "SELECT tablename::text FROM pg_tables WHERE schemaname = current_schema()",
    );
    c.all(sql, &[]).await
}

/// A database that was only migrated counts as empty.
async fn require_empty(c: &mut Conn) -> Result<()> {
    for table in tables_in(c).await?.iter().filter(|table| !NOT_COPIED.contains(&table.as_str())) {
        let from_migration = i64::from(table == "edge_changes");
        let complaint = match TABLES.contains(&table.as_str()) {
            false => format!("it has a table `{table}`"),
            true if count(c, table).await? > from_migration => format!("its table `{table}` has rows"),
            true => continue,
        };
        return Err(
            Reason::Conflict.because(format!("the target is not empty: {complaint}. Nothing was changed."))
        );
    }
    Ok(())
}

async fn columns_of(c: &mut Conn, table: &str) -> Result<Vec<String>> {
    let sql = c.dialect(
        "SELECT name FROM pragma_table_info($1)",
        "SELECT attname::text FROM pg_attribute WHERE attrelid = $1::regclass AND attnum > 0 AND NOT attisdropped",
    );
    c.all(sql, &[&table]).await
}

async fn copy_table(from: &mut Conn, to: &mut Conn, table: &str) -> Result<()> {
    // Only SQLite numbers its events.
    let (wanted, given) = (columns_of(to, table).await?, columns_of(from, table).await?);
    let columns: Vec<_> = wanted.iter().filter(|column| given.contains(column)).map(String::as_str).collect();
    let limit = match table {
        // A unit may refer to any other, and references are checked when a statement ends.
        "units" => i64::from(i32::MAX),
        "import_files" => 1,
        _ => ROWS_AT_ONCE,
    };
    let next_rows = if from.is_postgres() {
        let select = format!("SELECT 0::bigint, row_to_json({table})::text FROM {table}");
        from.run(&format!("DECLARE {table}_rows NO SCROLL CURSOR FOR {select}"), &[]).await?;
        format!("FETCH {limit} FROM {table}_rows")
    } else {
        let pairs: Vec<_> = columns.iter().map(|column| format!("'{column}', {column}")).collect();
        format!(
            "SELECT rowid, json_object({}) FROM {table} WHERE rowid > $1 ORDER BY rowid LIMIT {limit}",
            pairs.join(", ")
        )
    };
    let mut after = i64::MIN;
    loop {
        let (places, rows): (Vec<i64>, Vec<String>) =
            from.all::<(i64, String)>(&next_rows, &[&after]).await?.into_iter().unzip();
        let Some(last) = places.last() else { return Ok(()) };
        to.insert_json(table, &columns, &format!("[{}]", rows.join(","))).await?;
        after = *last;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn every_table_is_copied_after_those_that_it_refers_to() {
        let folder = tempfile::tempdir().unwrap();
        let db = Db::open_sqlite(&folder.path().join("db")).unwrap();
        db.migrate().await.unwrap();
        let (c, place) = (&mut db.conn(), |table: &str| TABLES.iter().position(|listed| *listed == table));
        for table in tables_in(c).await.unwrap().iter().filter(|table| !NOT_COPIED.contains(&table.as_str()))
        {
            assert!(place(table).is_some(), "{table} is not copied");
            for parent in
                c.all::<String>("SELECT \"table\" FROM pragma_foreign_key_list($1)", &[table]).await.unwrap()
            {
                assert!(place(&parent) <= place(table), "{table} comes before {parent}");
            }
        }
    }
}

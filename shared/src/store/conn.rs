//! Runs statements, alone or in a transaction. SQL is private to the store.

use std::collections::{BTreeMap, BTreeSet};

use sqlx::query::Query;
use sqlx::{AssertSqlSafe, Database, Encode, Postgres, Sqlite, Transaction, Type};

use super::Db;
use super::db::through_a_burst;
use crate::column::{Cursor, FromRow, Param, Record, Row, Value};
use crate::jobs::{Job, Queue};
use crate::model::event::NewEvent;
use crate::model::{DomainId, TaskId};
use crate::rules::fairness::Share;
use crate::{Error, OrInternal, Result};

pub(super) enum Link {
    Pool(Db),
    Sqlite(Transaction<'static, Sqlite>),
    Postgres(Transaction<'static, Postgres>),
}

pub struct Conn {
    pub(super) link: Link,
    pub(super) events: Vec<NewEvent>,
    pub(super) edge_changes: Vec<String>,
    pub(super) jobs: Vec<Job>,
    /// The domains to probe, and for each whether a scheduled probe is brought forward.
    pub(super) probes: BTreeMap<DomainId, bool>,
    /// The tasks that it has made `queued`.
    pub(super) queued: BTreeMap<Queue, Vec<(TaskId, Share)>>,
    /// The queues that may have room for their backlogs.
    pub(super) freed: BTreeSet<Queue>,
    pub(super) after_commit: Vec<Box<dyn FnOnce() + Send + Sync>>,
}

pub(super) type Params<'a> = &'a [&'a dyn Param];

impl Db {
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
                Self::Postgres(pool) => through_a_burst(|| pool.begin()).await.map(Link::Postgres),
            }
        });
        Ok(Conn::new(started.await.or_internal()??))
    }

    pub fn takes_several_writers(&self) -> bool {
        matches!(self, Self::Postgres(_))
    }

    /// For one of many transactions in a row. On SQLite it leaves a gap, in which a process that waits can write.
    pub async fn begin_after_others(&self) -> Result<Conn> {
        if !self.takes_several_writers() {
            tokio::time::sleep(std::time::Duration::from_millis(3)).await;
        }
        self.begin().await
    }
}

impl Conn {
    pub(super) fn new(link: Link) -> Self {
        Self {
            link,
            events: Vec::new(),
            edge_changes: Vec::new(),
            jobs: Vec::new(),
            probes: BTreeMap::new(),
            queued: BTreeMap::new(),
            freed: BTreeSet::new(),
            after_commit: Vec::new(),
        }
    }

    /// Adds an event to the timeline when this transaction commits.
    pub fn emit(&mut self, event: NewEvent) {
        self.events.push(event);
    }

    /// For a log line or a metric, which a rollback could not take back.
    pub(crate) fn after_commit(&mut self, report: impl FnOnce() + Send + Sync + 'static) {
        self.after_commit.push(Box::new(report));
    }

    /// For a tenant that this transaction deletes, timeline and all.
    pub fn forget_events_of(&mut self, tenant: crate::model::TenantId) {
        self.events.retain(|event| event.tenant_id != tenant);
    }

    /// Tells the edges, when this transaction commits, that a name's route may have changed.
    /// `key` is a custom domain, or a subdomain's label.
    pub fn log_edge_change(&mut self, key: &str) {
        self.edge_changes.push(key.to_owned());
    }

    /// Enqueues a job when this transaction commits. If the same job is already open, it runs again
    /// now, and its deadline starts over.
    pub fn enqueue(&mut self, job: Job) {
        self.jobs.push(job);
    }

    /// Waits until no other transaction holds `name`. On SQLite every transaction is alone already.
    /// Use cases call it through `cases::common::locks`, which has the lock order.
    pub async fn lock(&mut self, name: impl std::fmt::Display) -> Result<()> {
        if self.is_postgres() {
            self.run("SELECT pg_advisory_xact_lock(hashtextextended($1, 0))", &[&name.to_string()]).await?;
        }
        Ok(())
    }

    pub(super) fn is_postgres(&self) -> bool {
        matches!(self.link, Link::Postgres(_) | Link::Pool(Db::Postgres(_)))
    }

    pub(super) fn is_in_transaction(&self) -> bool {
        !matches!(self.link, Link::Pool(_))
    }

    pub(super) fn dialect(&self, sqlite: &'static str, postgres: &'static str) -> &'static str {
        if self.is_postgres() { postgres } else { sqlite }
    }

    /// Returns the number of rows changed.
    pub(super) async fn run(&mut self, sql: &str, params: Params<'_>) -> Result<u64> {
        Box::pin(self.execute(sql, params)).await.map_err(|error| error.in_statement(sql))
    }

    async fn execute(&mut self, sql: &str, params: Params<'_>) -> Result<u64> {
        Ok(match &mut self.link {
            Link::Pool(Db::Sqlite { writer, .. }) => {
                bind(sql, params).execute(&*writer).await?.rows_affected()
            }
            Link::Pool(Db::Postgres(pool)) => {
                through_a_burst(|| bind(sql, params).execute(&*pool)).await?.rows_affected()
            }
            Link::Sqlite(tx) => bind(sql, params).execute(&mut **tx).await?.rows_affected(),
            Link::Postgres(tx) => bind(sql, params).execute(&mut **tx).await?.rows_affected(),
        })
    }

    /// A statement that starts at `FROM` selects `T`'s columns.
    pub(super) async fn all<T: FromRow>(&mut self, sql: &str, params: Params<'_>) -> Result<Vec<T>> {
        self.each(sql, params).await?.collect()
    }

    /// As [`Self::all`], without the rows that this release cannot read, such as one with a newer release's
    /// status. It is for lists and batches. Whatever draws a conclusion from a row's absence must use `all`.
    pub(super) async fn readable<T: FromRow>(&mut self, sql: &str, params: Params<'_>) -> Result<Vec<T>> {
        let warn =
            |cause: &Error| tracing::warn!(%cause, trace = cause.trace(), "left out an unreadable row");
        Ok(self.each(sql, params).await?.filter_map(|row| row.inspect_err(warn).ok()).collect())
    }

    async fn each<'a, T: FromRow>(
        &mut self,
        sql: &'a str,
        params: Params<'_>,
    ) -> Result<impl Iterator<Item = Result<T>> + use<'a, T>> {
        let rows = if sql.starts_with("FROM") {
            self.rows(&format!("SELECT {} {sql}", T::columns()), params).await
        } else {
            self.rows(sql, params).await
        };
        let located = |error: Error| error.in_statement(sql);
        let read = move |row| T::read(&mut Cursor { row, next: 0 }).map_err(located);
        Ok(rows.map_err(located)?.into_iter().map(read))
    }

    pub(super) async fn first<T: FromRow>(&mut self, sql: &str, params: Params<'_>) -> Result<Option<T>> {
        Ok(self.all(sql, params).await?.into_iter().next())
    }

    pub(super) async fn one<T: FromRow>(&mut self, sql: &str, params: Params<'_>) -> Result<T> {
        self.first(sql, params).await?.ok_or_else(|| Error::from(sqlx::Error::RowNotFound).in_statement(sql))
    }

    /// Boxed, so that callers' futures stay small and quick to compile.
    fn rows<'a>(
        &'a mut self,
        sql: &'a str,
        params: Params<'a>,
    ) -> futures::future::BoxFuture<'a, Result<Vec<Row>>> {
        let sqlite = |rows: Vec<_>| rows.into_iter().map(Row::Sqlite).collect();
        let postgres = |rows: Vec<_>| rows.into_iter().map(Row::Postgres).collect();
        Box::pin(async move {
            Ok(match &mut self.link {
                Link::Pool(Db::Sqlite { readers, writer }) => {
                    let pool = if sql.starts_with("SELECT") { readers } else { writer };
                    sqlite(bind(sql, params).fetch_all(&*pool).await?)
                }
                Link::Pool(Db::Postgres(pool)) => {
                    postgres(through_a_burst(|| bind(sql, params).fetch_all(&*pool)).await?)
                }
                Link::Sqlite(tx) => sqlite(bind(sql, params).fetch_all(&mut **tx).await?),
                Link::Postgres(tx) => postgres(bind(sql, params).fetch_all(&mut **tx).await?),
            })
        })
    }

    /// Reads a record by its primary key.
    pub async fn get<T: Record>(&mut self, key: impl Param) -> Result<Option<T>> {
        self.first(&format!("FROM {} WHERE {} = $1", T::TABLE, T::FIELDS[0]), &[&key]).await
    }

    /// Reads a record, and keeps others from changing it until this transaction ends.
    pub async fn get_locked<T: Record>(&mut self, key: impl Param) -> Result<Option<T>> {
        let lock = self.dialect("", "FOR NO KEY UPDATE");
        self.first(&format!("FROM {} WHERE {} = $1 {lock}", T::TABLE, T::FIELDS[0]), &[&key]).await
    }

    pub async fn insert<T: Record>(&mut self, record: &T) -> Result<()> {
        self.run(&insert_sql::<T>(), &record.params()).await.map(drop)
    }

    /// Inserts a record, or replaces the one with the same primary key.
    pub async fn upsert<T: Record>(&mut self, record: &T) -> Result<()> {
        let pairs: Vec<_> =
            T::FIELDS[1..].iter().map(|field| format!("{field} = excluded.{field}")).collect();
        let sql = format!(
            "{} ON CONFLICT ({}) DO UPDATE SET {}",
            insert_sql::<T>(),
            T::FIELDS[0],
            pairs.join(", ")
        );
        self.run(&sql, &record.params()).await.map(drop)
    }

    /// Follows a reference that may be null.
    pub async fn get_optional<T: Record>(&mut self, key: Option<impl Param>) -> Result<Option<T>> {
        match key {
            Some(key) => self.get(key).await,
            None => Ok(None),
        }
    }

    /// Writes every column, so read the record under a lock first.
    pub async fn update<T: Record>(&mut self, record: &T) -> Result<()> {
        let pairs: Vec<_> = T::FIELDS.iter().zip(1..).map(|(field, n)| format!("{field} = ${n}")).collect();
        let sql = format!("UPDATE {} SET {} WHERE {}", T::TABLE, pairs[1..].join(", "), pairs[0]);
        self.run(&sql, &record.params()).await.map(drop)
    }

    pub async fn delete<T: Record>(&mut self, record: &T) -> Result<()> {
        let sql = format!("DELETE FROM {} WHERE {} = $1", T::TABLE, T::FIELDS[0]);
        self.run(&sql, &record.params()[..1]).await.map(drop)
    }
}

fn insert_sql<T: Record>() -> String {
    format!("INSERT INTO {} ({}) VALUES ({})", T::TABLE, T::FIELDS.join(", "), placeholders::<T>())
}

/// One for each of the record's fields, from `$1`.
pub(super) fn placeholders<T: Record>() -> String {
    (1..=T::FIELDS.len()).map(|n| format!("${n}")).collect::<Vec<_>>().join(", ")
}

/// Statements are put together from the store's own constants. Values only ever travel as parameters.
fn bind<'q, DB: Database>(sql: &str, params: Params<'_>) -> Query<'q, DB, DB::Arguments>
where
    Option<String>: for<'a> Encode<'a, DB> + Type<DB>,
    Option<i64>: for<'a> Encode<'a, DB> + Type<DB>,
    Option<bool>: for<'a> Encode<'a, DB> + Type<DB>,
{
    let sql = if DB::NAME == sqlx::Sqlite::NAME { with_unary_plus(sql) } else { sql.to_owned() };
    params.iter().fold(sqlx::query(AssertSqlSafe(sql)), |query, param| match param.value() {
        Value::Text(text) => query.bind(text),
        Value::Int(number) => query.bind(number),
        Value::Bool(flag) => query.bind(flag),
    })
}

/// SQLite compiles a statement again on every run if a bare parameter could bear on its plan, as
/// in a join or a LIMIT. A unary plus prevents that, and changes no value.
fn with_unary_plus(sql: &str) -> String {
    // Every second piece is inside a string literal. A doubled quote only adds an empty piece.
    let piece = |(n, text): (usize, &str)| if n % 2 == 0 { text.replace('$', "+$") } else { text.to_owned() };
    sql.split('\'').enumerate().map(piece).collect::<Vec<_>>().join("'")
}

#[cfg(test)]
mod tests {
    #[tokio::test]
    async fn a_dollar_in_a_string_literal_is_not_a_parameter() {
        let folder = tempfile::tempdir().unwrap();
        let db = crate::store::Db::open_sqlite(&folder.path().join("db")).unwrap();
        let sql = "SELECT 'it''s $1: ' || json_extract($1, '$.price') || $2";
        let found: String = db.conn().one(sql, &[&r#"{"price": 5}"#, &"!"]).await.unwrap();
        assert_eq!(found, "it's $1: 5!");
    }
}

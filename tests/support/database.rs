//! Fresh databases, and a look inside them.

use std::path::PathBuf;
use std::process::Command;

use sqlx::{AssertSqlSafe, Connection, PgConnection, Row};
use tenantry_shared::store::Db;

use super::process::output_of;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Sqlite,
    Postgres,
}

/// The URL of a new database on the server that the scripts start.
pub async fn new_postgres() -> String {
    let server =
        std::env::var("TEST_POSTGRES_URL").expect("this needs PostgreSQL: run it through scripts/test");
    let name = format!("t{}", uuid::Uuid::new_v4().simple());
    let mut admin = PgConnection::connect(&format!("{server}/postgres")).await.unwrap();
    sqlx::raw_sql(AssertSqlSafe(format!("CREATE DATABASE {name}"))).execute(&mut admin).await.unwrap();
    format!("{server}/{name}")
}

pub async fn execute(db: &Db, sql: &str) {
    let statement = || sqlx::raw_sql(AssertSqlSafe(sql));
    match db {
        Db::Sqlite { writer, .. } => drop(statement().execute(writer).await.unwrap()),
        Db::Postgres(pool) => drop(statement().execute(pool).await.unwrap()),
    }
}

/// The first column of each row, which must be text.
pub async fn strings(db: &Db, sql: &str) -> Vec<String> {
    let statement = || sqlx::raw_sql(AssertSqlSafe(sql));
    match db {
        Db::Sqlite { readers, .. } => {
            statement().fetch_all(readers).await.unwrap().iter().map(|row| row.get(0)).collect()
        }
        Db::Postgres(pool) => {
            statement().fetch_all(pool).await.unwrap().iter().map(|row| row.get(0)).collect()
        }
    }
}

/// Every row of every table, the queue's included, as text.
pub async fn dump(db: &Db) -> String {
    let tables = match db {
        Db::Sqlite { .. } => {
            "SELECT 'SELECT ''' || t.name || ' '' || ' || group_concat('coalesce(CAST(' || c.name || ' AS TEXT), '''')', ' || '' '' || ')
                    || ' FROM ' || t.name
             FROM sqlite_schema t, pragma_table_info(t.name) c
             WHERE t.type = 'table' AND t.name NOT LIKE '%migrations' GROUP BY t.name"
        }
        Db::Postgres(_) => {
            "SELECT format('SELECT %L || t::text FROM %I.%I t', tablename, schemaname, tablename) FROM pg_tables
             WHERE schemaname IN ('public', 'apalis')
             UNION SELECT 'SELECT convert_from(job, ''UTF8'') FROM apalis.jobs'"
        }
    };
    let mut rows = Vec::new();
    for query in strings(db, tables).await {
        rows.extend(strings(db, &query).await);
    }
    rows.sort();
    rows.join("\n")
}

/// A PostgreSQL server of a test's own, which it may crash.
pub struct Server {
    folder: tempfile::TempDir,
    port: u16,
}

impl Server {
    pub fn start() -> Self {
        let server = Self { folder: tempfile::tempdir_in("/tmp").unwrap(), port: super::free_port() };
        if rustix::process::getuid().is_root() {
            output_of(Command::new("chown").arg("postgres").arg(server.folder.path()));
        }
        output_of(server.tool("initdb").args(["-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-sync"]));
        server.restart();
        server
    }

    fn tool(&self, name: &str) -> Command {
        let root = rustix::process::getuid().is_root();
        let mut command = Command::new(if root { "runuser" } else { name });
        if root {
            command.args([
                "-u",
                "postgres",
                "--",
                "env",
                &format!("PATH={}", std::env::var("PATH").unwrap()),
                name,
            ]);
        }
        command.arg("-D").arg(self.data()).current_dir(self.folder.path());
        command
    }

    fn data(&self) -> PathBuf {
        self.folder.path().join("data")
    }

    pub fn url(&self) -> String {
        format!("postgres://postgres@127.0.0.1:{}/postgres", self.port)
    }

    pub fn offer_tls(&self, (certificate, key): (PathBuf, PathBuf)) {
        use std::os::unix::fs::{MetadataExt, PermissionsExt};
        for (from, name) in [(certificate, "server.crt"), (key, "server.key")] {
            let file = self.data().join(name);
            std::fs::copy(from, &file).unwrap();
            std::fs::set_permissions(&file, PermissionsExt::from_mode(0o600)).unwrap();
            std::os::unix::fs::chown(&file, Some(self.data().metadata().unwrap().uid()), None).unwrap();
        }
        std::fs::write(self.data().join("postgresql.auto.conf"), "ssl = on").unwrap();
        self.crash();
        self.restart();
    }

    /// Ends it without a checkpoint, so that the next start must recover.
    pub fn crash(&self) {
        output_of(self.tool("pg_ctl").args(["-m", "immediate", "stop"]));
    }

    pub fn restart(&self) {
        // It is crashed more often than autovacuum would come round by default.
        let options = format!(
            "-h 127.0.0.1 -p {} -k {} -c autovacuum_naptime=5s",
            self.port,
            self.folder.path().display()
        );
        output_of(self.tool("pg_ctl").args(["-w", "-l", "log", "-o", &options, "start"]));
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.tool("pg_ctl").args(["-m", "immediate", "stop"]).output().ok();
    }
}

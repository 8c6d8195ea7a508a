//! The schema. `common/` runs on both databases; `sqlite/` and `postgres/` hold what differs.
//! All three share one sequence of version numbers. A released file is never edited.

use sqlx::migrate::Migrator;

/// apalis keeps its own history in sqlx's default table, which on SQLite is in the same namespace.
const HISTORY_TABLE: &str = "tenantry_migrations";

pub fn sqlite() -> Migrator {
    with_common(sqlx::migrate!("./sqlite"))
}

pub fn postgres() -> Migrator {
    with_common(sqlx::migrate!("./postgres"))
}

fn with_common(own: Migrator) -> Migrator {
    let common = sqlx::migrate!("./common");
    let mut all = Migrator::with_migrations(common.iter().chain(own.iter()).cloned().collect());
    all.dangerous_set_table_name(HISTORY_TABLE);
    // During a deploy the previous release runs against the next release's schema.
    all.set_ignore_missing(true);
    all
}

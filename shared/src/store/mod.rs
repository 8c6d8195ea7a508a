//! All SQL. The same statements serve SQLite and PostgreSQL, except where `dialect` gives two.

pub mod bots;
mod bulk;
pub mod certificates;
pub mod checks;
mod commit;
mod conn;
pub mod copy;
mod db;
pub mod dispatch;
pub mod domain_list;
pub mod domains;
pub mod edges;
pub mod events;
pub mod feed;
pub mod idempotency;
pub mod imports;
pub mod invitations;
pub mod key_value;
pub mod keys;
mod leases;
pub mod load;
pub mod mails;
pub mod members;
pub mod name_history;
pub mod pacing;
pub mod plans;
pub mod probes;
pub mod problem_index;
pub mod queue;
pub mod rate_limiter;
pub mod retention;
mod schema;
pub mod sealed;
mod search;
pub mod signals;
pub mod tallies;
pub mod task_list;
pub mod tasks;
pub mod tenants;
pub mod units;
pub mod users;
pub mod webhooks;
mod write_lock;
mod writes;

pub use conn::Conn;
pub use db::Db;

pub use crate::deprecated::store::*;

impl Conn {
    /// A subquery that yields the strings in parameter `$1`, which is a JSON array.
    fn each_of_first_param(&self) -> &'static str {
        self.dialect("SELECT value FROM json_each($1)", "SELECT json_array_elements_text($1::json)")
    }

    /// Tests a key against those strings, in a form that keeps PostgreSQL on the key's index.
    fn key_in_first_param(&self) -> &'static str {
        self.dialect(
            "IN (SELECT value FROM json_each($1))",
            "= ANY(ARRAY(SELECT json_array_elements_text($1::json)))",
        )
    }

    /// Ends a `SELECT`, which then locks its rows and passes over those that are locked already.
    fn skip_locked(&self) -> &'static str {
        self.dialect("", "FOR UPDATE SKIP LOCKED")
    }

    /// Tests a key against what `select` yields. The array makes PostgreSQL run it once, and first.
    fn key_in(&self, select: &str) -> String {
        format!("{}({select}){}", self.dialect("IN ", "= ANY(ARRAY"), self.dialect("", ")"))
    }

    /// The same with [`Self::skip_locked`].
    fn key_in_unlocked(&self, select: &str) -> String {
        self.key_in(&format!("{select} {}", self.skip_locked()))
    }
}

fn to_json(items: &impl serde::Serialize) -> String {
    serde_json::to_string(items).expect("plain data serializes")
}

//! Statements for many rows at once. The rows travel as one JSON parameter, so one statement serves any number.

use serde::ser::{Serialize, Serializer};

use super::Conn;
use crate::Result;
use crate::column::{Record, Value};

struct AsObject<'a, T>(&'a T);

impl<T: Record> Serialize for AsObject<'_, T> {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        let values = T::FIELDS.iter().zip(self.0.params().into_iter().map(|param| param.value()));
        to.collect_map(values.filter(|(_, value)| !matches!(value, Value::Text(None) | Value::Int(None))))
    }
}

impl Conn {
    /// As [`Self::lock`], in the order given.
    pub async fn lock_all(&mut self, names: &[&str]) -> Result<()> {
        if self.is_postgres() {
            let sql = "SELECT pg_advisory_xact_lock(hashtextextended(name, 0)) FROM json_array_elements_text($1::json) AS name";
            self.run(sql, &[&super::to_json(&names)]).await?;
        }
        Ok(())
    }

    /// PostgreSQL keeps a plan that reads a small table whole until autovacuum comes round, a minute later. This
    /// ends those on the tables that an import fills, in every process.
    pub async fn replan(&mut self) -> Result<()> {
        if self.is_postgres() {
            let sql = "ANALYZE (SKIP_LOCKED) tenants, subdomains, domains, domain_checks, name_history, event_counters";
            self.run(sql, &[]).await?;
        }
        Ok(())
    }

    pub async fn insert_all<'a, T: Record + 'a>(
        &mut self,
        records: impl IntoIterator<Item = &'a T>,
    ) -> Result<()> {
        let records: Vec<_> = records.into_iter().map(AsObject).collect();
        match records[..] {
            [] => Ok(()),
            [AsObject(only)] => self.insert(only).await,
            _ => self.insert_json(T::TABLE, T::FIELDS, &super::to_json(&records)).await,
        }
    }

    /// As [`Self::update`].
    pub async fn update_all<'a, T: Record + 'a>(
        &mut self,
        records: impl IntoIterator<Item = &'a T>,
    ) -> Result<()> {
        let records: Vec<_> = records.into_iter().map(AsObject).collect();
        match records[..] {
            [] => Ok(()),
            [AsObject(only)] => self.update(only).await,
            _ => self.update_json(T::TABLE, T::FIELDS, &super::to_json(&records)).await,
        }
    }

    /// The records that have one of these primary keys, in any order.
    pub async fn get_all<T: Record>(&mut self, keys: &[impl Serialize]) -> Result<Vec<T>> {
        if keys.is_empty() {
            return Ok(Vec::new());
        }
        let sql = format!("FROM {} WHERE {} {}", T::TABLE, T::FIELDS[0], self.key_in_first_param());
        self.all(&sql, &[&super::to_json(&keys)]).await
    }

    /// `rows` is an array of objects.
    pub(super) async fn insert_json(&mut self, table: &str, columns: &[&str], rows: &str) -> Result<()> {
        let sql =
            format!("INSERT INTO {table} ({}) {}", columns.join(", "), self.select_rows(table, columns));
        self.run(&sql, &[&rows]).await.map(drop)
    }

    /// The first column is the key.
    async fn update_json(&mut self, table: &str, columns: &[&str], rows: &str) -> Result<()> {
        let pairs: Vec<_> = columns[1..].iter().map(|column| format!("{column} = given.{column}")).collect();
        let (key, given) = (columns[0], self.select_rows(table, columns));
        let sql = format!(
            "UPDATE {table} SET {} FROM ({given}) AS given WHERE {table}.{key} = given.{key}",
            pairs.join(", ")
        );
        self.run(&sql, &[&rows]).await.map(drop)
    }

    /// Selects from the array of objects in `$1`, with the types of `table`'s columns.
    pub(super) fn select_rows(&self, table: &str, columns: &[&str]) -> String {
        if self.is_postgres() {
            return format!(
                "SELECT {} FROM json_populate_recordset(NULL::{table}, $1::json)",
                columns.join(", ")
            );
        }
        let values: Vec<_> =
            columns.iter().map(|column| format!("value ->> '{column}' AS {column}")).collect();
        // Otherwise each object would be parsed again for each column.
        let objects = "objects AS MATERIALIZED (SELECT jsonb(value) AS value FROM json_each($1))";
        format!("WITH {objects} SELECT {} FROM objects", values.join(", "))
    }
}

//! The codes of each domain's problems, in a table of their own, where they can be found and counted.

use std::collections::BTreeSet;

use super::Conn;
use crate::Result;
use crate::column::record;
use crate::model::DomainId;
use crate::model::domain::{Domain, DomainStatus};

record! {
    Entry in "domain_problems" {
        domain_id: DomainId,
        code: String,
        domain_status: DomainStatus,
    }
}

/// A removed domain has none.
pub fn codes_of(domain: &Domain) -> BTreeSet<String> {
    let problems = domain.problems().into_iter().filter(|_| !domain.is_removed());
    problems.map(|problem| problem.word()).collect()
}

fn entries_of(domain: &Domain) -> Vec<Entry> {
    let entry = |code| Entry { domain_id: domain.id, code, domain_status: domain.status };
    codes_of(domain).into_iter().map(entry).collect()
}

pub fn differs(before: &Domain, after: &Domain) -> bool {
    entries_of(before) != entries_of(after)
}

fn ids_of<'a>(domains: impl Iterator<Item = &'a Domain>) -> String {
    super::to_json(&domains.map(|domain| domain.id).collect::<Vec<_>>())
}

/// The domains must be locked.
pub async fn store(tx: &mut Conn, domains: &[Domain]) -> Result<()> {
    store_each(tx, &Vec::from_iter(domains)).await
}

pub(crate) async fn store_each(tx: &mut Conn, domains: &[&Domain]) -> Result<()> {
    if domains.is_empty() {
        return Ok(());
    }
    let each = || domains.iter().copied();
    let (ids, entries) = (ids_of(each()), Vec::from_iter(each().flat_map(entries_of)));
    tx.run(&format!("DELETE FROM domain_problems WHERE domain_id {}", tx.key_in_first_param()), &[&ids])
        .await?;
    tx.insert_all(&entries).await
}

/// Those of `domains` whose entries are not what they should be.
pub async fn stale_among(c: &mut Conn, domains: &[Domain]) -> Result<Vec<DomainId>> {
    let sql = format!("FROM domain_problems WHERE domain_id {}", c.key_in_first_param());
    let mut entries: Vec<Entry> = c.all(&sql, &[&ids_of(domains.iter())]).await?;
    entries.sort_by(|one, other| one.code.cmp(&other.code));
    let is_stale = |domain: &&Domain| {
        entries.iter().filter(|entry| entry.domain_id == domain.id).ne(&entries_of(domain))
    };
    Ok(domains.iter().filter(is_stale).map(|domain| domain.id).collect())
}

use super::feed::Routed;
use super::{Conn, problem_index};
use crate::model::discovery::Discovery;
use crate::model::domain::Domain;
use crate::model::tenant::{Barrier, Tenant};
use crate::model::{DomainId, Hostname, Page, TenantId};
use crate::{Result, Timestamp};

pub use crate::deprecated::domains::*;

pub(super) const ALL: &str = "FROM domains JOIN domain_checks ON domain_id = domains.id";
pub(super) const WITH_TENANT: &str = "JOIN tenants ON tenants.id = domains.tenant_id";
const HOLDS: &str = "domains.status <> 'suspended' AND NOT rival";
pub(super) const SERVING: &str = "tenants.status NOT IN ('suspended', 'cancelled')";

pub async fn get(c: &mut Conn, id: DomainId) -> Result<Option<Domain>> {
    c.first(&format!("{ALL} WHERE domains.id = $1"), &[&id]).await
}

/// Those of `ids` that exist and can be read, in any order.
pub async fn among(c: &mut Conn, ids: &[DomainId]) -> Result<Vec<Domain>> {
    c.readable(&format!("{ALL} WHERE domains.id {}", c.key_in_first_param()), &[&super::to_json(&ids)]).await
}

/// Locks those of `ids` that are not locked already.
pub async fn unlocked_among(tx: &mut Conn, ids: &[DomainId]) -> Result<Vec<Domain>> {
    let lock = tx.dialect("", "FOR NO KEY UPDATE SKIP LOCKED");
    let sql = format!("{ALL} WHERE domains.id {} {lock}", tx.key_in_first_param());
    tx.readable(&sql, &[&super::to_json(&ids)]).await
}

/// In order.
pub async fn ids_after(c: &mut Conn, after: Option<DomainId>, limit: i64) -> Result<Vec<DomainId>> {
    c.all("SELECT id FROM domains WHERE id > coalesce($1, '') ORDER BY id LIMIT $2", &[&after, &limit]).await
}

pub async fn get_locked(c: &mut Conn, id: DomainId) -> Result<Option<Domain>> {
    let lock = c.dialect("", "FOR NO KEY UPDATE");
    c.first(&format!("{ALL} WHERE domains.id = $1 {lock}"), &[&id]).await
}

/// It is no change to the claim, so `updated_at` stays.
pub async fn set_discovery(tx: &mut Conn, id: DomainId, discovery: &Discovery) -> Result<()> {
    tx.run("UPDATE domains SET discovery = $2 WHERE id = $1", &[&id, discovery]).await.map(drop)
}

/// Oldest first, removed ones last. Also gives the number in all.
pub async fn page(c: &mut Conn, tenant: TenantId, page: Page) -> Result<(Vec<Domain>, i64)> {
    let sql = format!(
        "{ALL} WHERE tenant_id = $1 ORDER BY status = 'suspended', created_at, id LIMIT $2 OFFSET $3"
    );
    let domains = c.readable(&sql, &[&tenant, &page.size, &page.offset()]).await?;
    let total = match page.total_if_last(domains.len()) {
        Some(total) => total,
        None => c.one("SELECT count(*) FROM domains WHERE tenant_id = $1", &[&tenant]).await?,
    };
    Ok((domains, total))
}

const CURRENT: &str = "WHERE tenant_id = $1 AND status <> 'suspended'";
const NEWEST_FIRST: &str = "ORDER BY created_at DESC, id DESC LIMIT $2";

/// The claims that have not been removed, newest first.
pub async fn current(c: &mut Conn, tenant: TenantId, limit: i64) -> Result<Vec<Domain>> {
    c.all(&format!("{ALL} {CURRENT} {NEWEST_FIRST}"), &[&tenant, &limit]).await
}

/// The newest of those that is not a wildcard.
pub async fn newest_exact(c: &mut Conn, tenant: TenantId) -> Result<Option<Domain>> {
    c.first(&format!("{ALL} {CURRENT} AND hostname NOT LIKE '*%' {NEWEST_FIRST}"), &[&tenant, &1]).await
}

/// As [`current`], for showing: it leaves out those that only a newer release can read.
pub async fn newest(c: &mut Conn, tenant: TenantId, limit: i64) -> Result<Vec<Domain>> {
    newest_page(c, tenant, Page { number: 1, size: limit }).await
}

/// As [`newest`], a page at a time.
pub async fn newest_page(c: &mut Conn, tenant: TenantId, page: Page) -> Result<Vec<Domain>> {
    c.readable(&format!("{ALL} {CURRENT} {NEWEST_FIRST} OFFSET $3"), &[&tenant, &page.size, &page.offset()])
        .await
}

/// The tenant's claims that contest another's, in the order of their locks.
pub async fn rivals_of(c: &mut Conn, tenant: TenantId) -> Result<Vec<Domain>> {
    let sql = format!("{ALL} WHERE tenant_id = $1 AND rival AND status <> 'suspended' ORDER BY registrable");
    c.all(&sql, &[&tenant]).await
}

/// Locks the rows of the tenant's claims, and returns their names.
pub async fn lock_names_of(tx: &mut Conn, tenant: TenantId) -> Result<Vec<Hostname>> {
    let lock = tx.dialect("", "FOR UPDATE");
    let sql = format!("SELECT hostname FROM domains WHERE tenant_id = $1 AND status <> 'suspended' {lock}");
    tx.all(&sql, &[&tenant]).await
}

pub async fn first_pending(c: &mut Conn, tenant: TenantId) -> Result<Option<Hostname>> {
    c.first("SELECT hostname FROM domains WHERE tenant_id = $1 AND status = 'pending' LIMIT 1", &[&tenant])
        .await
}

/// The holder's claim and its rivals'.
pub async fn claims_on(c: &mut Conn, hostname: &Hostname) -> Result<Vec<Domain>> {
    claims_named(c, hostname).await
}

/// All claims on any of `hostnames`, unless they were removed.
pub async fn claims_among(c: &mut Conn, hostnames: &[&str]) -> Result<Vec<Domain>> {
    let sql = format!("{ALL} WHERE hostname {} AND status <> 'suspended'", c.key_in_first_param());
    c.all(&sql, &[&super::to_json(&hostnames)]).await
}

/// The names of `claims` that have a rival claim, which may be one of these.
pub async fn contested_among(c: &mut Conn, claims: &[Domain]) -> Result<Vec<Hostname>> {
    let sql = format!(
        "SELECT DISTINCT hostname FROM domains WHERE hostname {} AND rival AND status <> 'suspended'",
        c.key_in_first_param()
    );
    c.all(&sql, &[&super::to_json(&claims.iter().map(|claim| &claim.hostname).collect::<Vec<_>>())]).await
}

async fn claims_named(c: &mut Conn, hostname: &str) -> Result<Vec<Domain>> {
    c.all(&format!("{ALL} WHERE hostname = $1 AND status <> 'suspended'"), &[&hostname]).await
}

/// The tenant's own claim on a name, unless it was removed.
pub async fn claim_of(c: &mut Conn, tenant: TenantId, hostname: &str) -> Result<Option<Domain>> {
    Ok(claims_named(c, hostname).await?.into_iter().find(|claim| claim.tenant_id == tenant))
}

/// The tenant's names that redirect to `target`.
pub async fn redirecting_to(
    c: &mut Conn,
    tenant: TenantId,
    target: &str,
    limit: i64,
) -> Result<Vec<Hostname>> {
    let sql =
        "SELECT hostname FROM domains WHERE redirect_to = $1 AND tenant_id = $2 ORDER BY hostname LIMIT $3";
    c.all(sql, &[&target, &tenant, &limit]).await
}

/// Moves or ends the tenant's redirects to `old`, and returns the domains that had one.
pub async fn retarget(
    tx: &mut Conn,
    tenant: TenantId,
    old: &str,
    new: Option<String>,
) -> Result<Vec<DomainId>> {
    let sql = "UPDATE domains SET redirect_to = $3, updated_at = $4 WHERE redirect_to = $1 AND tenant_id = $2
               RETURNING id";
    tx.all(sql, &[&old, &tenant, &new, &Timestamp::now()]).await
}

pub async fn holder(c: &mut Conn, hostname: &str) -> Result<Option<(Domain, Tenant)>> {
    c.first(&format!("{ALL} {WITH_TENANT} WHERE hostname = $1 AND {HOLDS}"), &[&hostname]).await
}

/// The names that `tenants` hold, in order of the domains' ids.
pub async fn held_by(
    c: &mut Conn,
    tenants: &[TenantId],
    after: Option<DomainId>,
    limit: i64,
) -> Result<Vec<Domain>> {
    let sql = format!(
        "{ALL} WHERE tenant_id {} AND {HOLDS} AND id || '' > coalesce($2, '') ORDER BY id || '' LIMIT $3",
        c.key_in_first_param()
    );
    c.all(&sql, &[&super::to_json(&tenants), &after, &limit]).await
}

/// The holders' claims on the names under one registrable domain.
pub async fn holders_under(c: &mut Conn, registrable: &str) -> Result<Vec<Domain>> {
    c.all(&format!("{ALL} WHERE registrable = $1 AND {HOLDS}"), &[&registrable]).await
}

/// Whether the tenant has added at least `count` domains since `since`.
pub async fn has_added(c: &mut Conn, tenant: TenantId, count: i64, since: Timestamp) -> Result<bool> {
    // The order keeps PostgreSQL on the index, where it would otherwise scan a large tenant's table.
    let sql = "SELECT id FROM domains WHERE tenant_id = $1 AND created_at >= $2
               ORDER BY created_at DESC LIMIT 1 OFFSET $3";
    Ok(c.first::<String>(sql, &[&tenant, &since, &(count - 1)]).await?.is_some())
}

/// A name that Caddy should have.
pub struct AtEdge {
    pub id: DomainId,
    pub hostname: Hostname,
    /// False for a pending claim behind a proxy, which gets a certificate but no traffic yet.
    pub active: bool,
    pub provisioned: bool,
}

impl From<&Routed> for AtEdge {
    fn from(name: &Routed) -> Self {
        let (id, hostname, provisioned) = (name.id, name.hostname.clone(), name.provisioned);
        Self { id, hostname, active: name.route.takes_visitors(), provisioned }
    }
}

pub async fn forget_provisioning(c: &mut Conn, tenant: TenantId) -> Result<()> {
    c.run("UPDATE domains SET provisioned_at = NULL WHERE tenant_id = $1 AND at_edge", &[&tenant])
        .await
        .map(drop)
}

/// Gives the tenant's waiting claims a barrier at once. Without one it makes them due for a full check,
/// which takes theirs away.
pub async fn follow_barrier(tx: &mut Conn, tenant: TenantId, barrier: Option<Barrier>) -> Result<()> {
    let waiting =
        "tenant_id = $1 AND (status = 'pending' OR (status = 'failed' AND resumes_until IS NOT NULL))";
    match barrier {
        Some(_) => {
            let sql = format!("UPDATE domains SET barrier = $2 WHERE {waiting} RETURNING id");
            let barred: Vec<DomainId> = tx.all(&sql, &[&tenant, &barrier]).await?;
            let barred = among(tx, &barred).await?;
            problem_index::store(tx, &barred).await
        }
        None => {
            let sql = format!(
                "UPDATE domain_checks SET due_at = $2, next_check_at = $2, last_deep_at = NULL, lease = NULL
                 WHERE domain_id IN (SELECT id FROM domains WHERE {waiting})"
            );
            tx.run(&sql, &[&tenant, &Timestamp::now()]).await.map(drop)
        }
    }
}

/// The holders among `hostnames` whose tenants are being served.
pub async fn served_among(c: &mut Conn, hostnames: &[&str]) -> Result<Vec<Domain>> {
    let sql =
        format!("{ALL} {WITH_TENANT} WHERE hostname {} AND {HOLDS} AND {SERVING}", c.key_in_first_param());
    c.all(&sql, &[&super::to_json(&hostnames)]).await
}

/// The names, claimed before `before`, that Cloudflare should have.
pub async fn served_names(c: &mut Conn, before: Timestamp) -> Result<Vec<Hostname>> {
    let sql = format!(
        "SELECT hostname FROM domains {WITH_TENANT}
         WHERE (domains.status = 'active' OR (domains.status = 'pending' AND barrier IS NULL))
           AND NOT rival AND {SERVING} AND domains.created_at < $1"
    );
    c.all(&sql, &[&before]).await
}

/// The last change to a claim that waits for the edge: its DNS is right, or it is migrating and not ready.
pub async fn latest_awaiting_edge(c: &mut Conn) -> Result<Option<Timestamp>> {
    let sql = format!(
        "SELECT max(updated_at) FROM domains
         WHERE status = 'pending' AND barrier IS NULL AND NOT ready_to_switch
           AND (migrating OR (owned_at IS NOT NULL AND (at_edge OR {})))",
        c.dialect("dns ->> 'routed'", "dns::json ->> 'routed' = 'true'")
    );
    c.one(&sql, &[]).await
}

pub async fn end_shared_links(c: &mut Conn, id: DomainId) -> Result<()> {
    c.run("DELETE FROM links WHERE domain_id = $1", &[&id]).await.map(drop)
}

pub async fn end_shared_links_of(c: &mut Conn, tenant: TenantId) -> Result<()> {
    c.run("DELETE FROM links WHERE tenant_id = $1 AND domain_id IS NOT NULL", &[&tenant]).await.map(drop)
}

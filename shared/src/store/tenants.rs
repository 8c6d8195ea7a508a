use std::collections::{HashMap, HashSet};

use super::conn::Params;
use super::tallies::{Subject, Tally};
use super::{Conn, search};
use crate::Result;
use crate::model::policy::PaymentPolicy;
use crate::model::tenant::{Barrier, Subdomain, Tenant, TenantKind, TenantStatus};
use crate::model::{ExternalId, Page, Slug, TenantId, word_enum};

word_enum! {
    #[derive(Default)]
    #[schema(as = TenantSort)]
    Sort { #[default] CreatedAt, StoreName, Status }
}

#[derive(Default)]
pub struct Filter {
    /// Empty for any.
    pub statuses: Vec<TenantStatus>,
    pub kind: Option<TenantKind>,
    pub plan: Option<crate::model::PlanId>,
    pub external_id: Option<ExternalId>,
    pub slug: Option<String>,
    /// A piece of the name, the slug, the external id, or the owner's or the contact's address.
    pub search: Option<String>,
    pub sort: Sort,
    pub ascending: bool,
}

/// A page of tenants, and how many there are in all.
pub async fn list(c: &mut Conn, filter: &Filter, page: Page) -> Result<(Vec<Tenant>, i64)> {
    let search =
        filter.search.as_ref().filter(|text| !text.is_empty()).map(|text| search::containing(c, text));
    let untallied = [
        search.as_ref().map(|_| {
            let own = search::any_matches(c, &["name", "slug", "external_id", "contact_email"], "$3");
            format!(
                "({own} OR owner_id IN (SELECT id FROM users WHERE {}))",
                search::any_matches(c, &["email"], "$3")
            )
        }),
        filter.plan.map(|_| "id IN (SELECT tenant_id FROM subscriptions WHERE plan_id = $4)".into()),
        filter.external_id.as_ref().map(|_| "external_id = $5".into()),
        filter.slug.as_ref().map(|_| "slug = $6".into()),
    ];
    let is_tallied = untallied.iter().all(Option::is_none);
    let tallied = [
        search::is_among("status", &filter.statuses),
        search::is_among("kind", filter.kind.as_slice()),
        // SQLite uses a partial index only if the statement repeats its condition.
        filter
            .kind
            .filter(|kind| *kind != TenantKind::HostedSeller)
            .map(|_| "kind <> 'hosted_seller'".into()),
    ];
    let matching = format!("FROM tenants WHERE {}", search::all_of(untallied.into_iter().chain(tallied)));
    let params: Params =
        &[&page.size, &page.offset(), &search, &filter.plan, &filter.external_id, &filter.slug];
    let columns = match filter.sort {
        Sort::CreatedAt => &["created_at", "id"][..],
        Sort::StoreName => &["lower(name)", "id"],
        Sort::Status => &["status", "created_at", "id"],
    };
    let direction = if filter.ascending { "ASC" } else { "DESC" };
    let order: Vec<_> = columns.iter().map(|column| format!("{column} {direction}")).collect();
    let tenants =
        c.readable(&format!("{matching} ORDER BY {} LIMIT $1 OFFSET $2", order.join(", ")), params).await?;
    let total = match page.total_if_last(tenants.len()) {
        _ if is_tallied => {
            Tally::of(c, Subject::Tenants).await?.count(&filter.statuses, filter.kind.as_slice())
        }
        Some(total) => total,
        None => c.one(&format!("SELECT count(*) {matching}"), params).await?,
    };
    Ok((tenants, total))
}

/// An SQL expression for the [`Barrier`] of the row of `tenants`, or null.
pub(super) fn barrier_sql(c: &Conn) -> String {
    format!(
        "CASE WHEN tenants.status IN ('suspended', 'cancelled') THEN 'tenant_stopped'
              WHEN tenants.status = 'pending_email_verification' OR (tenants.status = 'pending' AND EXISTS (
                  SELECT 1 FROM users WHERE users.id = {} ->> 'unapproved_founder'
                                        AND verified_at IS NULL AND NOT is_admin)) THEN 'owner_unverified' END",
        c.dialect("tenants.details", "tenants.details::json")
    )
}

pub async fn barrier(c: &mut Conn, tenant: TenantId) -> Result<Option<Barrier>> {
    Ok(barriers(c, &[tenant]).await?.remove(&tenant))
}

/// Of those of `tenants` that have one.
pub async fn barriers(c: &mut Conn, tenants: &[TenantId]) -> Result<HashMap<TenantId, Barrier>> {
    if tenants.is_empty() {
        return Ok(HashMap::new());
    }
    let sql = format!("SELECT id, {} FROM tenants WHERE id {}", barrier_sql(c), c.key_in_first_param());
    let all: Vec<(TenantId, Option<Barrier>)> = c.all(&sql, &[&super::to_json(&tenants)]).await?;
    Ok(all.into_iter().filter_map(|(tenant, barrier)| Some((tenant, barrier?))).collect())
}

pub async fn by_external_id(c: &mut Conn, id: &ExternalId) -> Result<Option<Tenant>> {
    c.first("FROM tenants WHERE external_id = $1", &[id]).await
}

pub(crate) async fn lock_named(tx: &mut Conn, ids: &[&ExternalId], slugs: &[&Slug]) -> Result<Vec<Tenant>> {
    let (among, lock) = (tx.key_in_first_param(), tx.dialect("", "FOR NO KEY UPDATE"));
    let named = format!(
        "SELECT id FROM tenants WHERE external_id {among} UNION ALL SELECT id FROM tenants WHERE slug {}",
        among.replace("$1", "$2")
    );
    let sql = format!("FROM tenants WHERE id {} ORDER BY id {lock}", tx.key_in(&named));
    tx.all(&sql, &[&super::to_json(&ids), &super::to_json(&slugs)]).await
}

/// In order of their ids.
pub async fn after(c: &mut Conn, id: Option<TenantId>, limit: i64) -> Result<Vec<Tenant>> {
    c.all("FROM tenants WHERE id > coalesce($1, '') ORDER BY id LIMIT $2", &[&id, &limit]).await
}

/// Those of `labels` that are some tenant's subdomain.
pub async fn taken_among(c: &mut Conn, labels: &[&Slug]) -> Result<HashSet<Slug>> {
    let sql = format!("SELECT label FROM subdomains WHERE label {}", c.key_in_first_param());
    Ok(c.all(&sql, &[&super::to_json(&labels)]).await?.into_iter().collect())
}

pub async fn by_subdomain(c: &mut Conn, label: &str) -> Result<Option<Tenant>> {
    c.first("FROM subdomains JOIN tenants ON tenants.id = tenant_id WHERE label = $1", &[&label]).await
}

/// Oldest first, which is the one that the slug names.
pub async fn subdomains(c: &mut Conn, tenant: TenantId) -> Result<Vec<Subdomain>> {
    c.all("FROM subdomains WHERE tenant_id = $1 ORDER BY created_at, id", &[&tenant]).await
}

pub async fn payment_policy(c: &mut Conn, tenant: TenantId) -> Result<Option<PaymentPolicy>> {
    c.first("FROM payment_policies WHERE tenant_id = $1", &[&tenant]).await
}

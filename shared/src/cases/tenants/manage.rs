//! Creating tenants, editing them, and stopping or starting them.

use std::collections::HashSet;

use super::members;
use crate::cases::common::{locks, lookup};
use crate::cases::edges::edge_jobs;
use crate::model::event::{EventKind, NewEvent};
use crate::model::event_data::TenantEventData;
use crate::model::member::{JoinedVia, Role};
use crate::model::policy::PaymentPolicy;
use crate::model::tenant::{Subdomain, Tenant, TenantStatus};
use crate::model::user::Caller;
use crate::model::{DomainId, ExternalId, Slug, TenantId, UserId};
use crate::rules::access::TenantAccess;
use crate::rules::tenant_lifecycle;
use crate::store::{self, Conn};
use crate::{App, Error, Reason, Result, Timestamp};

/// How often a creation is tried when a simultaneous one takes its external id or its slug.
const CREATION_ATTEMPTS: u32 = 3;

pub const EXTERNAL_PREFIX: &str = "ext:";

pub fn unknown_external_id() -> Error {
    Reason::TenantNotFound.because("There is no tenant with that external id.")
}

/// The tenant that a path names, by its id or by `ext:` and its external id.
pub async fn id_of(app: &App, reference: &str) -> Result<TenantId> {
    let Some(external) = reference.strip_prefix(EXTERNAL_PREFIX) else {
        let malformed =
            |_| Reason::TenantNotFound.because("The tenantId in the path is not a UUID, nor ext: and an id.");
        return reference.parse().map_err(malformed);
    };
    let found = match ExternalId::parse("", external) {
        Ok(external) => store::tenants::by_external_id(&mut app.db.conn(), &external).await?,
        Err(_) => None,
    };
    found.map(|tenant| tenant.id).ok_or_else(unknown_external_id)
}

/// The tenant, and what `caller` may do in it.
pub async fn access_of(app: &App, caller: &Caller, id: TenantId) -> Result<(Tenant, TenantAccess)> {
    let user = caller.user().ok().map(|user| user.id);
    let (tenant, mut roles) = store::members::access_of(&mut app.db.conn(), id, user)
        .await?
        .ok_or_else(lookup::tenant_not_found)?;
    roles.extend((caller.key_tenant() == Some(id)).then_some(Role::Owner));
    Ok((tenant, TenantAccess { platform_admin: caller.is_admin(), roles }))
}

pub async fn create(app: &App, tenant: Tenant, owner: Option<UserId>) -> Result<Tenant> {
    let mut tx = app.db.begin().await?;
    let tenant = insert(app, &mut tx, tenant, owner).await?;
    tx.commit().await?;
    Ok(tenant)
}

pub enum Found {
    Created(Tenant),
    /// It has the external id already, and is left as it is.
    Existing(Tenant),
}

/// The tenant takes the first of `slugs` that is free.
pub async fn find_or_create(
    app: &App,
    tenant: Tenant,
    slugs: &[Slug],
    owner: Option<UserId>,
) -> Result<Found> {
    let mut attempts = 1..CREATION_ATTEMPTS;
    loop {
        let c = &mut app.db.conn();
        // Before the look-up, so that a simultaneous twin's slug is never seen without the twin.
        let taken = store::tenants::taken_among(c, &slugs.iter().collect::<Vec<_>>()).await?;
        if let Some(id) = &tenant.external_id
            && let Some(existing) = store::tenants::by_external_id(c, id).await?
        {
            return Ok(Found::Existing(existing));
        }
        let slug = free_slug(app, slugs, &taken)?;
        match create(app, Tenant { slug, ..tenant.clone() }, owner).await {
            Err(error) if error.reason() == Reason::SlugTaken && attempts.next().is_some() => {}
            created => return created.map(Found::Created),
        }
    }
}

/// The first of `slugs` that can be had, or why the last cannot.
pub(crate) fn free_slug(app: &App, slugs: &[Slug], unavailable: &HashSet<Slug>) -> Result<Slug> {
    let try_one = |slug: &Slug| {
        require_unreserved(app, slug)?;
        if unavailable.contains(slug) { Err(taken(slug)) } else { Ok(slug.clone()) }
    };
    slugs.iter().map(try_one).reduce(Result::or).unwrap_or_else(|| Err(Error::invalid("slug", "is required")))
}

pub(crate) async fn insert(
    app: &App,
    tx: &mut Conn,
    mut tenant: Tenant,
    owner: Option<UserId>,
) -> Result<Tenant> {
    if let Some(owner) = owner {
        lookup::user(tx, owner).await?;
    }
    tenant.owner_id = owner;
    let inserted = insert_all(app, tx, std::slice::from_ref(&tenant)).await;
    inserted.map_err(|error| error.on_duplicate(|| taken(&tenant.slug)))?;
    if let Some(owner) = owner {
        members::add_role(tx, &mut tenant, owner, Role::Owner, JoinedVia::Created).await?;
    }
    Ok(tenant)
}

/// Stores new tenants, each with its subdomain and its payment policy.
pub(crate) async fn insert_all(app: &App, tx: &mut Conn, tenants: &[Tenant]) -> Result<()> {
    tx.insert_all(tenants).await?;
    let subdomains: Vec<_> =
        tenants.iter().map(|tenant| new_subdomain(tenant, tenant.slug.clone())).collect();
    insert_subdomains(app, tx, &subdomains).await?;
    let policy =
        |tenant: &Tenant| PaymentPolicy::initial(tenant.id, &app.config.web.payment_rails, tenant.created_at);
    tx.insert_all(&tenants.iter().map(policy).collect::<Vec<_>>()).await?;
    tenants.iter().for_each(|tenant| tx.emit(event_about(tenant, EventKind::TenantCreated)));
    Ok(())
}

fn new_subdomain(tenant: &Tenant, label: Slug) -> Subdomain {
    Subdomain { id: DomainId::generate(), tenant_id: tenant.id, label, created_at: Timestamp::now() }
}

async fn insert_subdomains(app: &App, tx: &mut Conn, subdomains: &[Subdomain]) -> Result<()> {
    subdomains.iter().try_for_each(|subdomain| require_unreserved(app, &subdomain.label))?;
    tx.insert_all(subdomains).await?;
    let tenants: Vec<_> = subdomains.iter().map(|subdomain| subdomain.tenant_id).collect();
    let barriers = store::tenants::barriers(tx, &tenants).await?;
    for subdomain in subdomains.iter().filter(|subdomain| !barriers.contains_key(&subdomain.tenant_id)) {
        tx.log_edge_change(&subdomain.label);
    }
    Ok(())
}

pub(crate) async fn add_subdomain(
    app: &App,
    tx: &mut Conn,
    tenant: &Tenant,
    label: Slug,
) -> Result<Subdomain> {
    let subdomain = new_subdomain(tenant, label);
    let inserted = insert_subdomains(app, tx, std::slice::from_ref(&subdomain)).await;
    inserted.map_err(|error| error.on_duplicate(|| taken(&subdomain.label)))?;
    Ok(subdomain)
}

pub(crate) fn require_unreserved(app: &App, slug: &Slug) -> Result<()> {
    let config = &app.config.domains;
    if config.reserved_slugs.iter().any(|name| *name == **slug)
        || config.own_names.contains(&config.subdomain(slug))
    {
        return Err(Reason::SlugReserved.because(format!("The subdomain '{slug}' is reserved.")));
    }
    Ok(())
}

pub(crate) fn taken(slug: &Slug) -> Error {
    Reason::SlugTaken.because(format!("The subdomain '{slug}' is already taken."))
}

/// Applies `edit` to the current row. If it fails, nothing is stored.
pub async fn update(app: &App, id: TenantId, edit: impl FnOnce(&mut Tenant) -> Result<()>) -> Result<Tenant> {
    let mut tx = app.db.begin().await?;
    let before = locks::tenant(&mut tx, id).await?;
    let mut tenant = before.clone();
    edit(&mut tenant)?;
    if tenant != before {
        let in_use = || Reason::Conflict.because("Another tenant has that externalId.").at("externalId");
        save(&mut tx, &mut tenant, EventKind::TenantUpdated)
            .await
            .map_err(|error| error.on_duplicate(in_use))?;
    }
    if tenant.external_id != before.external_id {
        let subdomains_served = store::tenants::barrier(&mut tx, id).await?.is_none();
        edge_jobs::log_tenant(&mut tx, id, subdomains_served).await?;
        edge_jobs::sync_routes(app, &mut tx);
    }
    tx.commit().await?;
    Ok(tenant)
}

/// Stores any change to the locked tenant, and announces it as `event`.
pub(crate) async fn save(tx: &mut Conn, tenant: &mut Tenant, event: EventKind) -> Result<()> {
    tenant.updated_at = Timestamp::now();
    tx.emit(event_about(tenant, event));
    tx.update(tenant).await
}

pub(super) fn event_about(tenant: &Tenant, kind: EventKind) -> NewEvent {
    kind.at(
        tenant.id,
        TenantEventData { slug: tenant.slug.clone(), name: tenant.name.clone(), status: tenant.status },
    )
}

pub async fn set_status(
    app: &App,
    id: TenantId,
    status: TenantStatus,
    reason: Option<String>,
) -> Result<Tenant> {
    let mut tx = app.db.begin().await?;
    let mut tenant = locks::tenant(&mut tx, id).await?;
    let (was, barrier) = (tenant.status, store::tenants::barrier(&mut tx, id).await?);
    if let Some(event) = tenant_lifecycle::moderate(&mut tenant, status, reason, Timestamp::now())? {
        save(&mut tx, &mut tenant, event).await?;
    }
    if was.is_stopped() != status.is_stopped() {
        edge_jobs::sync_tenant(app, &mut tx, &tenant).await?;
    }
    edge_jobs::follow_barrier(&mut tx, id, barrier).await?;
    tx.commit().await?;
    Ok(tenant)
}

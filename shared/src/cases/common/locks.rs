//! The locks that use cases share. Each is held until its transaction ends.
//!
//! To rule out deadlocks, take them in this order, and several of one kind sorted by id or name:
//!
//! 1. [`setup`]
//! 2. [`account`]
//! 3. [`tenant`], or the platform in its place ([`tenant_or_platform`])
//! 4. [`registrable_domains`], and under them each [`claim`]
//! 5. [`telegram_bot`], and under it each [`bot`]
//! 6. [`platform_admins`]
//!
//! [`base_certificate`] and [`ca_budget`] are each taken alone.
//!
//! [`Conn::commit`] then locks probes, tenants' event counters, tasks, backlogs and the change feed, in that order.
//! Two releases run together during a deploy, so the name that is given to [`Conn::lock`] must not change.

use std::collections::BTreeSet;

use super::lookup::{self, tenant_not_found};
use crate::model::bot::Bot;
use crate::model::domain::Domain;
use crate::model::tenant::Tenant;
use crate::model::user::User;
use crate::model::{BotId, DomainId, Email, ExternalId, Hostname, Slug, TenantId, UserId};
use crate::rules::tenant_lifecycle::require_running;
use crate::store::{Conn, domains, tenants, users};
use crate::{Error, Reason, Result};

/// Guards the set-up token, and so the creation of the first admin.
pub async fn setup(tx: &mut Conn) -> Result<()> {
    tx.lock("setup_token").await
}

/// Guards every change to an account. It is on the address, so it also covers an account that does not exist yet.
pub async fn account(tx: &mut Conn, email: &Email) -> Result<Option<User>> {
    tx.lock(email).await?;
    users::by_email(tx, email).await
}

pub async fn account_by_id(tx: &mut Conn, id: UserId) -> Result<User> {
    let email = lookup::user(tx, id).await?.email;
    tx.lock(&email).await?;
    lookup::user(tx, id).await
}

/// Guards a tenant's row, members, units, invitations and set of domains.
pub async fn tenant(tx: &mut Conn, id: TenantId) -> Result<Tenant> {
    tenant_if_any(tx, id).await?.ok_or_else(tenant_not_found)
}

pub async fn tenant_if_any(tx: &mut Conn, id: TenantId) -> Result<Option<Tenant>> {
    tx.get_locked(id).await
}

/// The tenants that have one of these external ids or slugs.
pub async fn tenants_named(tx: &mut Conn, ids: &[&ExternalId], slugs: &[&Slug]) -> Result<Vec<Tenant>> {
    tenants::lock_named(tx, ids, slugs).await
}

/// As [`tenant`], for additions, which a stopped or unverified tenant may not make.
pub async fn running_tenant(tx: &mut Conn, id: TenantId) -> Result<Tenant> {
    let tenant = tenant(tx, id).await?;
    require_running(&tenant)?;
    Ok(tenant)
}

/// As [`running_tenant`], for an id from a request's body. An unknown one is then invalid input, not a 404.
pub async fn tenant_named_in_body(tx: &mut Conn, id: TenantId) -> Result<Tenant> {
    running_tenant(tx, id).await.map_err(|error| match error.reason() {
        Reason::TenantNotFound => Error::invalid("tenantId", "names no tenant"),
        _ => error,
    })
}

/// For adding a key or a webhook, which belongs to a tenant or, with `None`, to the platform.
pub async fn tenant_or_platform(tx: &mut Conn, tenant: Option<TenantId>) -> Result<()> {
    match tenant {
        Some(tenant) => running_tenant(tx, tenant).await.map(drop),
        None => tx.lock("platform").await,
    }
}

/// All claims under one registrable domain, such as `example.co.uk`, share a lock: one tenant's claim
/// changes what proof the others need.
pub async fn registrable_domains(tx: &mut Conn, names: &[&Hostname]) -> Result<()> {
    let sorted: BTreeSet<_> = names.iter().map(|name| name.registrable()).collect();
    tx.lock_all(&Vec::from_iter(sorted)).await
}

pub async fn claim(tx: &mut Conn, id: DomainId, hostname: &Hostname) -> Result<Option<Domain>> {
    registrable_domains(tx, &[hostname]).await?;
    domains::get_locked(tx, id).await
}

/// Guards the wildcard certificate over tenants' subdomains. Any other is guarded by its [`claim`].
pub async fn base_certificate(tx: &mut Conn) -> Result<()> {
    tx.lock("base certificate").await
}

/// Guards taking from several of the CAs' limits at once.
pub async fn ca_budget(tx: &mut Conn) -> Result<()> {
    tx.lock("ca budget").await
}

/// All tenants' registrations of one Telegram bot share a lock.
pub async fn telegram_bot(tx: &mut Conn, telegram_id: &str) -> Result<()> {
    tx.lock(format!("bot {telegram_id}")).await
}

pub async fn bot(tx: &mut Conn, id: BotId) -> Result<Option<Bot>> {
    let Some(unlocked) = tx.get::<Bot>(id).await? else { return Ok(None) };
    telegram_bot(tx, &unlocked.telegram_id).await?;
    tx.get_locked(id).await
}

/// Guards the rule that one platform admin remains.
pub async fn platform_admins(tx: &mut Conn) -> Result<()> {
    tx.lock("platform admins").await
}

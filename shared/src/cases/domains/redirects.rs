//! Sending one of a tenant's names to another. The tenant's lock keeps [`crate::rules::redirects`] true.

use super::claims;
use crate::cases::common::locks;
use crate::model::domain::Domain;
use crate::model::event::EventKind;
use crate::model::{Hostname, TenantId};
use crate::rules::redirects::{self, FIELD, LISTED_SOURCES, Target};
use crate::store::{Conn, domains, tenants};
use crate::{App, Error, Result};

/// The tenant must be locked.
pub(crate) async fn require_allowed(
    app: &App,
    tx: &mut Conn,
    tenant: TenantId,
    from: &Hostname,
    to: &str,
) -> Result<()> {
    if !app.config.edge.profile().can_redirect {
        return Err(Error::invalid(
            FIELD,
            "is not available, because this platform's edge does not redirect",
        ));
    }
    let sources = domains::redirecting_to(tx, tenant, from, LISTED_SOURCES).await?;
    let claim = domains::claim_of(tx, tenant, to).await?;
    let subdomain_owner = match app.config.domains.subdomain_label(to) {
        Some(label) => tenants::by_subdomain(tx, label).await?.map(|owner| owner.id),
        None => None,
    };
    let target = match &claim {
        Some(claim) => Target::Claim(claim),
        None if subdomain_owner == Some(tenant) => Target::Subdomain,
        None => Target::Foreign,
    };
    redirects::check(from, &sources, to, target)
}

/// The tenant must be locked.
pub(crate) async fn require_no_sources(tx: &mut Conn, domain: &Domain) -> Result<()> {
    if domain.is_removed() {
        return Ok(());
    }
    let sources = domains::redirecting_to(tx, domain.tenant_id, &domain.hostname, LISTED_SOURCES).await?;
    redirects::check_removal(&domain.hostname, &sources)
}

/// Changes where `before` redirects to. The tenant and the claim must be locked.
pub(crate) async fn set(app: &App, tx: &mut Conn, before: &Domain, to: Option<String>) -> Result<Domain> {
    let mut domain = Domain { redirect_to: to, ..before.clone() };
    if domain == *before {
        return Ok(domain);
    }
    if let Some(to) = &domain.redirect_to {
        require_allowed(app, tx, domain.tenant_id, &domain.hostname, to).await?;
    }
    claims::save(app, tx, before, &mut domain, vec![EventKind::DomainUpdated]).await?;
    Ok(domain)
}

/// For a claim that was lost to another tenant. This needs the loser's tenant lock, which a check cannot
/// take while it holds the claim's, so it has a transaction of its own. Edges ignore those redirects meanwhile.
pub(crate) async fn end_those_to(app: &App, lost: &Domain) -> Result<()> {
    let mut tx = app.db.begin().await?;
    if locks::tenant_if_any(&mut tx, lost.tenant_id).await?.is_some() {
        retarget(&mut tx, lost.tenant_id, &lost.hostname, None).await?;
    }
    tx.commit().await
}

/// Moves the tenant's redirects to `old`, or ends them. The tenant must be locked.
pub(crate) async fn retarget(tx: &mut Conn, tenant: TenantId, old: &str, new: Option<String>) -> Result<()> {
    for id in domains::retarget(tx, tenant, old, new).await? {
        if let Some(domain) = domains::get(tx, id).await? {
            tx.log_edge_change(&domain.hostname);
            claims::announce(tx, &domain, EventKind::DomainUpdated);
        }
    }
    Ok(())
}

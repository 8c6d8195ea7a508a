//! The two reads behind a dashboard's poll: its caller's access, and the domain. Each is coalesced with others.

use tenantry_shared::model::domain::Domain;
use tenantry_shared::model::{DomainId, TenantId};
use tenantry_shared::rules::access::TenantAccess;
use tenantry_shared::{App, Result, Timestamp, cases, store};

use super::coalesce::Coalescer;
use crate::Api;

#[derive(Default)]
pub struct Polls {
    domains: Coalescer<DomainId, Domain>,
    sessions: Coalescer<(String, TenantId), TenantAccess>,
}

/// The same result as [`cases::domains::get`].
pub async fn domain(api: &Api, tenant: TenantId, id: DomainId) -> Result<Domain> {
    let read_all = |app: App, ids: Vec<DomainId>| async move {
        let found = store::domains::among(&mut app.db.conn(), &ids).await?;
        Ok(found.into_iter().map(|domain| (domain.id, domain)).collect())
    };
    match api.polls.domains.get(&api.app, id, read_all).await? {
        Some(domain) if domain.tenant_id == tenant => Ok(domain),
        _ => Box::pin(cases::domains::get(&api.app, tenant, id)).await,
    }
}

/// `None` does not mean that there is no such session.
pub async fn session(api: &Api, token_hash: String, tenant: TenantId) -> Result<Option<TenantAccess>> {
    let read_all = |app: App, asked: Vec<_>| async move {
        store::members::access_of_sessions(&mut app.db.conn(), &asked, Timestamp::now()).await
    };
    api.polls.sessions.get(&api.app, (token_hash, tenant), read_all).await
}

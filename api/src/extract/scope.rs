//! The tenant that a path names, and what the caller may do in it.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use axum::extract::{FromRequestParts, MatchedPath};
use axum::http::request::Parts;
use tenantry_shared::model::TenantId;
use tenantry_shared::model::tenant::Tenant;
use tenantry_shared::model::user::Caller;
use tenantry_shared::rules::access::{Action, TenantAccess};
use tenantry_shared::{Result, cases};
use tokio::sync::OnceCell;

use super::Ids;
use super::auth::{bearer, identify, is_session};
use crate::error::ApiError;
use crate::http::polls;
use crate::{Api, Reply};

/// How long a status read may rely on an earlier one's access check. A change made through this
/// process takes effect at once, and one made through another within this time.
const TRUSTED_FOR: Duration = Duration::from_millis(500);
const MAX_REMEMBERED: usize = 2_000;

/// Holding one means that the caller may at least read the tenant.
pub struct Scope {
    pub token: String,
    pub caller: Caller,
    pub tenant: Tenant,
    pub access: TenantAccess,
}

impl Scope {
    pub async fn of(api: &Api, token: &str, tenant: Result<TenantId>) -> Result<Self> {
        let caller = identify(api, token).await?;
        let (tenant, access) = cases::tenants::access_of(&api.app, &caller, tenant?).await?;
        Self::new(token, caller, tenant, access)
    }

    /// As [`Self::of`]. A login's check shares its statement with those that arrive with it.
    async fn coalesced(api: &Api, token: &str, token_hash: String, tenant: TenantId) -> Result<Self> {
        if is_session(token)
            && let Some((caller, tenant, access)) = polls::session(api, token_hash, tenant).await?
        {
            return Self::new(token, caller, tenant, access);
        }
        Box::pin(Self::of(api, token, Ok(tenant))).await
    }

    fn new(token: &str, caller: Caller, tenant: Tenant, access: TenantAccess) -> Result<Self> {
        access.require(Action::Read)?;
        Ok(Self { token: token.to_owned(), caller, tenant, access })
    }

    pub fn allow(&self, action: Action) -> Result<TenantId> {
        self.access.require(action).map(|()| self.tenant.id)
    }
}

impl FromRequestParts<Api> for Scope {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, api: &Api) -> Reply<Self> {
        let (ids, token) = (Ids::of(parts).await, bearer(&parts.headers)?);
        Ok(Self::of(api, token, ids.tenant(api).await).await.map_err(|error| ids.conceal(error))?)
    }
}

/// A [`Scope`] for the status reads that dashboards repeat.
pub struct Polling(pub Arc<Scope>);

impl FromRequestParts<Api> for Polling {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, api: &Api) -> Reply<Self> {
        let (ids, token) = (Ids::of(parts).await, bearer(&parts.headers)?);
        let scope = match ids.tenant(api).await {
            Ok(tenant) => api.access_cache.get(api, token, tenant, Instant::now() - TRUSTED_FOR).await,
            unknown => Scope::of(api, token, unknown).await.map(Arc::new),
        };
        Ok(Self(scope.map_err(|error| ids.conceal(error))?))
    }
}

type Check = Arc<(Instant, OnceCell<Arc<Scope>>)>;

/// Recent access checks that succeeded.
#[derive(Default)]
pub struct AccessCache(Mutex<HashMap<(String, TenantId), Check>>);

impl AccessCache {
    /// A check that began no earlier than `as_of`.
    pub async fn get(&self, api: &Api, token: &str, tenant: TenantId, as_of: Instant) -> Result<Arc<Scope>> {
        let hash = tenantry_shared::secrets::hash_token(token);
        let check = {
            let mut checks = self.0.lock().expect("not poisoned");
            if checks.len() >= MAX_REMEMBERED {
                checks.clear();
            }
            let new = || Arc::new((Instant::now(), OnceCell::new()));
            let check = checks.entry((hash.clone(), tenant)).or_insert_with(new);
            if check.0 < as_of {
                *check = new();
            }
            check.clone()
        };
        check
            .1
            .get_or_try_init(|| async {
                Box::pin(Scope::coalesced(api, token, hash, tenant)).await.map(Arc::new)
            })
            .await
            .cloned()
    }

    pub fn forget(&self) {
        self.0.lock().expect("not poisoned").clear();
    }
}

/// For routes that exist under a tenant and again, for platform admins, under none.
pub struct TenantOrPlatform {
    pub caller: Caller,
    tenant: Option<(TenantId, TenantAccess)>,
}

pub fn is_under_a_tenant(parts: &Parts) -> bool {
    parts.extensions.get::<MatchedPath>().is_some_and(|path| path.as_str().contains("{tenantId}"))
}

impl TenantOrPlatform {
    pub fn new(caller: Caller, scope: Option<&Scope>) -> Self {
        Self { caller, tenant: scope.map(|scope| (scope.tenant.id, scope.access.clone())) }
    }

    pub fn may_read_addresses(&self) -> bool {
        self.tenant.as_ref().is_none_or(|(_, access)| access.may_read_addresses())
    }

    pub fn allow(&self, action: Action) -> Result<Option<TenantId>> {
        match &self.tenant {
            Some((id, access)) => access.require(action).map(|()| Some(*id)),
            None => tenantry_shared::rules::access::require_admin(&self.caller).map(|()| None),
        }
    }
}

impl FromRequestParts<Api> for TenantOrPlatform {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, api: &Api) -> Reply<Self> {
        if is_under_a_tenant(parts) {
            let scope = Scope::from_request_parts(parts, api).await?;
            return Ok(Self::new(scope.caller.clone(), Some(&scope)));
        }
        Ok(Self { caller: identify(api, bearer(&parts.headers)?).await?, tenant: None })
    }
}

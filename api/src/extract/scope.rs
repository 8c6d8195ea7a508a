//! The tenant that a path names, and what the caller may do in it.

use axum::extract::{FromRequestParts, MatchedPath};
use axum::http::request::Parts;
use tenantry_shared::model::TenantId;
use tenantry_shared::model::tenant::Tenant;
use tenantry_shared::model::user::Caller;
use tenantry_shared::rules::access::{Action, TenantAccess};
use tenantry_shared::{Result, cases};

use super::Ids;
use super::auth::{bearer, identify};
use crate::error::ApiError;
use crate::{Api, Reply};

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

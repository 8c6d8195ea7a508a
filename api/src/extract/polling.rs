//! The access check of the status reads that dashboards repeat, and of open streams.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use tenantry_shared::Result;
use tenantry_shared::model::TenantId;
use tenantry_shared::rules::access::{Action, TenantAccess};
use tokio::sync::OnceCell;

use super::auth::{bearer, is_session};
use super::{Ids, Scope};
use crate::error::ApiError;
use crate::http::polls;
use crate::{Api, Reply};

/// How long a status read may rely on an earlier one's access check. A change made through this
/// process takes effect at once, and one made through another within this time.
const TRUSTED_FOR: Duration = Duration::from_millis(500);
const MAX_REMEMBERED: usize = 2_000;

/// The tenant that the path names, which the caller may read. It costs less than a [`Scope`].
pub struct Polling(pub TenantId);

impl FromRequestParts<Api> for Polling {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, api: &Api) -> Reply<Self> {
        let (ids, token) = (Ids::of(parts).await, bearer(&parts.headers)?);
        let tenant = match ids.tenant(api).await {
            Ok(tenant) => {
                api.access_cache.get(api, token, tenant, Instant::now() - TRUSTED_FOR).await.map(|_| tenant)
            }
            unknown => Box::pin(Scope::of(api, token, unknown)).await.map(|scope| scope.tenant.id),
        };
        Ok(Self(tenant.map_err(|error| ids.conceal(error))?))
    }
}

type Check = Arc<(Instant, OnceCell<TenantAccess>)>;

/// Recent access checks that succeeded.
#[derive(Default)]
pub struct AccessCache(Mutex<HashMap<(String, TenantId), Check>>);

impl AccessCache {
    /// A check that began no earlier than `as_of`.
    pub async fn get(
        &self,
        api: &Api,
        token: &str,
        tenant: TenantId,
        as_of: Instant,
    ) -> Result<TenantAccess> {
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
        check.1.get_or_try_init(|| check_access(api, token, hash, tenant)).await.cloned()
    }

    pub fn forget(&self) {
        self.0.lock().expect("not poisoned").clear();
    }
}

/// A login's check shares its statement with those that arrive with it.
async fn check_access(api: &Api, token: &str, token_hash: String, tenant: TenantId) -> Result<TenantAccess> {
    if is_session(token)
        && let Some(access) = polls::session(api, token_hash, tenant).await?
    {
        return access.require(Action::Read).map(|()| access);
    }
    Ok(Box::pin(Scope::of(api, token, Ok(tenant))).await?.access)
}

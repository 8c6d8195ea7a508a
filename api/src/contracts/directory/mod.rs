//! The directory API: `/init`, `/auth` and `/admin`. Its organization is a unit inside a tenant.

mod init;
mod organizations;
mod tenants;
mod users;

use axum::Json;
use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use tenantry_shared::cases;
use tenantry_shared::rules::admin_scope::AdminScope;
use utoipa::ToSchema;

use crate::error::ApiError;
use crate::extract::Auth;
use crate::{Api, Reply, Routes};

pub fn routes() -> Routes {
    init::routes().merge(users::routes()).merge(tenants::routes()).merge(organizations::routes())
}

#[derive(Serialize, ToSchema)]
pub struct DirectoryError {
    error: String,
}

pub fn failure(error: &ApiError) -> Response {
    (error.status(), Json(DirectoryError { error: error.message.clone() })).into_response()
}

/// What the caller administers.
struct Administers(AdminScope);

impl FromRequestParts<Api> for Administers {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, api: &Api) -> Reply<Self> {
        let Auth(caller) = Auth::from_request_parts(parts, api).await?;
        Ok(Self(cases::accounts::directory::admin_scope(&api.app, &caller).await?))
    }
}

//! The onboarding API. Its organization is a tenant, and its team a unit.

mod invitations;
mod organizations;
mod verification;

use std::collections::BTreeMap;

use axum::Json;
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use tenantry_shared::Reason;
use tenantry_shared::model::member::Role;
use tenantry_shared::model::tenant::Tenant;
use tenantry_shared::model::{Slug, TenantId};
use utoipa::ToSchema;

use crate::Routes;
use crate::error::ApiError;

/// A path in the host application.
const DASHBOARD: &str = "/dashboard";

pub fn routes() -> Routes {
    organizations::routes().merge(invitations::routes()).merge(verification::routes())
}

#[derive(Serialize, ToSchema)]
pub struct OnboardingError {
    error: &'static str,
    message: String,
    code: &'static str,
    /// The fields at fault.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    details: BTreeMap<String, String>,
}

pub fn failure(error: &ApiError) -> Response {
    let code = match error.reason {
        Reason::Invalid | Reason::Malformed | Reason::SlugInvalid | Reason::SlugReserved => {
            "VALIDATION_FAILED"
        }
        Reason::SlugTaken => "ORGANIZATION_EXISTS",
        Reason::Forbidden | Reason::EmailNotVerified => "NOT_AUTHORIZED",
        _ => error.code(),
    };
    let (status, details) = (error.status(), error.fields.iter().cloned().collect());
    let body = OnboardingError {
        error: status.canonical_reason().unwrap_or("Error"),
        message: error.message.clone(),
        code,
        details,
    };
    (status, Json(body)).into_response()
}

#[derive(Clone, Copy, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum OrganizationRole {
    Admin,
    Manager,
    Employee,
}

impl From<Role> for OrganizationRole {
    fn from(role: Role) -> Self {
        match role {
            Role::Owner => Self::Admin,
            Role::Manager => Self::Manager,
            _ => Self::Employee,
        }
    }
}

#[derive(Serialize, ToSchema)]
struct OrganizationName {
    id: TenantId,
    name: String,
    slug: Slug,
}

impl From<&Tenant> for OrganizationName {
    fn from(tenant: &Tenant) -> Self {
        Self { id: tenant.id, name: tenant.name.clone(), slug: tenant.slug.clone() }
    }
}

#[derive(Serialize, ToSchema)]
struct Team {
    id: tenantry_shared::model::UnitId,
    name: String,
}

fn team(offer: &tenantry_shared::model::invitation::Offer) -> Option<Team> {
    offer.unit.as_ref().map(|unit| Team { id: unit.id, name: unit.name.clone() })
}

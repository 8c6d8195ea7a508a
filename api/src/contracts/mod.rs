//! The API's families of routes. Each has its own paths, fields and error envelope, over the same rows.

pub mod single_domain;
pub mod tenants;

use axum::response::Response;

use crate::Routes;
use crate::error::ApiError;

pub fn routes() -> Routes {
    tenants::routes().merge(single_domain::routes())
}

#[derive(Clone, Copy, PartialEq)]
pub enum Contract {
    /// The main one, whose conventions the routes outside any contract follow too.
    Tenants,
    SingleDomain,
}

impl Contract {
    pub fn of(path: &str) -> Self {
        let under = |prefix: &str| {
            path.strip_prefix(prefix).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
        };
        if under("/api/tenant") { Self::SingleDomain } else { Self::Tenants }
    }

    pub fn render(self, error: &ApiError) -> Response {
        match self {
            Self::Tenants => tenants::envelope::failure(error),
            Self::SingleDomain => single_domain::failure(error),
        }
    }

    /// Its tag in the OpenAPI document, and the name of its error's schema there.
    pub fn describe(self) -> (&'static str, &'static str) {
        match self {
            Self::Tenants => ("Tenants API", "TenantsError"),
            Self::SingleDomain => ("Single-domain API", "SingleDomainError"),
        }
    }
}

#[derive(utoipa::OpenApi)]
#[openapi(components(schemas(tenants::envelope::TenantsError, single_domain::SingleDomainError)))]
pub struct ErrorSchemas;

use axum::Json;
use axum::extract::State;
use serde::{Deserialize, Serialize};
use tenantry_shared::cases::edge::{self, Purpose};
use tenantry_shared::model::hostname;
use tenantry_shared::{Error, Reason};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use crate::extract::Query;
use crate::{Api, Reply, Routes};

pub fn routes() -> Routes {
    Routes::new().routes(routes!(ask)).routes(routes!(proof))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Question {
    domain: String,
    /// A name behind a customer's proxy may have a certificate a moment before it may have traffic.
    #[serde(rename = "for")]
    #[param(inline)]
    purpose: Option<Purpose>,
}

#[derive(Serialize, ToSchema)]
struct Permission {
    allowed: bool,
}

/// Ask whether the edge may serve a name
///
/// For Caddy's on-demand TLS. A name that may not be served gets 404.
#[utoipa::path(get, path = "/api/caddy/ask", tag = "Operations", security(()), params(Question), responses((status = 200, body = Permission)))]
async fn ask(State(api): State<Api>, query: Query<Question>) -> Reply<Json<Permission>> {
    let question = query.parse()?;
    let name = hostname::normalize(&question.domain).map_err(|why| Error::invalid("domain", why))?;
    if !edge::is_served(&api.app, &name, question.purpose.unwrap_or_default()).await? {
        return Err(Reason::DomainNotFound.because("No site is served at this name.").into());
    }
    Ok(Json(Permission { allowed: true }))
}

/// Say which edge this is
///
/// Have the edge pass this path here, so that a request through a customer's proxy can prove routing.
#[utoipa::path(get, path = "/.well-known/tenantry-edge", tag = "Operations", security(()), responses((status = 200, body = String)))]
async fn proof(State(api): State<Api>) -> String {
    api.app.config.domains.edge_proof()
}

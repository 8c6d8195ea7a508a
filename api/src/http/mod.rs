//! What all routes share: the server, middleware and event streams.

pub mod caching;
mod coalesce;
pub mod edge_changes;
pub mod feeds;
pub mod idempotency;
pub mod language;
pub mod limits;
pub mod polls;
pub mod redis_client;
pub mod request;
pub mod server;
pub mod stream;

use axum::http::HeaderName;
use tenantry_shared::config::Web;
use tower_http::cors::{AllowHeaders, AllowMethods, AllowOrigin, CorsLayer};

const EXPOSED: [&str; 7] = [
    "etag",
    idempotency::REPLAYED_HEADER,
    "retry-after",
    "x-request-id",
    "x-ratelimit-limit",
    "x-ratelimit-remaining",
    "x-ratelimit-reset",
];

/// Never with credentials: other origins use bearer tokens, not the pages' cookie.
fn allowing(origins: AllowOrigin) -> CorsLayer {
    CorsLayer::new()
        .allow_origin(origins)
        .allow_methods(AllowMethods::mirror_request())
        .allow_headers(AllowHeaders::mirror_request())
        .expose_headers(EXPOSED.map(HeaderName::from_static))
        .max_age(std::time::Duration::from_hours(1))
}

pub fn cors(web: &Web) -> tower::util::Either<CorsLayer, tower::layer::util::Identity> {
    let origins = AllowOrigin::list(web.cors_origins.iter().filter_map(|origin| origin.parse().ok()));
    tower::util::option_layer((!web.cors_origins.is_empty()).then(|| allowing(origins)))
}

/// For the component, which may be on any of the operator's or the tenants' names.
pub fn cors_for_anyone() -> CorsLayer {
    allowing(AllowOrigin::any())
}

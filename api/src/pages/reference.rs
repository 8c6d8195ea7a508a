//! `/docs`: the OpenAPI document in Scalar's viewer, whose script is inside the executable.

use std::sync::LazyLock;

use askama::Template;
use axum::Router;
use axum::body::Bytes;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use tenantry_shared::Error;

use crate::{Api, Reply};

/// The viewer sets styles inline. It still may load nothing from elsewhere, and send nothing there.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; \
    img-src 'self' data:; connect-src 'self'; form-action 'none'; base-uri 'none'; frame-ancestors 'none'";

#[derive(Template)]
#[template(path = "reference.html")]
struct Reference;

pub fn routes() -> Router<Api> {
    Router::new().route("/docs", get(page)).route("/docs/scalar.js", get(script))
}

async fn page() -> Response {
    let mut page = super::html(StatusCode::OK, &Reference);
    page.headers_mut().insert(header::CONTENT_SECURITY_POLICY, HeaderValue::from_static(POLICY));
    page
}

/// Five megabytes, so it is read at its first use, and once.
static SCRIPT: LazyLock<Option<Bytes>> =
    LazyLock::new(|| scalar_api_reference::get_asset("scalar.js").map(Bytes::from));

async fn script() -> Reply<Response> {
    let script = SCRIPT.clone().ok_or_else(|| Error::internal("the viewer's script is missing"))?;
    let headers = [
        (header::CONTENT_TYPE, "text/javascript; charset=utf-8"),
        (header::CACHE_CONTROL, "public, max-age=86400"),
    ];
    Ok((headers, script).into_response())
}

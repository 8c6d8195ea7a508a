//! The style sheets, the scripts and the icon.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::LazyLock;

use axum::Router;
use axum::http::header;
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use tenantry_shared::Reason;
use tenantry_shared::views::branding::ink_on;

use crate::extract::Ids;
use crate::{Api, Reply};

const FILES: &[(&str, &str, &str)] = &[
    ("base.css", "text/css; charset=utf-8", include_str!("../../assets/base.css")),
    ("app.css", "text/css; charset=utf-8", include_str!("../../assets/app.css")),
    ("app.js", "text/javascript; charset=utf-8", include_str!("../../assets/app.js")),
    ("reference.js", "text/javascript; charset=utf-8", include_str!("../../assets/reference.js")),
    ("icon.svg", "image/svg+xml", include_str!("../../assets/icon.svg")),
];

/// In every asset's address, so that browsers may keep them for good.
pub static VERSION: LazyLock<String> = LazyLock::new(|| {
    let mut hasher = DefaultHasher::new();
    FILES.hash(&mut hasher);
    format!("{:x}", hasher.finish())
});

pub fn routes() -> Router<Api> {
    Router::new().route("/assets/{name}", get(file)).route("/assets/brand/{color}", get(brand))
}

fn immutable(kind: &'static str, body: impl IntoResponse) -> Response {
    ([(header::CONTENT_TYPE, kind), (header::CACHE_CONTROL, "public, max-age=31536000, immutable")], body)
        .into_response()
}

async fn file(ids: Ids) -> Reply<Response> {
    let found = FILES.iter().find(|(name, ..)| *name == ids.text("name"));
    Ok(found
        .map(|(_, kind, body)| immutable(kind, *body))
        .ok_or_else(|| Reason::NotFound.because("There is no such file."))?)
}

/// A tenant's colour as a style sheet, because the content security policy allows no inline style.
async fn brand(ids: Ids) -> Reply<Response> {
    let rgb = u32::from_str_radix(ids.text("color"), 16).ok().filter(|rgb| *rgb <= 0xff_ffff);
    let rgb = rgb.ok_or_else(|| Reason::NotFound.because("There is no such colour."))?;
    Ok(immutable("text/css", format!(":root{{--brand:#{rgb:06x};--on-brand:{}}}", ink_on(rgb))))
}

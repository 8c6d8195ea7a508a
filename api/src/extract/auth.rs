//! Who is calling.

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::http::{HeaderMap, header};
use tenantry_shared::model::user::Caller;
use tenantry_shared::rules::access;
use tenantry_shared::{Reason, Result, cases};

use crate::error::ApiError;
use crate::{Api, Reply};

pub fn bearer(headers: &HeaderMap) -> Result<&str> {
    let header = headers.get(header::AUTHORIZATION).and_then(|value| value.to_str().ok());
    let parts = header.and_then(|header| header.trim().split_once(' '));
    let token =
        parts.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")).map(|(_, token)| token.trim());
    token.ok_or_else(|| {
        Reason::Unauthenticated.because("Send a token in the header `Authorization: Bearer <token>`.")
    })
}

/// As against an API key or an outside issuer's token.
pub fn is_session(token: &str) -> bool {
    !token.contains('.') && !cases::accounts::keys::is_key(token)
}

pub async fn identify(api: &Api, token: &str) -> Result<Caller> {
    match api.app.config.web.issuer.as_ref().filter(|_| token.contains('.')) {
        Some(issuer) => {
            let claims = Box::pin(super::jwt::verify(issuer, &api.issuer_keys, token)).await?;
            Box::pin(cases::accounts::outside_login::authenticate(&api.app, claims)).await
        }
        None => cases::accounts::sessions::authenticate(&api.app, token).await,
    }
}

pub struct Auth(pub Caller);

impl FromRequestParts<Api> for Auth {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, api: &Api) -> Reply<Self> {
        Ok(Self(identify(api, bearer(&parts.headers)?).await?))
    }
}

/// A caller who is a person.
pub struct Person(pub tenantry_shared::model::user::User);

impl FromRequestParts<Api> for Person {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, api: &Api) -> Reply<Self> {
        Ok(Self(Auth::from_request_parts(parts, api).await?.0.user()?.clone()))
    }
}

/// A platform admin.
pub struct Admin;

impl FromRequestParts<Api> for Admin {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, api: &Api) -> Reply<Self> {
        access::require_admin(&Auth::from_request_parts(parts, api).await?.0)?;
        Ok(Self)
    }
}

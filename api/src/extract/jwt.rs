//! Checks an outside issuer's JWTs, against its secret or its published keys.

use jsonwebtoken::errors::ErrorKind;
use jsonwebtoken::{Algorithm, DecodingKey, Validation};
use secrecy::ExposeSecret;
use serde_json::Value;
use tenantry_shared::cases::accounts::outside_login::Claims;
use tenantry_shared::config::{Issuer, IssuerKeys};
use tenantry_shared::model::{Email, text};
use tenantry_shared::{Error, OrInternal, Reason, Result};

use super::issuer_keys::KeyCache;

/// For a clock that differs from the issuer's.
const LEEWAY_SECONDS: u64 = 5;

fn refuse(why: impl std::fmt::Display) -> Error {
    Reason::Unauthenticated.because(format!("The JWT was refused: {why}."))
}

fn explain(cause: jsonwebtoken::errors::Error) -> Error {
    match cause.kind() {
        ErrorKind::InvalidIssuer => refuse("its `iss` is not TENANTRY_JWT_ISSUER, letter for letter"),
        ErrorKind::ExpiredSignature => refuse("it has expired"),
        ErrorKind::ImmatureSignature => refuse("it is not valid yet"),
        ErrorKind::InvalidSignature => refuse("its signature is not by the issuer's key"),
        ErrorKind::InvalidAlgorithm => refuse("its algorithm does not go with the issuer's key"),
        _ => refuse(cause),
    }
}

pub async fn verify(issuer: &Issuer, cache: &KeyCache, token: &str) -> Result<Claims> {
    let header = jsonwebtoken::decode_header(token).map_err(|_| refuse("its header is unreadable"))?;
    let (key, algorithm) = match &issuer.keys {
        IssuerKeys::Secret(secret) => {
            (DecodingKey::from_secret(secret.expose_secret().as_bytes()).or_internal()?, Algorithm::HS256)
        }
        IssuerKeys::Jwks(url) => {
            let key = cache.key(url, header.kid.as_deref()).await?;
            (key.ok_or_else(|| refuse("the issuer does not publish its key"))?, header.alg)
        }
    };
    let mut rules = Validation::new(algorithm);
    rules.set_issuer(&[&issuer.name]);
    rules.validate_aud = false;
    rules.set_required_spec_claims(&["exp", "iss", "sub"]);
    rules.validate_nbf = true;
    rules.leeway = LEEWAY_SECONDS;
    let claims: Value = jsonwebtoken::decode(token, &key, &rules).map_err(explain)?.claims;
    let name = claims["name"].as_str().or(claims["user_metadata"]["full_name"].as_str());
    require_audience(&claims, &issuer.audience)?;
    Ok(Claims {
        issuer: issuer.name.clone(),
        subject: claims["sub"]
            .as_str()
            .filter(|subject| !subject.is_empty())
            .ok_or_else(|| refuse("it has no subject"))?
            .to_owned(),
        email: claim(&claims, "email").as_str().and_then(|email| Email::parse(email).ok()),
        // Not Supabase's `user_metadata`, which is the user's own to edit and stays false for older users.
        email_verified: flag(claim(&claims, "email_verified"))
            .or(flag(&claims["xms_edov"]))
            .unwrap_or(issuer.trust_email),
        name: name
            .and_then(|name| text::line("name", name, tenantry_shared::model::tenant::MAX_NAME_CHARS).ok()),
    })
}

/// A token without `aud` names its application in `azp`, as Clerk's does, or in `client_id`, as Cognito's does.
fn require_audience(claims: &Value, audience: &str) -> Result<()> {
    let named = match &claims["aud"] {
        Value::Null => audience.is_empty() || claims["azp"] == audience || claims["client_id"] == audience,
        Value::Array(several) => several.iter().any(|one| one == audience),
        one => one == audience,
    };
    named.then_some(()).ok_or_else(|| refuse("it is for another audience than TENANTRY_JWT_AUDIENCE"))
}

/// Under its own name or, as Auth0 has custom claims, at the end of a URL.
fn claim<'a>(claims: &'a Value, name: &str) -> &'a Value {
    let namespaced =
        |(key, _): &(&String, _)| key.starts_with("http") && key.rsplit('/').next() == Some(name);
    let found = claims.get(name).or_else(|| Some(claims.as_object()?.iter().find(namespaced)?.1));
    found.unwrap_or(&Value::Null)
}

/// Some issuers write it as a string.
fn flag(value: &Value) -> Option<bool> {
    value.as_bool().or_else(|| value.as_str()?.parse().ok())
}

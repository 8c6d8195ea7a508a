//! Checks an outside issuer's JWTs, against its secret or its published keys.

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
    rules.set_audience(&[&issuer.audience]);
    rules.set_required_spec_claims(&["exp", "iss", "aud", "sub"]);
    rules.validate_nbf = true;
    rules.leeway = LEEWAY_SECONDS;
    let claims: Value = jsonwebtoken::decode(token, &key, &rules).map_err(refuse)?.claims;
    let name = claims["name"].as_str().or(claims["user_metadata"]["full_name"].as_str());
    let denied = claims["email_verified"] == false || claims["user_metadata"]["email_verified"] == false;
    Ok(Claims {
        issuer: issuer.name.clone(),
        subject: claims["sub"]
            .as_str()
            .filter(|subject| !subject.is_empty())
            .ok_or_else(|| refuse("it has no subject"))?
            .to_owned(),
        email: claims["email"].as_str().and_then(|email| Email::parse(email).ok()),
        // `user_metadata` is the user's own to edit, so it can deny but never vouch.
        email_verified: claims["email_verified"] == true || (issuer.trust_email && !denied),
        name: name
            .and_then(|name| text::line("name", name, tenantry_shared::model::tenant::MAX_NAME_CHARS).ok()),
    })
}

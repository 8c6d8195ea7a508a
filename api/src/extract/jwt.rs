//! Checks an outside issuer's JWTs, against its secret or its published keys.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use jsonwebtoken::jwk::Jwk;
use jsonwebtoken::{Algorithm, AlgorithmFamily, DecodingKey, Validation};
use secrecy::ExposeSecret;
use serde_json::Value;
use tenantry_shared::cases::outside_login::Claims;
use tenantry_shared::config::{Issuer, IssuerKeys};
use tenantry_shared::model::{Email, text};
use tenantry_shared::{Error, Reason, Result};

const KEYS_LAST: Duration = Duration::from_mins(10);
/// An unknown key id makes us fetch the keys again, but no more often than this.
const REFETCH_AFTER: Duration = Duration::from_secs(3);
const FETCH_LIMIT: Duration = Duration::from_secs(3);
const LEEWAY_SECONDS: u64 = 5;

type Keys = Arc<Vec<(Option<String>, DecodingKey)>>;

#[derive(Default)]
pub struct KeyCache {
    known: Mutex<Option<(Instant, Keys)>>,
    /// When a fetch was last tried. Held during one.
    tried: tokio::sync::Mutex<Option<Instant>>,
}

fn refuse(why: impl std::fmt::Display) -> Error {
    Reason::Unauthenticated.because(format!("The JWT was refused: {why}."))
}

pub async fn verify(issuer: &Issuer, cache: &KeyCache, token: &str) -> Result<Claims> {
    let header = jsonwebtoken::decode_header(token).map_err(|_| refuse("its header is unreadable"))?;
    let (key, algorithm) = match &issuer.keys {
        IssuerKeys::Secret(secret) => (
            DecodingKey::from_secret(secret.expose_secret().as_bytes()).map_err(Error::internal)?,
            Algorithm::HS256,
        ),
        IssuerKeys::Jwks(url) => (cache.key(url, header.kid.as_deref()).await?, header.alg),
    };
    let mut rules = Validation::new(algorithm);
    rules.set_issuer(&[&issuer.name]);
    rules.set_audience(&[&issuer.audience]);
    rules.set_required_spec_claims(&["exp", "iss", "aud", "sub"]);
    (rules.validate_nbf, rules.leeway) = (true, LEEWAY_SECONDS);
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
        name: name.and_then(|name| text::line("name", name, 100).ok()),
    })
}

impl KeyCache {
    fn find(&self, id: Option<&str>, max_age: Duration) -> Option<DecodingKey> {
        let (_, keys) = self
            .known
            .lock()
            .expect("not poisoned")
            .clone()
            .filter(|(fetched, _)| fetched.elapsed() < max_age)?;
        keys.iter()
            .find(|(own, _)| own.as_deref() == id || (id.is_none() && keys.len() == 1))
            .map(|(_, key)| key.clone())
    }

    /// While the issuer is down, the keys that we have go on working.
    async fn key(&self, url: &url::Url, id: Option<&str>) -> Result<DecodingKey> {
        if let Some(key) = self.find(id, KEYS_LAST) {
            return Ok(key);
        }
        let mut tried = self.tried.lock().await;
        if tried.is_none_or(|last| last.elapsed() > REFETCH_AFTER) {
            match fetch(url).await {
                Ok(keys) => *self.known.lock().expect("not poisoned") = Some((Instant::now(), keys)),
                Err(cause) => {
                    tracing::warn!(cause = %cause.without_url(), "could not fetch TENANTRY_JWT_JWKS_URL")
                }
            }
            *tried = Some(Instant::now());
        }
        self.find(id, Duration::MAX).ok_or_else(|| match *self.known.lock().expect("not poisoned") {
            Some(_) => refuse("the issuer does not publish its key"),
            None => {
                Reason::Unavailable.because("The token's issuer could not be reached. Try again in a moment.")
            }
        })
    }
}

async fn fetch(url: &url::Url) -> reqwest::Result<Keys> {
    let mut client = reqwest::Client::builder().timeout(FETCH_LIMIT);
    // Plain HTTP needs no roots, and a bare container may have none to load.
    if url.scheme() == "http" {
        client = client.tls_certs_only([]);
    }
    let set: Value = client.build()?.get(url.clone()).send().await?.error_for_status()?.json().await?;
    let usable = |key: &Value| {
        let jwk: Jwk = serde_json::from_value(key.clone()).ok()?;
        // A published secret is no secret.
        let key = DecodingKey::from_jwk(&jwk).ok().filter(|key| key.family() != AlgorithmFamily::Hmac)?;
        Some((jwk.common.key_id, key))
    };
    Ok(Arc::new(set["keys"].as_array().into_iter().flatten().filter_map(usable).collect()))
}

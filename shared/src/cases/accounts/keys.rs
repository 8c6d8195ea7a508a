//! API keys. Only their hashes are stored, so a key is shown once.

use secrecy::{ExposeSecret, SecretString};

use crate::cases::common::locks;
use crate::model::user::{ApiKey, User};
use crate::model::{KeyId, TenantId, text};
use crate::secrets::{TOKEN_CHARS, hash_token, new_token};
use crate::store::keys;
use crate::{App, Reason, Result, Timestamp};

/// Lets secret scanners, and us, tell a key from a session's token.
const PREFIX: &str = "tnk_";
/// Of the secret part: enough to tell keys apart in a list, and no help in guessing one.
const SHOWN_CHARS: usize = 4;
/// The list of keys has no pages.
const MAX_KEYS: usize = 100;

pub fn is_key(token: &str) -> bool {
    token.strip_prefix(PREFIX).is_some_and(|rest| rest.len() == TOKEN_CHARS)
}

pub async fn create(
    app: &App,
    tenant_id: Option<TenantId>,
    name: &str,
    by: &User,
) -> Result<(ApiKey, SecretString)> {
    let token = format!("{PREFIX}{}", new_token().expose_secret());
    let key = ApiKey {
        id: KeyId::generate(),
        tenant_id,
        name: text::line("name", name, crate::model::tenant::MAX_NAME_CHARS)?,
        token_hash: hash_token(&token),
        prefix: token[..PREFIX.len() + SHOWN_CHARS].into(),
        created_by: Some(by.id),
        created_at: Timestamp::now(),
    };
    let mut tx = app.db.begin().await?;
    // The address may have been verified, and the caller evicted, since their token was checked.
    if locks::account_by_id(&mut tx, by.id).await?.verified_at != by.verified_at {
        return Err(Reason::Unauthenticated.because("The account has just been verified. Log in again."));
    }
    locks::tenant_or_platform(&mut tx, tenant_id).await?;
    if keys::list(&mut tx, tenant_id).await?.len() >= MAX_KEYS {
        return Err(Reason::Conflict.because(format!("There are {MAX_KEYS} keys already. Revoke one first.")));
    }
    tx.insert(&key).await?;
    tx.commit().await?;
    Ok((key, token.into()))
}

pub async fn revoke(app: &App, tenant: Option<TenantId>, id: KeyId) -> Result<()> {
    let c = &mut app.db.conn();
    let key = c.get::<ApiKey>(id).await?.filter(|key| key.tenant_id == tenant);
    c.delete(&key.ok_or_else(|| Reason::NotFound.because("There is no such key."))?).await
}

//! Accounts for the bearers of an outside issuer's JWTs, once their signatures have been checked.

use super::manage;
use crate::cases::common::locks;
use crate::model::Email;
use crate::model::user::{Caller, Identity, User};
use crate::secrets::hash_token;
use crate::store::users;
use crate::{App, Reason, Result};

pub struct Claims {
    pub issuer: String,
    pub subject: String,
    pub email: Option<Email>,
    pub email_verified: bool,
    pub name: Option<String>,
}

pub async fn authenticate(app: &App, claims: Claims) -> Result<Caller> {
    let id = hash_token(&format!("{}\n{}", claims.issuer, claims.subject));
    let newly_verified = |user: &User| {
        user.verified_at.is_none() && claims.email_verified && claims.email.as_ref() == Some(&user.email)
    };
    let user = match users::by_identity(&mut app.db.conn(), &id).await? {
        Some(user) if !newly_verified(&user) => user,
        _ => link(app, id, claims).await?,
    };
    if !user.active {
        return Err(Reason::Unauthenticated.because("This account has been deactivated."));
    }
    Ok(Caller::Person(user))
}

/// The token joins an account that already has its address only if the issuer vouches for that address.
async fn link(app: &App, id: String, claims: Claims) -> Result<User> {
    let email = claims
        .email
        .ok_or_else(|| Reason::Unauthenticated.because("The token has no valid `email` claim."))?;
    let mut tx = app.db.begin().await?;
    let existed = locks::account(&mut tx, &email).await?.is_some();
    let linked = users::by_identity(&mut tx, &id).await?.is_some_and(|user| user.email == email);
    if existed && !claims.email_verified && !linked {
        return Err(Reason::Unauthenticated.because(
            "Another account has this address, and the token does not say `email_verified`. See TENANTRY_JWT_TRUST_EMAIL.",
        ));
    }
    let mut user = manage::find_or_create(&mut tx, &email).await?;
    if let Some(name) = claims.name.filter(|_| !existed) {
        user.name = name;
        tx.update(&user).await?;
    }
    match (claims.email_verified, linked && user.password_hash.is_none()) {
        (true, true) => manage::mark_verified(&mut tx, &mut user).await?,
        (true, false) => manage::confirm_address(app, &mut tx, &mut user, None).await?,
        (false, _) => {}
    }
    tx.upsert(&Identity { id, user_id: user.id }).await?;
    tx.commit().await?;
    Ok(user)
}

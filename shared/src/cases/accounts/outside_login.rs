//! Accounts for the bearers of an outside issuer's JWTs, once their signatures have been checked.

use super::manage;
use crate::cases::common::locks;
use crate::model::Email;
use crate::model::user::{Caller, Identity, User};
use crate::secrets::hash_token;
use crate::store::users;
use crate::{App, Reason, Result};

/// The domain of the address that an account has while its tokens give none. Mail cannot reach it.
const NO_ADDRESS: &str = "no-address.invalid";
/// Of the identity's hash. They go into that address in hex, because addresses have no case.
const NO_ADDRESS_CHARS: usize = 16;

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
        Some(user) if user.email.domain() == NO_ADDRESS => give_address(app, user, &claims).await?,
        Some(user) if !newly_verified(&user) => user,
        _ => link(app, id, claims).await?,
    };
    if !user.active {
        return Err(Reason::Unauthenticated.because("This account has been deactivated."));
    }
    Ok(Caller::Person(user))
}

/// The account takes the first verified address that its tokens give, unless another account has it.
async fn give_address(app: &App, user: User, claims: &Claims) -> Result<User> {
    let Some(email) = claims.email.as_ref().filter(|_| claims.email_verified) else { return Ok(user) };
    if users::by_email(&mut app.db.conn(), email).await?.is_some() {
        return Ok(user);
    }
    let mut tx = app.db.begin().await?;
    let mut user = locks::account_by_id(&mut tx, user.id).await?;
    if user.email.domain() == NO_ADDRESS && locks::account(&mut tx, email).await?.is_none() {
        if user.name == user.email.local_part() {
            user.name = claims.name.clone().unwrap_or_else(|| email.local_part().into());
        }
        user.email = email.clone();
        manage::mark_verified(&mut tx, &mut user).await?;
    }
    tx.commit().await.map(|()| user)
}

/// The token joins an account that already has its address only if the issuer vouches for that address.
async fn link(app: &App, id: String, claims: Claims) -> Result<User> {
    let stand_in = || {
        let local: String = id.bytes().take(NO_ADDRESS_CHARS).map(|byte| format!("{byte:02x}")).collect();
        Email::parse(&format!("{local}@{NO_ADDRESS}"))
    };
    let verified = claims.email_verified && claims.email.is_some();
    let email = claims.email.map_or_else(stand_in, Ok)?;
    let mut tx = app.db.begin().await?;
    let existed = locks::account(&mut tx, &email).await?.is_some();
    let linked = users::by_identity(&mut tx, &id).await?.is_some_and(|user| user.email == email);
    if existed && !verified && !linked {
        return Err(Reason::Unauthenticated.because(
            "Another account has this address, and the token does not say `email_verified`. See TENANTRY_JWT_TRUST_EMAIL.",
        ));
    }
    let mut user = manage::find_or_create(&mut tx, &email).await?;
    if let Some(name) = claims.name.filter(|_| !existed) {
        user.name = name;
        tx.update(&user).await?;
    }
    match (verified, linked && user.password_hash.is_none()) {
        (true, true) => manage::mark_verified(&mut tx, &mut user).await?,
        (true, false) => manage::confirm_address(app, &mut tx, &mut user, None).await?,
        (false, _) => {}
    }
    tx.upsert(&Identity { id, user_id: user.id }).await?;
    tx.commit().await?;
    Ok(user)
}

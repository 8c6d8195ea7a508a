//! Creating the first admin over HTTP, with a token that only the server's console shows.

use secrecy::{ExposeSecret, SecretString};
use serde::{Deserialize, Serialize};

use super::sessions::{self, Login};
use crate::cases::common::locks;
use crate::model::Email;
use crate::passwords::NewPassword;
use crate::secrets::{self, Sealed};
use crate::store::{key_value, users};
use crate::{App, Reason, Result};

const KEY: &str = "setup_token";

#[derive(Serialize, Deserialize)]
struct Stored {
    hash: String,
    /// So that every start prints the same token. Gone once it has been used.
    token: Option<Sealed>,
}

/// `None` once there is an admin.
pub async fn token(app: &App) -> Result<Option<SecretString>> {
    let mut tx = app.db.begin().await?;
    locks::setup(&mut tx).await?;
    if users::first_admin(&mut tx).await?.is_some() {
        return Ok(None);
    }
    let stored = key_value::get::<Stored>(&mut tx, KEY)
        .await?
        .and_then(|stored| app.keys.open(KEY, &stored.token?).ok());
    let token = stored.unwrap_or_else(secrets::new_token);
    let stored =
        Stored { hash: secrets::hash_token(token.expose_secret()), token: Some(app.keys.seal(KEY, &token)) };
    key_value::set(&mut tx, KEY, &stored).await?;
    tx.commit().await?;
    Ok(Some(token))
}

/// Whether `token` is the set-up token, used or not.
pub async fn is_token(app: &App, token: &str) -> Result<bool> {
    let stored = key_value::get::<Stored>(&mut app.db.conn(), KEY).await?;
    Ok(stored.is_some_and(|stored| secrets::same(&stored.hash, &secrets::hash_token(token))))
}

pub async fn require_token(app: &App, token: &str) -> Result<()> {
    match is_token(app, token).await? {
        true => Ok(()),
        false => Err(Reason::Unauthenticated
            .because("This needs the set-up token that Tenantry printed when it started.")),
    }
}

/// `None` if there is an admin already.
pub async fn create_first_admin(
    app: &App,
    token: &str,
    email: Email,
    password: NewPassword,
) -> Result<Option<Login>> {
    require_token(app, token).await?;
    let hash = password.hash().await?;
    let mut tx = app.db.begin().await?;
    locks::setup(&mut tx).await?;
    let unused = key_value::get::<Stored>(&mut tx, KEY).await?.filter(|stored| stored.token.is_some());
    let (Some(stored), None) = (unused, users::first_admin(&mut tx).await?) else { return Ok(None) };
    key_value::set(&mut tx, KEY, &Stored { token: None, ..stored }).await?;
    let admin = sessions::make_admin(app, &mut tx, email, hash).await?;
    let login = sessions::start(app, &mut tx, admin).await?;
    tx.commit().await?;
    Ok(Some(login))
}

//! Argon2id on blocking threads, a few at a time, so that logins cannot stall other requests.

use std::sync::LazyLock;

use argon2::Argon2;
use argon2::password_hash::{PasswordHasher, PasswordVerifier, phc::PasswordHash};
use secrecy::{ExposeSecret, SecretString};
use tokio::sync::Semaphore;

use crate::{Error, Reason, Result};

/// Each hash holds 19 MiB and a core for some tens of milliseconds.
static HASHING: Semaphore = Semaphore::const_new(2);
/// Hashing and waiting together. Beyond this a caller is refused at once rather than queued.
static ADMITTED: Semaphore = Semaphore::const_new(64);
const MIN_CHARS: usize = 8;
const MAX_CHARS: usize = 256;

/// Checked against when there is no account, so that timing does not tell who has one.
static DECOY: LazyLock<String> = LazyLock::new(|| hash_now("no account").unwrap_or_default());

/// A password that a person is choosing, of an acceptable length.
pub struct NewPassword(SecretString);

impl NewPassword {
    pub fn parse(text: &str) -> Result<Self> {
        if !(MIN_CHARS..=MAX_CHARS).contains(&text.chars().count()) {
            return Err(Error::invalid(
                "password",
                format!("must have {MIN_CHARS} to {MAX_CHARS} characters"),
            ));
        }
        Ok(Self(text.into()))
    }

    /// For a form that asks for it twice.
    pub fn confirmed(text: &str, again: &str) -> Result<Self> {
        if text != again {
            return Err(Error::invalid("confirmPassword", "must be the same as the password"));
        }
        Self::parse(text)
    }

    pub async fn hash(self) -> Result<String> {
        bounded(move || hash_now(self.0.expose_secret())).await?
    }
}

pub async fn matches(password: SecretString, hash: Option<String>) -> Result<bool> {
    bounded(move || {
        let right = PasswordHash::new(hash.as_deref().unwrap_or(&DECOY)).is_ok_and(|parsed| {
            Argon2::default().verify_password(password.expose_secret().as_bytes(), &parsed).is_ok()
        });
        right && hash.is_some()
    })
    .await
}

fn hash_now(password: &str) -> Result<String> {
    Ok(Argon2::default().hash_password(password.as_bytes()).map_err(Error::internal)?.to_string())
}

async fn bounded<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
    let busy =
        |_| Reason::Unavailable.because("Too many passwords are being checked. Try again in a moment.");
    let admitted = ADMITTED.try_acquire().map_err(busy)?;
    let turn = HASHING.acquire().await.map_err(Error::internal)?;
    // The permits move to the thread, so a caller who hangs up does not free them early.
    let holding = move || (work(), admitted, turn).0;
    tokio::task::spawn_blocking(holding).await.map_err(Error::internal)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn only_the_right_password_matches_and_a_flood_is_refused() {
        let hash = NewPassword::parse("correct horse").unwrap().hash().await.unwrap();
        assert!(hash.starts_with("$argon2id$"));
        assert!(matches("correct horse".into(), Some(hash.clone())).await.unwrap());
        assert!(!matches("wrong".into(), Some(hash.clone())).await.unwrap());
        assert!(!matches("no account".into(), None).await.unwrap());

        let _crowd = ADMITTED.acquire_many(64).await.unwrap();
        let refusal = matches("correct horse".into(), Some(hash)).await.unwrap_err();
        assert_eq!(refusal.reason(), Reason::Unavailable);
    }
}

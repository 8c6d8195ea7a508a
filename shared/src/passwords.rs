//! Argon2id on blocking threads, a few at a time, so that logins cannot stall other requests.

use std::sync::LazyLock;

use argon2::password_hash::phc::{Output, ParamsString, PasswordHash, Salt};
use argon2::{Algorithm, Argon2, Block, Params, Version};
use secrecy::{ExposeSecret, SecretString};
use tokio::sync::Semaphore;

use crate::{Error, OrInternal, Reason, Result};

/// Each hash holds 19 MiB and a core for some tens of milliseconds.
static HASHING: Semaphore = Semaphore::const_new(2);
/// Hashing and waiting together. Beyond this a caller is refused at once rather than queued.
static ADMITTED: Semaphore = Semaphore::const_new(64);
/// glibc keeps freed allocations of up to 32 MiB, one or more for each thread that ever hashed.
/// Asking for more than that gives the memory back at once, and the excess is never touched.
const RESERVED_BLOCKS: usize = 33 * 1024;
/// The least that any of the APIs promises to accept.
const MIN_CHARS: usize = 8;
/// Room for any passphrase, and a bound on what is hashed.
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
        let right = verify_now(password.expose_secret(), hash.as_deref().unwrap_or(&DECOY));
        right == Some(true) && hash.is_some()
    })
    .await
}

fn hash_now(password: &str) -> Result<String> {
    let salt = Salt::new(&rand::random::<[u8; 16]>()).or_internal()?;
    let hash = PasswordHash {
        algorithm: Algorithm::Argon2id.ident(),
        version: Some(Version::V0x13.into()),
        params: ParamsString::try_from(&Params::DEFAULT).or_internal()?,
        hash: Some(derive(password, &salt, Params::DEFAULT)?),
        salt: Some(salt),
    };
    Ok(hash.to_string())
}

/// `None` if the stored hash cannot be read. Outputs compare in constant time.
fn verify_now(password: &str, stored: &str) -> Option<bool> {
    let stored = PasswordHash::new(stored).ok()?;
    let derived = derive(password, stored.salt.as_ref()?, Params::try_from(&stored).ok()?).ok()?;
    Some(derived == stored.hash?)
}

fn derive(password: &str, salt: &Salt, params: Params) -> Result<Output> {
    let mut memory = Vec::with_capacity(RESERVED_BLOCKS);
    memory.resize(params.block_count(), Block::new());
    let mut output = [0; Params::DEFAULT_OUTPUT_LEN];
    Argon2::from(params)
        .hash_password_into_with_memory(password.as_bytes(), salt, &mut output, memory)
        .or_internal()?;
    Output::new(&output).or_internal()
}

async fn bounded<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
    let busy =
        |_| Reason::Unavailable.because("Too many passwords are being checked. Try again in a moment.");
    let admitted = ADMITTED.try_acquire().map_err(busy)?;
    let permit = HASHING.acquire().await.or_internal()?;
    // The permits move to the thread, so a caller who hangs up does not free them early.
    let holding = move || (work(), admitted, permit).0;
    tokio::task::spawn_blocking(holding).await.or_internal()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn only_the_right_password_matches_and_a_flood_is_refused() {
        let hash = NewPassword::parse("correct horse").unwrap().hash().await.unwrap();
        assert!(hash.starts_with("$argon2id$v=19$m=19456,t=2,p=1$"));
        argon2::PasswordVerifier::<str>::verify_password(&Argon2::default(), b"correct horse", &hash)
            .unwrap();
        assert!(matches("correct horse".into(), Some(hash.clone())).await.unwrap());
        assert!(!matches("wrong".into(), Some(hash.clone())).await.unwrap());
        assert!(!matches("no account".into(), None).await.unwrap());

        let _crowd = ADMITTED.acquire_many(64).await.unwrap();
        let refusal = matches("correct horse".into(), Some(hash)).await.unwrap_err();
        assert_eq!(refusal.reason(), Reason::Unavailable);
    }
}

//! Sealing and opening stored secrets, under keys that can be rotated.

use aes_gcm::aead::{Aead, Payload};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use secrecy::{ExposeSecret, SecretString};

use super::key::Key;
use super::key_file::{add_key, keys_in};
use crate::{Error, OrInternal, Result};

/// The length that GCM is defined for.
const NONCE_BYTES: usize = 12;

/// AES-256-GCM ciphertext, as `v1.<key id>.<base64url of nonce, ciphertext and tag>`.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Sealed(pub String);

/// Where a sealed value belongs.
pub fn place(table: &str, column: impl std::fmt::Display, id: impl std::fmt::Display) -> String {
    format!("{table}.{column}/{id}")
}

/// The current key, then the earlier ones that are still needed for reading.
#[derive(Clone)]
pub struct Keyring {
    keys: Vec<Key>,
    /// Where generated keys are kept, one to a line and the current one first.
    file: Option<std::path::PathBuf>,
}

impl Keyring {
    pub(crate) fn with_key(key: Key, old: &[Key]) -> Self {
        Self { keys: [&[key], old].concat(), file: None }
    }

    /// Generates the file if it is missing.
    pub(crate) fn from_file(file: std::path::PathBuf, old: &[Key]) -> Result<Self> {
        Ok(Self { keys: [&keys_in(&file)?, old].concat(), file: Some(file) })
    }

    /// The ring to encrypt everything again with. A generated key is first replaced by a new one.
    pub fn for_rotation(&self) -> Result<Self> {
        let Some(path) = &self.file else { return Ok(self.clone()) };
        add_key(path).or_internal()?;
        Ok(Self { keys: [keys_in(path)?, self.keys.clone()].concat(), file: self.file.clone() })
    }

    /// Looks in the file again for a key that was generated since this process started.
    fn find(&self, id: &str) -> Option<Key> {
        let newer = || keys_in(self.file.as_ref()?).ok()?.into_iter().find(|key| key.id == id);
        self.keys.iter().find(|key| key.id == id).cloned().or_else(newer)
    }

    pub fn has(&self, id: &str) -> bool {
        self.find(id).is_some()
    }

    pub fn current_id(&self) -> &str {
        &self.keys[0].id
    }

    /// `place` names the row and column. The result opens only there, so it cannot be moved to another row.
    pub fn seal(&self, place: &str, secret: &SecretString) -> Sealed {
        let nonce: [u8; NONCE_BYTES] = rand::random();
        let payload = Payload { msg: secret.expose_secret().as_bytes(), aad: place.as_bytes() };
        let ciphertext =
            self.keys[0].cipher.encrypt(&nonce.into(), payload).expect("far below GCM's size limit");
        Sealed(format!(
            "v1.{}.{}",
            self.current_id(),
            URL_SAFE_NO_PAD.encode([&nonce[..], &ciphertext].concat())
        ))
    }

    pub fn open(&self, place: &str, sealed: &Sealed) -> Result<SecretString> {
        let damaged =
            || Error::internal(format!("the secret stored at {place} is damaged or belongs elsewhere"));
        let (id, body) =
            sealed.0.strip_prefix("v1.").and_then(|rest| rest.split_once('.')).ok_or_else(damaged)?;
        let key = self.find(id).ok_or_else(|| {
            Error::internal(format!(
                "{place} was encrypted with key {id}; add that key to TENANTRY_OLD_SECRET_KEYS"
            ))
        })?;
        let bytes = URL_SAFE_NO_PAD.decode(body).map_err(|_| damaged())?;
        let (nonce, msg) = bytes.split_first_chunk::<NONCE_BYTES>().ok_or_else(damaged)?;
        let plain = key.cipher.decrypt(&(*nonce).into(), Payload { msg, aad: place.as_bytes() });
        Ok(String::from_utf8(plain.map_err(|_| damaged())?).map_err(|_| damaged())?.into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ring(keys: Vec<Key>) -> Keyring {
        Keyring { keys, file: None }
    }

    #[test]
    fn a_secret_opens_only_in_its_own_place_and_with_its_own_key() {
        let (old, new) = (Key::parse(&Key::generate()).unwrap(), Key::parse(&Key::generate()).unwrap());
        let sealed = ring(vec![old.clone()]).seal("bots/1", &"hunter2".into());
        let both = ring(vec![new.clone(), old]);

        assert_eq!(both.open("bots/1", &sealed).unwrap().expose_secret(), "hunter2");
        assert!(both.open("bots/2", &sealed).is_err());
        let missing = ring(vec![new]).open("bots/1", &sealed).unwrap_err();
        assert!(missing.to_string().contains("TENANTRY_OLD_SECRET_KEYS"));
    }
}

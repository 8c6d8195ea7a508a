//! One encryption key.

use aes_gcm::Aes256Gcm;
use aes_gcm::aead::KeyInit;
use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};

use super::hmac_sha256;

#[derive(Clone)]
pub struct Key {
    pub(super) id: String,
    pub(super) cipher: Aes256Gcm,
}

impl Key {
    pub fn parse(text: &str) -> Result<Self, String> {
        let standard = text.trim().trim_end_matches('=').replace('+', "-").replace('/', "_");
        let bytes = URL_SAFE_NO_PAD.decode(standard).map_err(|_| "is not base64")?;
        let cipher =
            Aes256Gcm::new_from_slice(&bytes).map_err(|_| format!("has {} bytes, not 32", bytes.len()))?;
        let id = hmac_sha256(&bytes, b"key id")[..4].iter().map(|byte| format!("{byte:02x}")).collect();
        Ok(Self { id, cipher })
    }

    pub fn generate() -> String {
        STANDARD.encode(rand::random::<[u8; 32]>())
    }
}

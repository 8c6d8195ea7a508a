//! Making, hashing and comparing tokens.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use hmac::{Hmac, Mac};
use secrecy::SecretString;
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

/// The length of every token from [`new_token`].
pub const TOKEN_CHARS: usize = 43;

/// 256 random bits in the alphabet that URLs and Telegram's deep links both accept.
pub fn new_token() -> SecretString {
    URL_SAFE_NO_PAD.encode(rand::random::<[u8; 32]>()).into()
}

/// 128 random bits that survive a change of case, as a DNS provider's form may make.
pub fn new_hex_token() -> String {
    format!("{:032x}", rand::random::<u128>())
}

/// Tokens are random and long, so a fast unsalted hash is enough to keep them out of the database.
pub fn hash_token(token: &str) -> String {
    URL_SAFE_NO_PAD.encode(Sha256::digest(token))
}

/// Compares in constant time, whatever the lengths.
pub fn same(a: &str, b: &str) -> bool {
    Sha256::digest(a)[..].ct_eq(&Sha256::digest(b)[..]).into()
}

pub fn hmac_sha256(key: &[u8], message: &[u8]) -> Vec<u8> {
    let mut mac =
        <Hmac<Sha256> as hmac::KeyInit>::new_from_slice(key).expect("HMAC takes a key of any length");
    mac.update(message);
    mac.finalize().into_bytes().to_vec()
}

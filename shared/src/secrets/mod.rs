//! Random tokens, and encryption of the secrets that we must be able to read back.

mod key;
mod key_file;
mod keyring;
mod tokens;

pub use key::Key;
pub use key_file::create_private_dir;
pub use keyring::{Keyring, Sealed, place};
pub use tokens::{TOKEN_CHARS, hash_token, hmac_sha256, new_hex_token, new_token, same};

//! Which encryption keys the settings name.

use super::{Config, Database};
use crate::secrets::Keyring;
use crate::{Error, Result};

const KEY_FILE: &str = "secret.key";

impl Keyring {
    pub fn load(config: &Config) -> Result<Self> {
        let old = &config.old_secret_keys;
        match (&config.secret_key, &config.database) {
            (Some(key), _) => Ok(Self::with_key(key.clone(), old)),
            (None, Database::Sqlite(_)) => Self::from_file(config.data_dir.join(KEY_FILE), old),
            (None, Database::Postgres(_)) => Err(Error::internal(
                "TENANTRY_SECRET_KEY is required with PostgreSQL, because every process needs the same key. \
                 Run `openssl rand -base64 32` once, and keep what it prints as the value.",
            )),
        }
    }
}

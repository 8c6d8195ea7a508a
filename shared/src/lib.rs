//! Everything that the API and the worker have in common. They meet only in the database.

pub mod cases;
pub mod config;
pub mod error;
pub mod jobs;
pub mod metrics;
pub mod model;
pub mod passwords;
pub mod rules;
pub mod secrets;
pub mod store;
pub mod time;
pub mod trace;

use std::sync::Arc;

pub use error::{Error, Reason, Result};
pub use time::Timestamp;

/// What every use case needs. Cheap to clone.
#[derive(Clone)]
pub struct App {
    pub db: store::Db,
    pub config: Arc<config::Config>,
    pub keys: Arc<secrets::Keyring>,
}

impl App {
    /// Connects lazily, so that a process can start while its database is down.
    pub fn open(config: config::Config) -> Result<Self> {
        let keys = secrets::Keyring::load(&config)?;
        let db = store::Db::open(&config)?;
        Ok(Self { db, config: Arc::new(config), keys: Arc::new(keys) })
    }
}

/// Several libraries look for the process's TLS provider, and panic if none was chosen.
pub fn install_tls_provider() {
    tls_provider().install_default().ok();
}

/// ring, because unlike rustls's default it builds in seconds and needs no CMake. The price is that
/// our outgoing connections use no post-quantum key exchange, which is what the deprecation is about.
#[allow(deprecated)]
pub fn tls_provider() -> rustls::crypto::CryptoProvider {
    rustls::crypto::ring::default_provider()
}

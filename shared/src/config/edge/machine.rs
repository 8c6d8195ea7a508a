//! Settings for the machine that runs the edge.

use std::path::{Path, PathBuf};

use secrecy::SecretString;

use crate::config::Web;
use crate::config::reader::{self, Reader};
use crate::model::Email;

const MIN_TOKEN_CHARS: usize = 32;
pub(super) const UPSTREAM_EXAMPLE: &str = "127.0.0.1:8080";

/// What `edge-config` and `edge-sync` need, on the machine that runs the edge.
pub struct EdgeMachine {
    pub dir: PathBuf,
    /// Without a final slash.
    pub api_url: String,
    /// The feed's secret, which the API needs too.
    pub token: Option<SecretString>,
    pub upstream: Option<String>,
    /// In order of preference. Empty for Caddy's own choice.
    pub acme_directories: Vec<url::Url>,
    pub acme_email: Option<Email>,
}

impl EdgeMachine {
    pub(in crate::config) fn read(r: &mut Reader, data_dir: &Path, web: &Web) -> Self {
        let dir = r.get("TENANTRY_EDGE_DIR", "/var/lib/tenantry-edge", |path| Ok(path.into()));
        let api_url = r.get("TENANTRY_API_URL", "http://10.0.0.5:3000", |text| {
            let url = reader::http_url(text)?;
            if url.authority().contains('@') {
                return Err("must not hold a user or password".into());
            }
            reader::base_url(text)
        });
        let token = r.get("TENANTRY_EDGE_TOKEN", "<what `openssl rand -hex 32` prints>", |text| {
            if text.len() < MIN_TOKEN_CHARS || !text.chars().all(|c| c.is_ascii_graphic()) {
                return Err(format!("must have {MIN_TOKEN_CHARS} or more ASCII characters, without spaces"));
            }
            Ok(text.into())
        });
        Self {
            dir: dir.unwrap_or_else(|| data_dir.join("edge")),
            api_url: api_url.unwrap_or_else(|| web.local_url()),
            token,
            upstream: r.get("TENANTRY_UPSTREAM", UPSTREAM_EXAMPLE, reader::host_and_port),
            acme_directories: r.list("TENANTRY_ACME_DIRECTORIES", "https://ca.example/dir", reader::http_url),
            acme_email: r.get("TENANTRY_ACME_EMAIL", "ops@example.com", |text| {
                Email::parse(text).map_err(|_| "is not an email address".into())
            }),
        }
    }
}

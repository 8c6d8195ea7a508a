//! Settings for the edge, which terminates HTTPS for tenants' names.

use std::path::{Path, PathBuf};

use secrecy::SecretString;

use super::reader::{self, Reader};
use super::{Rate, Web};
use crate::model::Email;

/// If Caddy has no server of this name, the one on its HTTPS port is used.
pub const DEFAULT_CADDY_SERVER: &str = "edge";
const MIN_TOKEN_CHARS: usize = 32;

pub enum Edge {
    External,
    Caddy(Caddy),
    CaddyOnDemand,
    CaddyFolder,
    Cloudflare(Cloudflare),
}

pub struct Caddy {
    pub admin_url: String,
    pub server: String,
    pub upstream: String,
}

pub struct Cloudflare {
    pub api_url: String,
    pub token: SecretString,
    pub zone_id: String,
    pub calls: Rate,
    pub orders: Rate,
}

/// What makes Caddy order a certificate.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum OrderTrigger {
    /// A handshake for a name that it has permission for.
    Handshake,
    /// Loading a configuration that has the name.
    Reload,
}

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
    pub(super) fn read(r: &mut Reader, data_dir: &Path, web: &Web) -> Self {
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

const UPSTREAM_EXAMPLE: &str = "127.0.0.1:8080";

impl Edge {
    pub(super) fn read(r: &mut Reader, machine: &EdgeMachine) -> Self {
        let kinds =
            ["external", "caddy-folder", "caddy", "caddy-on-demand", "cloudflare"].map(|name| (name, name));
        let kind = r.or("TENANTRY_EDGE", "external", reader::one_of(&kinds));
        let because = format!("TENANTRY_EDGE={kind}");
        if kind == "caddy" {
            r.require("TENANTRY_UPSTREAM", UPSTREAM_EXAMPLE, &because);
        }
        // Every edge's settings are read, so that none counts as unknown; only the chosen edge's are required.
        let mut for_cloudflare = |name: &str, example: &str| {
            if kind == "cloudflare" {
                r.require(name, example, &because);
            }
            r.get(name, example, reader::word).unwrap_or_default()
        };
        let token = for_cloudflare("TENANTRY_CLOUDFLARE_API_TOKEN", "your-api-token");
        let zone_id = for_cloudflare("TENANTRY_CLOUDFLARE_ZONE_ID", "0123456789abcdef0123456789abcdef");
        let caddy = Caddy {
            admin_url: r.or("TENANTRY_CADDY_ADMIN_URL", "http://127.0.0.1:2019", reader::base_url),
            server: r.or("TENANTRY_CADDY_SERVER", DEFAULT_CADDY_SERVER, reader::word),
            upstream: machine.upstream.clone().unwrap_or_default(),
        };
        let cloudflare = Cloudflare {
            api_url: r.or(
                "TENANTRY_CLOUDFLARE_API_URL",
                "https://api.cloudflare.com/client/v4",
                reader::base_url,
            ),
            calls: r.or("TENANTRY_CLOUDFLARE_CALL_LIMIT", "1200/5m", reader::rate),
            orders: r.or("TENANTRY_CLOUDFLARE_ORDER_LIMIT", "15/1m", reader::rate),
            token: token.into(),
            zone_id,
        };
        match kind {
            "caddy-folder" => Self::CaddyFolder,
            "caddy" => Self::Caddy(caddy),
            "caddy-on-demand" => Self::CaddyOnDemand,
            "cloudflare" => Self::Cloudflare(cloudflare),
            _ => Self::External,
        }
    }

    pub fn is_cloudflare(&self) -> bool {
        matches!(self, Self::Cloudflare(_))
    }

    /// An external edge is the operator's own, and may act on `redirectTo` as it sees fit.
    pub fn can_redirect(&self) -> bool {
        !self.is_cloudflare()
    }

    /// `None` if the edge is not a Caddy, and so orders certificates without our say.
    pub fn order_trigger(&self) -> Option<OrderTrigger> {
        match self {
            Self::CaddyFolder | Self::CaddyOnDemand => Some(OrderTrigger::Handshake),
            Self::Caddy(_) => Some(OrderTrigger::Reload),
            Self::External | Self::Cloudflare(_) => None,
        }
    }
}

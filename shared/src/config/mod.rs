//! Settings, from the environment and `.env`. docs/settings.md explains each one.

mod acme;
mod connect;
mod domains;
mod edge;
/// For the fuzzer.
#[doc(hidden)]
pub mod env_file;
mod keys;
mod reader;
mod services;
mod signup;
mod web;

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

pub use acme::{Acme, Authority, Binding, CaLimits};
pub use connect::{Connect, SigningKey};
pub use domains::{Domains, Network};
pub use edge::{
    Caddy, Certificates, Cloudflare, DEFAULT_CADDY_SERVER, Edge, EdgeMachine, EdgeProfile, OrderTrigger,
    Traefik,
};
use reader::{Parsed, Reader};
use secrecy::SecretString;
pub use services::{Mail, Telegram};
pub use signup::Signup;
pub use web::{Issuer, IssuerKeys, Limit, Web};

use crate::secrets::Key;

pub enum Database {
    Sqlite(PathBuf),
    Postgres(SecretString),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rate {
    pub count: u32,
    pub window: Duration,
}

pub struct Retention {
    pub jobs: Duration,
    pub events: Duration,
    pub tokens: Duration,
}

pub struct Config {
    pub database: Database,
    pub database_connections: u32,
    pub data_dir: PathBuf,
    pub secret_key: Option<Key>,
    pub old_secret_keys: Vec<Key>,
    pub log_json: bool,
    pub log_level: tracing::Level,
    pub deadline: Duration,
    pub worker_concurrency: usize,
    pub worker_metrics: Option<std::net::SocketAddr>,
    pub retention: Retention,
    /// `None` for ever.
    pub keep_removed_domains: Option<Duration>,
    pub web: Web,
    pub domains: Domains,
    pub network: Network,
    pub edge: Edge,
    pub edge_machine: EdgeMachine,
    pub acme: Acme,
    pub mail: Mail,
    pub telegram: Telegram,
    /// Names in the environment that start with `TENANTRY_` and are not settings.
    pub unknown_settings: Vec<String>,
}

impl Config {
    /// The environment wins over `.env` in the current folder. The error has one line per bad setting.
    pub fn from_env() -> Result<Self, String> {
        let mut values = match std::fs::read(".env") {
            Ok(bytes) => env_file::parse(&bytes)?,
            Err(cause) if cause.kind() == std::io::ErrorKind::NotFound => BTreeMap::new(),
            Err(cause) => return Err(format!("cannot read .env: {cause}")),
        };
        let lossy = |text: std::ffi::OsString| text.to_string_lossy().into_owned();
        values.extend(std::env::vars_os().map(|(name, value)| (lossy(name), lossy(value))));
        Self::from_values(values)
    }

    pub fn from_values<T: Into<String>>(values: impl IntoIterator<Item = (T, T)>) -> Result<Self, String> {
        let mut r =
            Reader::new(values.into_iter().map(|(name, value)| (name.into(), value.into())).collect());
        let config = Self::read(&mut r);
        if r.complaints.is_empty() { Ok(config) } else { Err(r.complaints.join("\n")) }
    }

    fn read(r: &mut Reader) -> Self {
        let data_dir = PathBuf::from(r.or("TENANTRY_DATA_DIR", "./data", reader::text));
        let database = r.get("DATABASE_URL", "postgres://user:password@localhost/tenantry", database);
        let key_example = "<what `openssl rand -base64 32` prints>";
        let web = Web::read(r);
        let edge_machine = EdgeMachine::read(r, &data_dir, &web);
        let edge = Edge::read(r, &edge_machine);
        let domains = Domains::read(r, &web, edge.profile());
        Self {
            database: database.unwrap_or_else(|| Database::Sqlite(data_dir.join("tenantry.db"))),
            database_connections: r.or("TENANTRY_DATABASE_CONNECTIONS", "10", reader::number(2..=500)),
            secret_key: r.get("TENANTRY_SECRET_KEY", key_example, Key::parse),
            old_secret_keys: r.list("TENANTRY_OLD_SECRET_KEYS", key_example, Key::parse),
            log_json: r.or("TENANTRY_LOG_FORMAT", "text", reader::one_of(&[("text", false), ("json", true)])),
            log_level: r.or("TENANTRY_LOG_LEVEL", "info", |text| {
                text.parse().map_err(|_| "is not one of: error, warn, info, debug, trace".into())
            }),
            deadline: r.or("TENANTRY_DEADLINE", "24h", reader::duration),
            worker_concurrency: r.or("TENANTRY_WORKER_CONCURRENCY", "8", reader::number(1..=256)),
            worker_metrics: r.get("TENANTRY_WORKER_METRICS_ADDR", "127.0.0.1:9464", |text| {
                text.parse().map_err(|_| "is not `ip:port`".into())
            }),
            retention: Retention {
                jobs: r.or("TENANTRY_KEEP_JOBS", "7d", reader::duration),
                events: r.or("TENANTRY_KEEP_EVENTS", "90d", reader::duration),
                tokens: r.or("TENANTRY_KEEP_TOKENS", "30d", reader::duration),
            },
            keep_removed_domains: r.get("TENANTRY_KEEP_REMOVED_DOMAINS", "365d", reader::duration),
            network: Network::read(r),
            acme: Acme::read(r, &edge_machine),
            edge,
            edge_machine,
            mail: Mail::read(r, &domains),
            telegram: Telegram::read(r, &web),
            unknown_settings: r.unknown(),
            data_dir,
            web,
            domains,
        }
    }

    /// What makes the edge order a certificate. `None` if Tenantry has no say in that, or orders them itself.
    pub fn order_trigger(&self) -> Option<OrderTrigger> {
        self.edge.profile().order_trigger.filter(|_| !self.domains.own_certificates)
    }

    /// Whether `edge-sync` has work: routes for an edge that reads them, or our own certificates.
    pub fn has_folder(&self) -> bool {
        self.edge.profile().reads_folder || self.domains.own_certificates
    }

    /// Whether a name can have its certificate while it still leads elsewhere.
    pub fn can_migrate(&self) -> bool {
        self.domains.own_certificates || self.edge.profile().reports_certificates
    }

    /// What does not work yet for want of a setting, each naming the setting.
    pub fn gaps(&self) -> Vec<String> {
        let gaps = [
            (
                !self.domains.has_target(),
                "Custom domains have nowhere to point: set TENANTRY_CNAME_TARGET or TENANTRY_EDGE_IPS.",
            ),
            (
                self.domains.cname_target.is_some()
                    && self.domains.edge_ips.is_empty()
                    && !self.domains.target_only,
                "An apex can point here only by an ALIAS record, which many providers lack: set TENANTRY_EDGE_IPS.",
            ),
            (
                self.domains.base == "localhost",
                "Tenants' subdomains are under localhost: set TENANTRY_BASE_DOMAIN.",
            ),
            (
                self.domains.own_certificates && self.domains.acme_zone.is_none(),
                "No wildcard certificate can be ordered, and tenants' subdomains need one: set TENANTRY_ACME_ZONE.",
            ),
            (!self.web.public_url_given, "Links lead to this machine only: set TENANTRY_PUBLIC_URL."),
            (
                self.mail.smtp.is_none(),
                "Mail is written to files in the data folder: set TENANTRY_SMTP_URL and TENANTRY_MAIL_FROM.",
            ),
        ];
        let gaps = gaps.into_iter().filter(|(open, _)| *open).map(|(_, text)| text);
        let gaps = gaps.chain(self.edge.profile().gap.filter(|_| !self.has_folder())).map(str::to_owned);
        gaps.chain(
            self.unknown_settings.iter().map(|name| format!("{name} is not a setting, and is ignored.")),
        )
        .collect()
    }
}

impl Database {
    /// The error continues a sentence about the URL, and does not repeat it.
    pub fn parse(url: &str) -> Result<Self, String> {
        database(url.trim())
    }
}

fn database(text: &str) -> Parsed<Database> {
    if let Some(rest) = text.strip_prefix("sqlite:") {
        let path = rest.strip_prefix("//").unwrap_or(rest);
        let (path, options) = path.split_once('?').unwrap_or((path, ""));
        if path.is_empty() || path == ":memory:" || options.contains("mode=memory") {
            return Err("must name a file, because the API and the worker share it".into());
        }
        return Ok(Database::Sqlite(path.into()));
    }
    let postgres = text.starts_with("postgres://") || text.starts_with("postgresql://");
    if !postgres || text.parse::<sqlx::postgres::PgConnectOptions>().is_err() {
        return Err("is neither a postgres:// URL nor sqlite:FILE".into());
    }
    Ok(Database::Postgres(text.into()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_bad_setting_is_named_with_an_example_and_without_its_value() {
        let given =
            [("PORT", "http"), ("DATABASE_URL", "mysql://u:hunter2@h/db"), ("TENANTRY_EDGE", "caddy")];
        let complaints = Config::from_values(given).err().unwrap();
        for expected in ["Example: PORT=3000", "DATABASE_URL is neither", "TENANTRY_UPSTREAM is required"] {
            assert!(complaints.contains(expected), "{complaints}");
        }
        assert!(!complaints.contains("hunter2"));
    }

    #[test]
    fn values_are_read_as_people_type_them() {
        let config = Config::from_values([
            ("TENANTRY_CNAME_TARGET", " Edge.Lab.test. "),
            ("TENANTRY_DNS_RESOLVERS", "127.0.0.1, [::1]:5353,"),
            ("TENANTRY_DEADLINE", "5M"),
            ("TENANTRY_EDGE", "Caddy_On_Demand"),
            ("TENANTRY_EGDE", "caddy"),
        ])
        .unwrap();
        assert_eq!(config.domains.cname_target.as_deref(), Some("edge.lab.test"));
        assert_eq!(
            config.network.resolvers,
            ["127.0.0.1:53".parse().unwrap(), "[::1]:5353".parse().unwrap()]
        );
        assert_eq!(config.deadline, Duration::from_mins(5));
        assert!(matches!(config.edge, Edge::CaddyOnDemand));
        assert_eq!(config.unknown_settings, ["TENANTRY_EGDE"]);
    }

    #[test]
    fn the_settings_page_names_every_setting() {
        let page =
            std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/settings.md")).unwrap();
        let mut reader = Reader::new(BTreeMap::new());
        Config::read(&mut reader);
        let missing: Vec<_> =
            reader.known.iter().filter(|name| !page.contains(&format!("`{name}`"))).collect();
        assert!(missing.is_empty(), "{missing:?}");
    }

    #[test]
    fn the_example_file_has_every_setting_with_a_value_that_works() {
        let file = std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../.env.example")).unwrap();
        assert!(env_file::parse(file.as_bytes()).unwrap().is_empty());
        let settings = file
            .lines()
            .filter_map(|line| line.strip_prefix('#'))
            .filter(|line| !line.starts_with([' ', '#']));
        let values = env_file::parse(settings.collect::<Vec<_>>().join("\n").as_bytes()).unwrap();
        let mut reader = Reader::new(values.clone());
        Config::read(&mut reader);
        assert_eq!(reader.complaints, [""; 0]);
        assert_eq!(values.keys().collect::<Vec<_>>(), reader.known.iter().collect::<Vec<_>>());
    }
}

//! A real Caddy, run from the configurations in deploy/, with certificates from a real pebble.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::Command;

use serde_json::{Value, json};

use super::certificates::Authority;
use super::dns::{Dns, EDGE_HOST, HTTP_PORT, TLS_PORT};
use super::process::Process;
use super::{Block, Client, Served, Settings, await_port, eventually, free_port};

const PEBBLE_HOST: u8 = 14;
pub const ROUTES: &str = "/config/apps/http/servers/edge/routes";

pub struct Edge {
    pub caddy: Option<Process>,
    pub admin: Client,
    /// What Caddy starts with.
    pub config: Value,
    pub upstream: SocketAddr,
    mode: &'static str,
    api_port: u16,
    block: Block,
    _pebble: Process,
    _application: Served,
    _authority: Authority,
    folder: tempfile::TempDir,
}

impl Edge {
    /// `mode` is `caddy` or `caddy-on-demand`.
    pub async fn start(dns: &Dns, mode: &'static str) -> Self {
        let mut edge = Self::prepare(dns, mode).await;
        edge.restart().await;
        edge
    }

    /// With pebble running, and Caddy not yet.
    pub async fn prepare(dns: &Dns, mode: &'static str) -> Self {
        let (block, folder, authority, api_port) =
            (dns.block, tempfile::tempdir().unwrap(), Authority::new(), free_port());
        let pebble = start_pebble(dns, &authority, folder.path()).await;
        let greet = async |headers: axum::http::HeaderMap, uri: axum::http::Uri, body: String| {
            format!(
                "application for {}{uri}{body}",
                headers["host"].to_str().unwrap().split(':').next().unwrap()
            )
        };
        let (upstream, application) =
            super::serve(super::any_port(), axum::Router::new().fallback(greet)).await;

        let shipped =
            std::fs::read_to_string(format!("{}/deploy/{mode}.json", env!("CARGO_MANIFEST_DIR"))).unwrap();
        let moved = shipped
            .replace("127.0.0.1:2019", &block.at(EDGE_HOST, 2019).to_string())
            .replace("127.0.0.1:3000", &format!("127.0.0.1:{api_port}"))
            .replace("127.0.0.1:8080", &upstream.to_string())
            .replace("\":443\"", &format!("\"{}\"", block.at(EDGE_HOST, TLS_PORT)));
        let mut config: Value = serde_json::from_str(&moved).unwrap();
        let directory = format!("https://{}/dir", block.at(PEBBLE_HOST, 14000));
        config["storage"] = json!({ "module": "file_system", "root": folder.path().join("storage") });
        config["apps"]["http"]["http_port"] = HTTP_PORT.into();
        config["apps"]["http"]["https_port"] = TLS_PORT.into();
        config["apps"]["http"]["servers"]["edge"]["protocols"] = json!(["h1", "h2"]);
        config["apps"]["pki"] = json!({ "certificate_authorities": { "local": { "install_trust": false } } });
        config["apps"]["tls"]["automation"]["policies"][0]["issuers"] = json!([{
            "module": "acme",
            "ca": directory,
            "test_ca": directory,
            "email": "ops@lab.test",
            "trusted_roots_pem_files": [authority.root_file()],
            "challenges": {
                "bind_host": dns.edge_ip(),
                "http": { "alternate_port": HTTP_PORT },
                "tls-alpn": { "alternate_port": TLS_PORT },
            },
        }]);
        let admin =
            Client::new(&format!("http://{}", block.at(EDGE_HOST, 2019))).with_header("connection", "close");
        let (_pebble, _application, _authority) = (pebble, application, authority);
        Self {
            caddy: None,
            admin,
            config,
            upstream,
            mode,
            api_port,
            block,
            _pebble,
            _application,
            _authority,
            folder,
        }
    }

    /// Has Caddy issue certificates itself, since it orders only about one a second from an ACME server.
    pub async fn restart_with_own_ca(&mut self) {
        self.config["apps"]["tls"]["automation"]["policies"][0]["issuers"] =
            json!([{ "module": "internal" }]);
        self.restart().await;
        std::fs::copy(self.folder.path().join("storage/pki/authorities/local/root.crt"), self.root_file())
            .unwrap();
    }

    /// Caddy comes back with its starting configuration only.
    pub async fn restart(&mut self) {
        self.caddy = None;
        std::fs::write(self.folder.path().join("caddy.json"), self.config.to_string()).unwrap();
        let mut command = Command::new("caddy");
        command.args(["run", "--config", "caddy.json"]);
        command.envs(["HOME", "XDG_CONFIG_HOME", "XDG_DATA_HOME"].map(|name| (name, self.folder.path())));
        self.caddy = Some(Process::start(&mut command, self.folder.path(), "caddy"));
        await_port(self.block.at(EDGE_HOST, TLS_PORT)).await;
    }

    pub fn root_file(&self) -> PathBuf {
        self.folder.path().join("roots.pem")
    }

    pub fn settings(&self) -> Settings {
        Settings::default()
            .with("PORT", self.api_port)
            .with("EDGE", self.mode)
            .with("CADDY_ADMIN_URL", &self.admin.url)
            .with("UPSTREAM", self.upstream)
            .with("EXTRA_CA_FILE", self.root_file().display())
    }

    /// What curl gets, verifying the certificate. Empty if it gets nothing.
    pub async fn curl(&self, name: &str, path: &str, arguments: &[&str]) -> String {
        let mut curl = Command::new("curl");
        curl.args(["-sS", "--noproxy", "*", "--max-time", "20", "--cacert"])
            .arg(self.root_file())
            .args(arguments);
        curl.args(["--resolve", &format!("{name}:{TLS_PORT}:{}", self.block.ip(EDGE_HOST))]);
        super::stack::run(curl.arg(format!("https://{name}:{TLS_PORT}{path}")), "").await.out
    }

    pub async fn serves(&self, name: &str) -> bool {
        self.curl(name, "/", &[]).await == format!("application for {name}/")
    }

    pub async fn await_serving(&self, name: &str, expected: bool) {
        super::until(async || self.serves(name).await, |serves| *serves == expected).await;
    }

    pub async fn routes(&self) -> Vec<Value> {
        let read =
            async || self.admin.request("GET", ROUTES).send().await?.json::<Option<Vec<Value>>>().await;
        eventually(read).await.unwrap_or_default()
    }

    /// Every host that a route matches, repeats included.
    pub async fn hosts(&self) -> Vec<String> {
        let routes = self.routes().await;
        let lists = routes.iter().filter_map(|route| route["match"][0]["host"].as_array());
        let mut hosts: Vec<_> = lists.flatten().map(|host| super::text(host).to_owned()).collect();
        hosts.sort();
        hosts
    }

    fn admin_requests(&self) -> Vec<String> {
        let log = self.caddy.as_ref().unwrap().log();
        log.lines()
            .filter(|line| line.contains("admin.api") && line.contains("received request"))
            .map(Into::into)
            .collect()
    }

    /// By Caddy's own log.
    pub fn writes(&self) -> usize {
        self.admin_requests().len() - self.reads()
    }

    pub fn reads(&self) -> usize {
        self.admin_requests().iter().filter(|line| line.contains("\"method\":\"GET\"")).count()
    }
}

/// Like a public CA, it asks the nameservers and not a cache.
async fn start_pebble(dns: &Dns, authority: &Authority, folder: &std::path::Path) -> Process {
    let (certificate, key) = authority.issue_files(&dns.block.ip(PEBBLE_HOST).to_string());
    let management = dns.block.at(PEBBLE_HOST, 15000);
    let config = json!({ "pebble": {
        "listenAddress": dns.block.at(PEBBLE_HOST, 14000),
        "managementListenAddress": management,
        "certificate": certificate,
        "privateKey": key,
        "httpPort": HTTP_PORT,
        "tlsPort": TLS_PORT,
    } });
    std::fs::write(folder.join("pebble.json"), config.to_string()).unwrap();
    let mut command = Command::new("pebble");
    command.args(["-config", "pebble.json", "-dnsserver", &dns.server(0).to_string()]);
    let pebble = Process::start(
        command.env("PEBBLE_VA_NOSLEEP", "1").env("PEBBLE_WFE_NONCEREJECT", "0"),
        folder,
        "pebble",
    );
    let lab_root = std::fs::read_to_string(authority.root_file()).unwrap();
    let http = super::client::http()
        .tls_certs_only(reqwest::Certificate::from_pem(lab_root.as_bytes()))
        .build()
        .unwrap();
    let root =
        eventually(async || http.get(format!("https://{management}/roots/0")).send().await?.text().await)
            .await;
    std::fs::write(folder.join("roots.pem"), root).unwrap();
    pebble
}

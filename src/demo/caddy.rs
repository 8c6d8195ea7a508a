//! A real Caddy with its internal CA, and a small application behind it.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::process::Stdio;

use axum::http::HeaderMap;
use serde_json::json;
use tokio::net::{TcpListener, TcpStream};
use tokio::process::{Child, Command};

use super::client::{builder, until};
use super::stage::free_port;

pub struct Edge {
    pub port: u16,
    pub process: Child,
    admin: SocketAddr,
    upstream: SocketAddr,
    root: PathBuf,
}

impl Edge {
    /// `None` if Caddy is not on PATH.
    pub async fn start(folder: &Path) -> anyhow::Result<Option<Self>> {
        let (port, admin) = (free_port()?, SocketAddr::from((Ipv4Addr::LOCALHOST, free_port()?)));
        let config = json!({
            "admin": { "listen": admin },
            "storage": { "module": "file_system", "root": folder.join("caddy") },
            "apps": {
                "pki": { "certificate_authorities": { "local": { "install_trust": false } } },
                "tls": { "automation": { "policies": [{ "issuers": [{ "module": "internal" }] }] } },
                "http": { "https_port": port, "servers": { "edge": {
                    "listen": [format!("127.0.0.1:{port}")],
                    "protocols": ["h1"],
                    "automatic_https": { "disable_redirects": true },
                    "tls_connection_policies": [{}],
                } } },
            },
        });
        std::fs::write(folder.join("caddy.json"), config.to_string())?;
        let mut command = Command::new("caddy");
        command.args(["run", "--config", "caddy.json"]).current_dir(folder);
        command.envs(["HOME", "XDG_CONFIG_HOME", "XDG_DATA_HOME"].map(|name| (name, folder)));
        let process = match command.stdout(Stdio::null()).stderr(Stdio::null()).kill_on_drop(true).spawn() {
            Err(cause) if cause.kind() == std::io::ErrorKind::NotFound => return Ok(None),
            spawned => spawned?,
        };
        let root = folder.join("caddy/pki/authorities/local/root.crt");
        let up =
            async || TcpStream::connect((Ipv4Addr::LOCALHOST, port)).await.ok().filter(|_| root.exists());
        until("Caddy to start", up).await?;
        Ok(Some(Self { port, process, admin, upstream: serve_application().await?, root }))
    }

    pub fn settings(&self) -> [(&'static str, String); 4] {
        [
            ("TENANTRY_EDGE", "caddy".into()),
            ("TENANTRY_CADDY_ADMIN_URL", format!("http://{}", self.admin)),
            ("TENANTRY_UPSTREAM", self.upstream.to_string()),
            ("TENANTRY_EXTRA_CA_FILE", self.root.display().to_string()),
        ]
    }

    /// Fetches the front page, verifying the certificate.
    pub async fn visit(&self, name: &str) -> anyhow::Result<String> {
        let root = reqwest::Certificate::from_pem(&std::fs::read(&self.root)?)?;
        let client = builder(vec![root]).resolve(name, (Ipv4Addr::LOCALHOST, self.port).into()).build()?;
        Ok(client.get(format!("https://{name}:{}/", self.port)).send().await?.text().await?)
    }
}

async fn serve_application() -> anyhow::Result<SocketAddr> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
    let address = listener.local_addr()?;
    let greet = |headers: HeaderMap| async move {
        format!(
            "Hello from the application, at {}",
            headers.get("host").and_then(|host| host.to_str().ok()).unwrap_or_default()
        )
    };
    tokio::spawn(tenantry_api::serve(listener, axum::Router::new().fallback(greet), Default::default()));
    Ok(address)
}

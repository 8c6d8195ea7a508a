//! A real Caddy with its internal CA, and a small application behind it.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::process::Stdio;

use axum::http::HeaderMap;
use tenantry_edge::caddyfile;
use tenantry_shared::config::Config;
use tokio::net::{TcpListener, TcpStream};
use tokio::process::{Child, Command};

use super::loopback::{builder, free_port, until};

pub struct Edge {
    pub port: u16,
    pub process: Child,
    /// The root of its certificates.
    pub root: PathBuf,
}

impl Edge {
    /// Starts the folder edge as the guide does, from a Caddyfile that imports the snippet. `None` if
    /// Caddy is not on PATH.
    pub async fn start(folder: &Path, config: &Config) -> anyhow::Result<Option<Self>> {
        let (port, http_port) = (config.network.tls_port, config.network.http_port);
        let ask_address = SocketAddr::from((Ipv4Addr::LOCALHOST, free_port()?));
        let snippet = caddyfile::render(config, &caddyfile::Options { snippet: true, ask_address });
        std::fs::write(folder.join("tenantry.caddy"), snippet.map_err(anyhow::Error::msg)?)?;
        let own = format!(
            "{{
                admin off
                default_bind 127.0.0.1
                http_port {http_port}
                https_port {port}
                storage file_system caddy
                local_certs
                skip_install_trust
                on_demand_tls {{
                    ask http://{ask_address}/ask
                }}
            }}
            import tenantry.caddy
            https:// {{
                import tenantry
            }}"
        );
        std::fs::write(folder.join("Caddyfile"), own)?;
        let mut command = Command::new("caddy");
        command.args(["run", "--config", "Caddyfile"]).current_dir(folder).env("NO_PROXY", "*");
        command.envs(["HOME", "XDG_CONFIG_HOME", "XDG_DATA_HOME"].map(|name| (name, folder)));
        let process = match command.stdout(Stdio::null()).stderr(Stdio::null()).kill_on_drop(true).spawn() {
            Err(cause) if cause.kind() == std::io::ErrorKind::NotFound => return Ok(None),
            spawned => spawned?,
        };
        let root = folder.join("caddy/pki/authorities/local/root.crt");
        let up =
            async || TcpStream::connect((Ipv4Addr::LOCALHOST, port)).await.ok().filter(|_| root.exists());
        until("Caddy to start", up).await?;
        Ok(Some(Self { port, process, root }))
    }

    /// Fetches the front page, verifying the certificate.
    pub async fn visit(&self, name: &str) -> anyhow::Result<String> {
        let root = reqwest::Certificate::from_pem(&std::fs::read(&self.root)?)?;
        let client = builder(vec![root]).resolve(name, (Ipv4Addr::LOCALHOST, self.port).into()).build()?;
        Ok(client.get(format!("https://{name}:{}/", self.port)).send().await?.text().await?)
    }
}

pub async fn serve_application() -> anyhow::Result<SocketAddr> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
    let address = listener.local_addr()?;
    let greet = |headers: HeaderMap| async move {
        let header = |name| headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or_default();
        format!(
            "Hello from the application, at {}, for the tenant {}",
            header("host"),
            header("x-tenant-slug")
        )
    };
    tokio::spawn(tenantry_api::serve(listener, axum::Router::new().fallback(greet), Default::default()));
    Ok(address)
}

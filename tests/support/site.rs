//! The whole lab for one Caddy mode: DNS, a CA, Caddy, and Tenantry with its `edge-sync`.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use tokio::net::{TcpListener, TcpStream};

use super::caddy::{EDGE_TOKEN, Edge, Release};
use super::client::{Claim, Tenant};
use super::dns::{EDGE_HOST, TLS_PORT};
use super::process::Process;
use super::{Dns, Kind, Served, Settings, Stack};

pub struct Site {
    pub stack: Stack,
    /// Only the folder edge has one.
    pub sync: Option<Process>,
    pub edge: Edge,
    pub dns: Dns,
}

impl Site {
    pub async fn start(db: Kind, mode: &'static str) -> Self {
        let dns = Dns::start().await;
        let edge = Edge::start(&dns, mode, Release::from(db)).await;
        Self::around(db, dns, edge, Settings::default()).await
    }

    pub async fn around(db: Kind, dns: Dns, edge: Edge, more: Settings) -> Self {
        let stack = Stack::start(db, dns.settings().and(edge.settings()).and(more)).await;
        let has_folder = stack.settings.0["TENANTRY_EDGE"] == "caddy-folder";
        let sync = has_folder.then(|| edge_sync(&stack, &edge.file("edge"), EDGE_TOKEN));
        Self { stack, sync, edge, dns }
    }

    /// Points `host` in the customer's zone at the edge, claims it, and waits until it is served.
    pub async fn go_live(&self, tenant: &Tenant, host: &str) -> Claim {
        let name = format!("{host}.{}", super::dns::CUSTOMER);
        self.dns.point(host).await;
        let claim = tenant.add(&name).await;
        claim.goes_live().await;
        self.edge.await_serving(&name, true).await;
        claim
    }
}

/// It gets nothing but the API's URL, a token and its folder.
pub fn edge_sync(stack: &Stack, folder: &Path, token: &str) -> Process {
    let settings = Settings::default()
        .with("API_URL", &stack.anyone.url)
        .with("EDGE_TOKEN", token)
        .with("EDGE_DIR", folder.display());
    let name = format!("edge-sync-{}", uuid::Uuid::new_v4().simple());
    Process::start(settings.command().args(["edge-sync", "--child"]), stack.folder(), &name)
}

fn names_in(dir: PathBuf) -> Vec<String> {
    let entries = std::fs::read_dir(dir).into_iter().flatten().flatten();
    let mut names: Vec<_> = entries.map(|entry| entry.file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

/// The names in an edge folder, in order.
pub fn hostnames(folder: &Path) -> Vec<String> {
    names_in(folder.join("hosts"))
}

/// Empty if there is none.
pub fn route_file(folder: &Path, name: &str) -> String {
    names_in(folder.join("hosts").join(name)).join(" ")
}

/// Points `host` at a second address of the edge's, which visitors get through and, while `blocking`,
/// the CA does not. So its orders fail for a reason that DNS does not show. Returns the settings for that.
pub async fn firewall(dns: &Dns, host: &str, blocking: Arc<AtomicBool>) -> (Settings, Served) {
    let (front, edge) = (dns.block.at(20, TLS_PORT), dns.block.at(EDGE_HOST, TLS_PORT));
    dns.publish(&format!("{host} A {}", front.ip())).await;
    let listener = TcpListener::bind(front).await.unwrap();
    let serving = tokio::spawn(async move {
        while let Ok((mut client, _)) = listener.accept().await {
            let blocking = blocking.load(Ordering::Relaxed);
            tokio::spawn(async move {
                let mut hello = [0; 4096];
                let length = client.peek(&mut hello).await.ok()?;
                let is_the_ca = hello[..length].windows(10).any(|bytes| bytes == b"acme-tls/1");
                let mut edge = TcpStream::connect(edge).await.ok().filter(|_| !(blocking && is_the_ca))?;
                tokio::io::copy_bidirectional(&mut client, &mut edge).await.ok()
            });
        }
    });
    (Settings::default().with("EDGE_IPS", format!("{},{}", edge.ip(), front.ip())), Served::new(serving))
}

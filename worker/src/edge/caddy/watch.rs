//! Notices at once that Caddy has been reloaded or restarted.
//!
//! Either closes the connections to its admin API, so an idle one is kept open. Polling would be slower,
//! and would add a line to Caddy's log each time.

use std::io;
use std::time::{Duration, Instant};

use tenantry_shared::jobs::Job;
use tenantry_shared::{App, cases};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpStream;
use url::{Position, Url};

use crate::tls::Trust;

const RECONNECT_DELAY: Duration = Duration::from_millis(50);
/// Reached only if a proxy in front of the admin API keeps closing the idle connection.
const LONGEST_BACKOFF: Duration = Duration::from_secs(10);
/// A connection that ends sooner than this counts as not kept.
const KEPT_FOR: Duration = Duration::from_millis(200);
/// Caddy closes an idle connection after a minute, so one that lasts longer leads nowhere.
const TIMEOUT: Duration = Duration::from_secs(90);

/// Runs until it is dropped.
pub async fn run(app: &App, trust: &Trust, admin_url: &str) {
    let Ok(url) = Url::parse(admin_url) else { return };
    let mut backoff = RECONNECT_DELAY;
    loop {
        let began = Instant::now();
        let watched = tokio::time::timeout(TIMEOUT, watch(app, trust, &url)).await;
        let closed_early = matches!(watched, Ok(Ok(()))) && began.elapsed() < KEPT_FOR;
        backoff = if closed_early { (backoff * 2).min(LONGEST_BACKOFF) } else { RECONNECT_DELAY };
        tokio::time::sleep(backoff).await;
    }
}

async fn watch(app: &App, trust: &Trust, url: &Url) -> io::Result<()> {
    let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']);
    let stream = TcpStream::connect((host, url.port_or_known_default().unwrap_or_default())).await?;
    match url.scheme() {
        "https" => hold_open(app, url, trust.connect(host, stream).await.map_err(io::Error::other)?).await,
        _ => hold_open(app, url, stream).await,
    }
}

/// Caddy answers once it has finished loading, which is the moment to compare its routes with ours.
async fn hold_open(app: &App, url: &Url, mut stream: impl AsyncRead + AsyncWrite + Unpin) -> io::Result<()> {
    let (prefix, host) = (url.path().trim_end_matches('/'), &url[Position::BeforeHost..Position::AfterPort]);
    stream
        .write_all(format!("GET {prefix}/config/admin HTTP/1.1\r\nHost: {host}\r\n\r\n").as_bytes())
        .await?;
    stream.read_u8().await?;
    if let Err(cause) = cases::common::tasks::enqueue(app, Job::SyncCaddy).await {
        tracing::debug!(%cause, "could not ask for Caddy's routes to be compared");
    }
    tokio::io::copy(&mut stream, &mut tokio::io::sink()).await.map(drop)
}

//! Reaching the servers that the demo starts.

use std::net::{Ipv4Addr, TcpListener};
use std::time::{Duration, Instant};

/// Each step takes about a second, so one that takes this long has failed.
const STEP_TIMEOUT: Duration = Duration::from_secs(30);

/// Short, because the demo prints how long each step took.
const POLL: Duration = Duration::from_millis(25);

pub fn free_port() -> anyhow::Result<u16> {
    Ok(TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?.local_addr()?.port())
}

/// Trusts `roots` alone, and no proxy from the environment.
pub fn builder(roots: Vec<reqwest::Certificate>) -> reqwest::ClientBuilder {
    reqwest::Client::builder().no_proxy().tls_certs_only(roots).timeout(STEP_TIMEOUT)
}

/// Tries `attempt` until it gives something.
pub async fn until<T>(what: &str, attempt: impl AsyncFn() -> Option<T>) -> anyhow::Result<T> {
    let began = Instant::now();
    while began.elapsed() < STEP_TIMEOUT {
        if let Some(value) = attempt().await {
            return Ok(value);
        }
        tokio::time::sleep(POLL).await;
    }
    anyhow::bail!("gave up waiting for {what}")
}

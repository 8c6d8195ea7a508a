//! The demo talks to the API as any other program would.

use std::time::{Duration, Instant};

use serde_json::{Value, json};

use super::stage::{ADMIN, Stage};

/// Each step takes about a second, so one that takes this long has failed.
const PATIENCE: Duration = Duration::from_secs(30);
/// Short, because the demo prints how long each step took.
const POLL: Duration = Duration::from_millis(25);

pub struct Client {
    http: reqwest::Client,
    url: String,
    token: String,
}

/// Trusts `roots` alone, and no proxy from the environment.
pub fn builder(roots: Vec<reqwest::Certificate>) -> reqwest::ClientBuilder {
    reqwest::Client::builder().no_proxy().tls_certs_only(roots).timeout(PATIENCE)
}

/// Tries `attempt` until it gives something.
pub async fn until<T>(what: &str, attempt: impl AsyncFn() -> Option<T>) -> anyhow::Result<T> {
    let began = Instant::now();
    while began.elapsed() < PATIENCE {
        if let Some(value) = attempt().await {
            return Ok(value);
        }
        tokio::time::sleep(POLL).await;
    }
    anyhow::bail!("gave up waiting for {what}")
}

impl Client {
    pub async fn log_in(stage: &Stage) -> anyhow::Result<Self> {
        let mut client =
            Self { http: builder(Vec::new()).build()?, url: stage.url.clone(), token: String::new() };
        client.wait("/readyz", |_| true).await?;
        let session =
            client.post("/api/auth/login", json!({ "email": ADMIN, "password": stage.password })).await?;
        client.token = super::text(&session["token"]).to_owned();
        Ok(client)
    }

    pub async fn post(&self, path: &str, body: Value) -> anyhow::Result<Value> {
        self.send(self.http.post(format!("{}{path}", self.url)).json(&body)).await
    }

    pub async fn wait(&self, path: &str, done: impl Fn(&Value) -> bool) -> anyhow::Result<Value> {
        until(path, async || self.send(self.http.get(format!("{}{path}", self.url))).await.ok().filter(&done))
            .await
    }

    async fn send(&self, request: reqwest::RequestBuilder) -> anyhow::Result<Value> {
        let mut reply: Value = request.bearer_auth(&self.token).send().await?.json().await?;
        anyhow::ensure!(reply["error"].is_null(), "the API refused: {}", reply["error"]["message"]);
        Ok(reply["data"].take())
    }
}

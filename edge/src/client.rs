//! Calls the API's change feed.

use std::time::Duration;

use reqwest::{Method, RequestBuilder};
use secrecy::{ExposeSecret, SecretString};
use serde::de::DeserializeOwned;
use tenantry_shared::config::Config;
use tenantry_shared::model::feed::{Changes, LONG_POLL, Names, Receipt, Report};
use tenantry_shared::model::wording::{excerpt, root_cause};
use tenantry_shared::{Error, OrInternal, tls};

use crate::error::{Result, SyncError};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
const TIMEOUT: Duration = LONG_POLL.saturating_mul(2);

pub struct Client {
    http: reqwest::Client,
    url: String,
    token: SecretString,
}

#[derive(serde::Deserialize)]
struct Envelope<T> {
    data: T,
}

impl Client {
    pub fn new(config: &Config) -> tenantry_shared::Result<Self> {
        let token = config.edge_machine.token.clone().ok_or_else(|| {
            Error::internal(
                "TENANTRY_EDGE_TOKEN is required with edge-sync. Run `openssl rand -hex 32` once, and give \
                 what it prints to the API and to every edge.",
            )
        })?;
        let http = reqwest::Client::builder()
            .use_preconfigured_tls(tls::client_config(tls::verifier(&config.network)?)?)
            .redirect(reqwest::redirect::Policy::none())
            .connect_timeout(CONNECT_TIMEOUT)
            .timeout(TIMEOUT)
            .build()
            .or_internal()?;
        Ok(Self { http, url: config.edge_machine.api_url.clone(), token })
    }

    pub async fn newest_cursor(&self) -> Result<String> {
        Ok(send::<Changes>(self.request(Method::GET, "changes")).await?.cursor)
    }

    /// `None` if the API's database does not know the cursor.
    pub async fn changes(&self, after: &str, wait: bool) -> Result<Option<Changes>> {
        let request =
            self.request(Method::GET, "changes").query(&[("after", after)]).query(&[("wait", wait)]);
        match send(request).await {
            Err(SyncError::Refused { status: 409, .. }) => Ok(None),
            other => other.map(Some),
        }
    }

    pub async fn names(&self, after: &str) -> Result<Names> {
        send(self.request(Method::GET, "names").query(&[("after", after)])).await
    }

    pub async fn report(&self, edge: &str, report: &Report) -> Result<Receipt> {
        send(self.request(Method::PUT, "report").query(&[("edge", edge)]).json(report)).await
    }

    fn request(&self, method: Method, route: &str) -> RequestBuilder {
        self.http
            .request(method, format!("{}/api/edge/{route}", self.url))
            .bearer_auth(self.token.expose_secret())
    }
}

async fn send<T: DeserializeOwned>(request: RequestBuilder) -> Result<T> {
    let unreachable = |cause: reqwest::Error| SyncError::Unreachable(root_cause(&cause.without_url()));
    let response = request.send().await.map_err(unreachable)?;
    let (status, body) = (response.status().as_u16(), response.bytes().await.map_err(unreachable)?);
    if status == 200 {
        return serde_json::from_slice(&body)
            .map(|Envelope { data }| data)
            .map_err(|_| SyncError::Unreadable);
    }
    let refusal: serde_json::Value = serde_json::from_slice(&body).unwrap_or_default();
    let message = excerpt(refusal["error"]["message"].as_str().unwrap_or("it gave no reason"), 300);
    Err(if status == 401 { SyncError::WrongToken(message) } else { SyncError::Refused { status, message } })
}

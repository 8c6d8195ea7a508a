//! Caddy's admin API: read one server's routes, and replace them only if nobody else has meanwhile.

use std::time::Duration;

use http_body_util::BodyExt;
use reqwest::header::{ETAG, HeaderValue, IF_MATCH};
use reqwest::{Method, StatusCode};
use serde_json::Value;
use tenantry_shared::config::Caddy;
use tenantry_shared::metrics;
use tenantry_shared::model::problem::{Code, Problem};
use tenantry_shared::model::wording::excerpt;

use crate::net::describe;

/// Two calls must fit in one attempt.
const CALL_LIMIT: Duration = Duration::from_secs(6);

#[derive(Debug, thiserror::Error)]
pub enum Trouble {
    #[error("Caddy's admin API cannot be reached (TENANTRY_CADDY_ADMIN_URL): {0}")]
    Unreachable(String),
    #[error("Caddy has no HTTP server named `{0}` (TENANTRY_CADDY_SERVER)")]
    NoServer(String),
    #[error("Caddy answered {0}: {1}")]
    Refused(StatusCode, String),
    #[error("Caddy's configuration changed while we were writing")]
    Changed,
}

impl Trouble {
    /// For the customer, who is spared our internal addresses.
    pub fn problem(&self) -> Problem {
        match self {
            Self::Unreachable(_) | Self::Changed => {
                Code::EdgeUnavailable.on_our_side("Our web server could not be reached to add the domain.")
            }
            Self::NoServer(_) | Self::Refused(..) => {
                Code::EdgeMisconfigured.on_our_side("Our web server is not set up to take the domain.")
            }
        }
    }
}

pub struct Snapshot {
    pub routes: Vec<Value>,
    has_routes_key: bool,
    tag: Option<HeaderValue>,
}

pub struct Admin<'a> {
    http: &'a reqwest::Client,
    config: &'a Caddy,
}

impl<'a> Admin<'a> {
    pub fn new(http: &'a reqwest::Client, config: &'a Caddy) -> Self {
        Self { http, config }
    }

    fn request(&self, method: Method, below: &str) -> reqwest::RequestBuilder {
        let url = format!("{}/config/apps/http/servers/{}{below}", self.config.admin_url, self.config.server);
        // Every write restarts the admin server, which would cut a connection that we kept.
        self.http
            .request(method, url)
            .timeout(CALL_LIMIT)
            .header("connection", "close")
            .header("te", "trailers")
    }

    pub async fn routes(&self) -> Result<Snapshot, Trouble> {
        let (status, body, tag) = send(self.request(Method::GET, "")).await?;
        let mut server: Value = serde_json::from_slice(&body).unwrap_or_default();
        match status {
            StatusCode::OK if server.is_object() => {
                let routes = server["routes"].take();
                let has_routes_key = routes.is_array();
                Ok(Snapshot {
                    routes: serde_json::from_value(routes).unwrap_or_default(),
                    has_routes_key,
                    tag,
                })
            }
            StatusCode::OK | StatusCode::BAD_REQUEST => Err(Trouble::NoServer(self.config.server.clone())),
            _ => Err(refused(status, &body)),
        }
    }

    /// The whole array in one write. Caddy's per-id calls can hit the wrong route when anyone else writes.
    pub async fn replace(&self, read: &Snapshot, routes: &[Value]) -> Result<(), Trouble> {
        let method = if read.has_routes_key { Method::PATCH } else { Method::POST };
        let request = self.request(method, "/routes").json(routes);
        match send(read.tag.iter().fold(request, |request, tag| request.header(IF_MATCH, tag))).await? {
            (StatusCode::OK, ..) => Ok(()),
            (StatusCode::PRECONDITION_FAILED, ..) => Err(Trouble::Changed),
            (status, body, _) => Err(refused(status, &body)),
        }
    }
}

/// The tag is a trailer before Caddy 2.8, and a header since.
async fn send(
    request: reqwest::RequestBuilder,
) -> Result<(StatusCode, Vec<u8>, Option<HeaderValue>), Trouble> {
    let exchange = async {
        let (head, body) = hyper::Response::<reqwest::Body>::from(request.send().await?).into_parts();
        let body = body.collect().await?;
        let tag = head.headers.get(ETAG).or(body.trailers().and_then(|trailers| trailers.get(ETAG))).cloned();
        Ok((head.status, body.to_bytes().to_vec(), tag))
    };
    metrics::outside("caddy", exchange).await.map_err(|cause| Trouble::Unreachable(describe(cause)))
}

fn refused(status: StatusCode, body: &[u8]) -> Trouble {
    Trouble::Refused(status, excerpt(&String::from_utf8_lossy(body), 300))
}

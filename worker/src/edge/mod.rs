//! Clients for the edges that the worker provisions.

pub mod caddy;
pub mod cloudflare;

use std::sync::Arc;

use tenantry_shared::App;
use tenantry_shared::config::Edge;

use crate::Worker;

/// Either what works, or what is wrong and its fix.
type Access = Result<String, (String, &'static str)>;

/// Makes one harmless call, for `doctor`. `None` if the worker has no client for the edge.
pub async fn try_access(app: &App, http: &reqwest::Client) -> Option<Access> {
    match &app.config.edge {
        Edge::Caddy(config) => Some(caddy::Admin::new(http, config).try_access().await),
        Edge::Cloudflare(_) => Some(cloudflare::Client::new(app, http)?.try_access().await),
        _ => None,
    }
}

/// Runs until the worker stops, if the edge can lose its routes without telling us.
pub async fn watch(worker: Arc<Worker>) {
    if let Edge::Caddy(config) = &worker.app.config.edge {
        let watching = caddy::watch::run(&worker.app, &worker.survey.trust, &config.admin_url);
        worker.stop.run_until_cancelled(watching).await;
    }
}

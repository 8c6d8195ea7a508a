//! The HTTP API. A handler parses, authorizes, calls one use case and renders.

pub mod acme_zone;
mod contracts;
pub mod doctor;
mod error;
mod extract;
mod http;
mod openapi;
mod operations;
mod pages;

use std::sync::Arc;

use axum::Router;
use axum::middleware::{from_fn, from_fn_with_state};
use tenantry_shared::{App, Reason, Result};
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;
use utoipa_axum::router::OpenApiRouter;

pub use http::server::serve;
pub use operations::metrics::worker_metrics;

type Routes = OpenApiRouter<Api>;
type Reply<T> = Result<T, error::ApiError>;

/// What every handler has at hand. Cheap to clone.
#[derive(Clone)]
struct Api(Arc<State>);

struct State {
    app: App,
    feeds: http::feeds::Feeds,
    edge_changes: http::edge_changes::EdgeChanges,
    limits: http::limits::Limits,
    polls: http::polls::Polls,
    issuer_keys: extract::issuer_keys::KeyCache,
    access_cache: extract::polling::AccessCache,
    traefik: operations::feed::TraefikCache,
    stop: CancellationToken,
}

impl std::ops::Deref for Api {
    type Target = State;
    fn deref(&self) -> &State {
        &self.0
    }
}

/// Serves on `listener` until `stop`, then finishes the requests under way.
pub async fn run(app: App, listener: TcpListener, stop: CancellationToken) -> Result<()> {
    app.config.domains.connect.as_ref().map(|connect| connect.key()).transpose()?;
    let api = Api(Arc::new(State {
        feeds: http::feeds::Feeds::new(&app),
        edge_changes: http::edge_changes::EdgeChanges::default(),
        access_cache: extract::polling::AccessCache::default(),
        polls: http::polls::Polls::default(),
        limits: http::limits::Limits::new(&app.config)?,
        issuer_keys: extract::issuer_keys::KeyCache::new(&app.config)?,
        traefik: operations::feed::TraefikCache::default(),
        stop: stop.clone(),
        app,
    }));
    tokio::select! {
        () = http::server::serve_with_streams(listener, router(&api), api.app.config.web.max_streams, stop) => {}
        () = api.feeds.run() => {}
        () = api.edge_changes.run(&api.app.db) => {}
    }
    Ok(())
}

fn router(api: &Api) -> Router {
    let (router, described) = contracts::routes().merge(operations::routes()).split_for_parts();
    let refuse = |reason: Reason, message: &'static str| {
        move || async move { error::ApiError::from(reason.because(message)) }
    };
    let around = |routes: Router<Api>| {
        routes
            .method_not_allowed_fallback(refuse(
                Reason::MethodNotAllowed,
                "This route does not take that method.",
            ))
            .layer(from_fn(http::caching::tag))
            .layer(from_fn_with_state(api.clone(), http::idempotency::run_once))
            .layer(from_fn_with_state(api.clone(), http::request::handle))
    };
    let own = router.merge(openapi::routes(described)).merge(pages::routes(api));
    let own = around(own.fallback(refuse(Reason::NotFound, "There is no such route.")));
    let component = around(pages::component::routes()).layer(http::cors_for_anyone());
    component.merge(own.layer(http::cors(&api.app.config.web))).with_state(api.clone())
}

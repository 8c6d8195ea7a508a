//! What the edge reports about a domain, and what it asks before it serves one.

use super::{checks, claims};
use crate::cases::common::{locks, tasks};
use crate::jobs::Job;
use crate::model::domain::{Domain, EdgeState};
use crate::model::observation::Handshake;
use crate::model::problem::Problem;
use crate::model::route::Route;
use crate::rules::{lifecycle, orders};
use crate::store::domains::{self, AtEdge};
use crate::{App, Result, Timestamp};

pub async fn report(app: &App, domain: &Domain, edge: EdgeState) -> Result<Option<Domain>> {
    if edge == domain.edge && !(edge.is_ready() && domain.dns_verified() && !domain.is_active()) {
        return Ok(Some(domain.clone()));
    }
    checks::amend(app, domain, |domain, now| lifecycle::edge_reported(domain, edge, &app.config, now)).await
}

/// Records that Caddy has a domain's route, or why it has not.
pub async fn report_route(app: &App, name: &AtEdge, problem: Option<Problem>) -> Result<()> {
    if problem.is_some() {
        let known = domains::get(&mut app.db.conn(), name.id).await?;
        if known.is_none_or(|domain| domain.edge.problem == problem) {
            return Ok(());
        }
    }
    let mut tx = app.db.begin().await?;
    let Some(before) = locks::claim(&mut tx, name.id, &name.hostname).await?.filter(Domain::is_active) else {
        return Ok(());
    };
    let mut domain = before.clone();
    let events = lifecycle::route_reported(&mut domain, problem, &app.config, Timestamp::now());
    // Even without a route: the probe is also what enforces the certificate's deadline.
    tx.probe(domain.id);
    claims::save(app, &mut tx, &before, &mut domain, events).await?;
    tx.commit().await
}

/// Records that Caddy has finished with its order for a name in its route, and has no certificate.
pub async fn report_failed_order(app: &App, domain: &Domain) -> Result<()> {
    let fail = |domain: &mut Domain, now| {
        if !domain.orders_paused && orders::certificate_end(domain, now).is_none() {
            orders::failed(&mut domain.tls.orders, now);
        }
        Vec::new()
    };
    checks::amend(app, domain, fail).await.map(drop)
}

/// Records a handshake with our own edge, for a name whose addresses lead past it.
pub async fn report_handshake(app: &App, domain: &Domain, handshake: &Handshake) -> Result<()> {
    let record = |domain: &mut Domain, now| {
        orders::probed(domain, handshake, &app.config, now);
        Vec::new()
    };
    checks::amend(app, domain, record).await.map(drop)
}

/// Records that every edge serves a migrating name, or what is in the way.
pub async fn report_edges(app: &App, domain: &Domain, problem: Option<Problem>) -> Result<()> {
    checks::amend(app, domain, |domain, _| lifecycle::edges_confirmed(domain, problem)).await.map(drop)
}

/// What an on-demand edge wants to know about a name.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Purpose {
    #[default]
    Certificate,
    Traffic,
}

impl Purpose {
    pub fn is_allowed_by(self, route: &Route) -> bool {
        match self {
            Self::Certificate => !route.orders_paused,
            Self::Traffic => route.takes_visitors(),
        }
    }
}

/// The claim on `name`, if it is waiting for a change in DNS: to become active, or to have orders resumed.
pub async fn waiting_claim(app: &App, name: &str) -> Result<Option<Domain>> {
    let waits = |domain: &Domain| {
        (domain.is_checked() && !domain.is_active()) || (domain.orders_paused && domain.tls.orders.doomed)
    };
    let holder = domains::holder(&mut app.db.conn(), name).await?;
    let waiting = holder.filter(|(domain, tenant)| waits(domain) && !tenant.status.is_stopped());
    Ok(waiting.map(|(domain, _)| domain))
}

/// Checks a waiting claim's DNS, and waits a few seconds for the result.
pub async fn check_for_visitor(app: &App, claim: &Domain) -> Result<()> {
    tasks::commit_and_await(app, app.db.begin().await?, Job::VerifyDomain { domain: claim.id }).await
}

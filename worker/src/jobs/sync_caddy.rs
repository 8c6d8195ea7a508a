//! Makes Caddy's routes agree with the database. There is one such task, so one writer at a time.

use std::collections::HashSet;
use std::time::Duration;

use tenantry_shared::config::Edge;
use tenantry_shared::jobs::Outcome;
use tenantry_shared::model::DomainId;
use tenantry_shared::model::problem::Code;
use tenantry_shared::store::domains::{self, AtEdge};
use tenantry_shared::{Result, cases};

use crate::Worker;
use crate::edge::caddy::{Admin, Snapshot, Trouble};
use crate::edge::caddy_routes::{self, Plan};

/// How soon a restarted Caddy gets its routes back.
const PATROL: Duration = Duration::from_secs(10);
/// A write cancels the certificate orders under way, so they get this long before the next one.
const QUIET: Duration = Duration::from_millis(700);
/// The same while many domains are changing, which also gathers them into fewer writes.
const QUIET_IN_A_RUSH: Duration = Duration::from_secs(2);
/// This many new names in one write are a rush.
const RUSH: usize = 3;
/// The share of an attempt that may go to updating domains' rows. The rest follow in the next.
const REPORT_LIMIT: Duration = Duration::from_secs(5);

pub async fn run(worker: &Worker) -> Result<Outcome> {
    let app = &worker.app;
    let Edge::Caddy(config) = &app.config.edge else { return Ok(Outcome::Done) };
    let admin = Admin::new(&worker.http, config);
    // Caddy first, then the database: a write from stale data then also has a stale tag, and is refused.
    let current = admin.routes().await;
    let names = domains::at_edge(&mut app.db.conn()).await?;
    let proof = app.config.domains.edge_proof();
    let synced = async { apply(&admin, &current?, &names, &config.upstream, &proof).await }.await;
    if matches!(synced, Err(Trouble::Changed)) {
        return Ok(Outcome::Wait(Duration::ZERO));
    }
    let is_news =
        |name: &AtEdge| !name.provisioned || synced.as_ref().is_ok_and(|synced| synced.shadows(name));
    let waiting: Vec<_> = names.iter().filter(|name| name.active && is_news(name)).collect();
    let complete = report(worker, &waiting, &synced).await?;
    if let Ok(Synced { written: Some(written), .. }) = synced {
        let quiet = if waiting.len() >= RUSH { QUIET_IN_A_RUSH } else { QUIET };
        worker.stop.run_until_cancelled(tokio::time::sleep_until(written + quiet)).await;
    }
    Ok(match synced {
        Ok(_) => Outcome::Wait(if complete { PATROL } else { Duration::ZERO }),
        Err(trouble) => Outcome::retry(trouble),
    })
}

struct Synced {
    shadowed: HashSet<DomainId>,
    written: Option<tokio::time::Instant>,
}

impl Synced {
    fn shadows(&self, name: &AtEdge) -> bool {
        self.shadowed.contains(&name.id)
    }
}

async fn apply(
    admin: &Admin<'_>,
    current: &Snapshot,
    names: &[AtEdge],
    upstream: &str,
    proof: &str,
) -> Result<Synced, Trouble> {
    let Plan { routes, shadowed } = caddy_routes::plan(&current.routes, names, upstream, proof);
    if routes == current.routes {
        return Ok(Synced { shadowed, written: None });
    }
    admin.replace(current, &routes).await?;
    tracing::info!(domains = names.len(), "updated Caddy's routes");
    Ok(Synced { shadowed, written: Some(tokio::time::Instant::now()) })
}

/// Returns whether it got through them all.
async fn report(worker: &Worker, waiting: &[&AtEdge], synced: &Result<Synced, Trouble>) -> Result<bool> {
    let began = std::time::Instant::now();
    for name in waiting {
        let problem = match synced {
            Ok(synced) if synced.shadows(name) => Some(
                Code::EdgeRejected
                    .on_our_side(format!("The platform's own web server already serves {}.", name.hostname)),
            ),
            Ok(_) => None,
            Err(trouble) => Some(trouble.problem()),
        };
        cases::edge::report_route(&worker.app, name, problem).await?;
        if began.elapsed() > REPORT_LIMIT {
            return Ok(false);
        }
    }
    Ok(true)
}

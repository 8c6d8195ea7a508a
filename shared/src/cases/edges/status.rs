//! The operator's edges: their reports, their health, and the names that they hold on to.
//!
//! An edge drops a site only when a logged change accounts for it. Otherwise the database may be new,
//! wrong or too old, so the edge *holds* the name until an operator confirms.

use std::time::Duration;

use super::edge_jobs;
use super::feed::{self, hostname_of, key_of};
use crate::model::edge_status::{EdgeStatus, HOLD_FIX, MAX_EDGE_NAME, describe_hold, is_edge_name_char};
use crate::model::feed::{HELD_EXAMPLES, Receipt, Report};
use crate::model::hostname::MAX_NAME;
use crate::model::wording::excerpt;
use crate::store;
use crate::store::edges::{self, EdgeRow};
use crate::{App, Error, Reason, Result, Timestamp};

/// How a Caddy that has no `edge-sync` is listed while it holds names.
const CADDY: &str = "caddy";
const MAX_PROBLEM_CHARS: usize = 500;

pub async fn record_report(app: &App, name: &str, report: &Report) -> Result<Receipt> {
    if !(1..=MAX_EDGE_NAME).contains(&name.len()) || !name.chars().all(is_edge_name_char) {
        let complaint = format!("must have 1 to {MAX_EDGE_NAME} letters, digits or the signs - _ . : /");
        return Err(Error::invalid("edge", complaint));
    }
    let position = match &report.cursor {
        Some(cursor) => feed::position_of(app, cursor).await?,
        None => None,
    };
    let held = i64::from(report.held);
    let examples = report.held_examples.iter().take(HELD_EXAMPLES);
    let mut tx = app.db.begin().await?;
    let earlier = tx.get_locked::<EdgeRow>(name).await?;
    let edge = EdgeRow {
        name: name.to_owned(),
        position,
        problem: report.problem.as_ref().map(|problem| excerpt(problem, MAX_PROBLEM_CHARS)),
        held,
        held_examples: examples.map(|example| excerpt(example, MAX_NAME)).collect(),
        // A confirmation covers the names that were held when it was given, and no further ones.
        confirmed: earlier.map(|edge| edge.confirmed).filter(|count| *count >= held).map_or(0, |_| held),
        reported_at: Timestamp::now(),
    };
    tx.upsert(&edge).await?;
    tx.commit().await?;
    Ok(Receipt { drop_held: edge.confirmed > 0 })
}

pub async fn statuses(app: &App) -> Result<Vec<EdgeStatus>> {
    let (c, config, now) = (&mut app.db.conn(), &app.config.domains, Timestamp::now());
    let status = |(edge, unapplied): (EdgeRow, Option<Timestamp>)| EdgeStatus {
        name: edge.name,
        position: edge.position,
        lag: now.since(unapplied.unwrap_or(now)),
        reported_at: Some(edge.reported_at),
        problem: edge.problem,
        held: edge.held,
        held_examples: edge.held_examples,
    };
    let mut statuses: Vec<_> = edges::all(c).await?.into_iter().map(status).collect();
    let examples = edges::held(c, HELD_EXAMPLES as i64).await?;
    if !examples.is_empty() {
        statuses.push(EdgeStatus {
            name: CADDY.into(),
            position: None,
            lag: Duration::ZERO,
            reported_at: None,
            problem: None,
            held: edges::count_held(c).await?,
            held_examples: examples.iter().map(|key| hostname_of(config, key)).collect(),
        });
    }
    Ok(statuses)
}

/// Lets every edge drop the names that it holds. Returns how many there are.
pub async fn confirm(app: &App) -> Result<i64> {
    let mut tx = app.db.begin().await?;
    let keys = edges::held(&mut tx, i64::MAX).await?;
    let count = edges::confirm_all(&mut tx).await?.max(keys.len() as i64);
    for key in &keys {
        tx.log_edge_change(key);
    }
    edge_jobs::sync_routes(app, &mut tx);
    tx.commit().await?;
    Ok(count)
}

/// An edge that reports again is listed again.
pub async fn forget(app: &App, name: &str) -> Result<()> {
    let c = &mut app.db.conn();
    let unknown =
        || Reason::NotFound.because("No edge of that name has reported. `tenantry edges` lists them.");
    let edge: EdgeRow = c.get(name).await?.ok_or_else(unknown)?;
    c.delete(&edge).await
}

/// For an on-demand Caddy, which has a certificate for `hostname` and so was once allowed to serve it.
/// Holds the name unless this database knows of that. Returns whether it is held.
pub async fn hold_if_unknown(app: &App, hostname: &str) -> Result<bool> {
    let c = &mut app.db.conn();
    let Some(key) = key_of(&app.config.domains, hostname) else { return Ok(false) };
    if store::feed::knows(c, key).await? {
        return Ok(false);
    }
    if edges::hold(c, key).await? {
        warn_of_hold(&[hostname.to_owned()]);
    }
    Ok(true)
}

/// For the worker that writes Caddy's route. `hostnames` are custom domains, in order.
pub async fn set_held(app: &App, hostnames: &[String]) -> Result<()> {
    let mut stored = edges::held(&mut app.db.conn(), i64::MAX).await?;
    stored.sort();
    if stored == hostnames {
        return Ok(());
    }
    let mut tx = app.db.begin().await?;
    edges::replace_held(&mut tx, hostnames).await?;
    tx.commit().await?;
    if !hostnames.is_empty() {
        warn_of_hold(hostnames);
    }
    Ok(())
}

fn warn_of_hold(hostnames: &[String]) {
    let examples = &hostnames[..hostnames.len().min(HELD_EXAMPLES)];
    tracing::warn!("Caddy {}. {HOLD_FIX}", describe_hold(hostnames.len() as i64, examples));
}

//! Stores the results of routine checks and probes, many in one transaction.

use std::collections::HashMap;
use std::time::Duration;

use super::checks::{self, FullCheck};
use super::claims::{self, Change};
use crate::cases::common::locks;
use crate::model::DomainId;
use crate::model::domain::Domain;
use crate::model::observation::{Handshake, Observation};
use crate::rules::lifecycle::{self, Occasion};
use crate::rules::schedule;
use crate::store::{Conn, domains, probes, tenants};
use crate::{App, Result, Timestamp};

pub struct Report {
    /// The row as the worker read it.
    pub read: Domain,
    pub found: Found,
}

pub enum Found {
    /// By a full check that began at that time.
    Dns(Box<Observation>, Timestamp),
    Tls(Probe),
}

pub struct Probe {
    pub lease: i64,
    /// `None` if the domain wants no probe any more.
    pub handshake: Option<Handshake>,
    /// The soonest that it may be repeated.
    pub shortest_gap: Duration,
}

/// Returns for each report whether it was dealt with. The others are for [`record_alone`]: a rival's check, which
/// may end another claim, a second report on one domain, and one whose row is locked. To wait for that row, with
/// the others locked, could deadlock.
pub async fn record_together(app: &App, reports: &[&Report]) -> Result<Vec<bool>> {
    let mut tx = app.db.begin().await?;
    locks::registrable_domains(&mut tx, &Vec::from_iter(reports.iter().map(|report| &report.read.hostname)))
        .await?;
    let ids = Vec::from_iter(reports.iter().map(|report| report.read.id));
    let locked = domains::unlocked_among(&mut tx, &ids).await?;
    let mut locked: HashMap<_, _> = locked.into_iter().map(|domain| (domain.id, domain)).collect();
    let (mut pairs, mut taken) = (Vec::new(), Vec::new());
    for &report in reports {
        let fits = |row: &Domain| !(row.rival && matches!(report.found, Found::Dns(..)));
        let row = locked.remove(&report.read.id).filter(fits);
        taken.push(row.is_some());
        pairs.extend(row.map(|row| (row, report)));
    }
    record(app, tx, pairs).await.map(|()| taken)
}

pub async fn record_alone(app: &App, report: &Report) -> Result<()> {
    let read = &report.read;
    if let Found::Dns(seen, began) = &report.found {
        return checks::record_dns(app, read, seen, Occasion::Routine, *began).await;
    }
    let mut tx = app.db.begin().await?;
    let row = locks::claim(&mut tx, read.id, &read.hostname).await?;
    record(app, tx, Vec::from_iter(row.map(|row| (row, report)))).await
}

/// Each report comes with its domain's locked row.
async fn record(app: &App, mut tx: Conn, pairs: Vec<(Domain, &Report)>) -> Result<()> {
    let is_barrable =
        |(row, report): &&(Domain, &Report)| !row.is_active() && matches!(report.found, Found::Dns(..));
    let barrable = Vec::from_iter(pairs.iter().filter(is_barrable).map(|(row, _)| row.tenant_id));
    let (barriers, now) = (tenants::barriers(&mut tx, &barrable).await?, Timestamp::now());
    let mut rows = Vec::from_iter(pairs.iter().map(|(row, _)| row.clone()));
    let mut changes = Vec::new();
    for ((before, Report { read, found }), after) in pairs.iter().zip(&mut rows) {
        let events = match found {
            _ if !checks::is_same_claim(before, read) => continue,
            Found::Dns(seen, began) if !checks::is_superseded(before, *began, now) => {
                let mut events = Vec::new();
                if !after.is_active() {
                    events = lifecycle::bar(after, barriers.get(&after.tenant_id).copied(), &app.config, now);
                }
                let check = FullCheck { seen, occasion: Occasion::Routine, began: *began };
                events.extend(checks::take_in_check(app, &mut tx, after, check, now));
                events
            }
            Found::Tls(Probe { handshake: Some(handshake), .. }) => {
                checks::take_in_probe(app, read, after, handshake, Occasion::Routine, now)
            }
            _ => continue,
        };
        changes.push(Change { before, after, events });
    }
    claims::save_all(app, &mut tx, &mut changes).await?;
    let ended = pairs.iter().zip(&rows).filter_map(|((_, report), row)| ending_of(app, report, row, now));
    probes::end(&mut tx, &Vec::from_iter(ended), now).await?;
    tx.commit().await
}

/// If `report` is of a probe, how that ends now that its domain is stored as `row`.
fn ending_of(app: &App, report: &Report, row: &Domain, now: Timestamp) -> Option<probes::Ended> {
    let Found::Tls(Probe { lease, handshake, shortest_gap }) = &report.found else { return None };
    let goes_on = handshake.is_some() && checks::is_same_claim(row, &report.read);
    let gap = schedule::probe_gap(row, &app.config.domains, now).filter(|_| goes_on);
    Some(probes::Ended {
        domain_id: row.id,
        lease: *lease,
        due_at: gap.map(|gap| (now + gap.max(*shortest_gap)).0),
    })
}

/// Has a domain probed, if it still exists.
pub async fn request_probe(app: &App, id: DomainId) -> Result<()> {
    let mut tx = app.db.begin().await?;
    if domains::get_locked(&mut tx, id).await?.is_some() {
        tx.probe(id);
    }
    tx.commit().await
}

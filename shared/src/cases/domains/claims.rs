//! The one way a domain's row changes: lock, decide, then save with the events and jobs that follow.

use crate::cases::common::mail;
use crate::cases::edges::{certificate_jobs, edge_jobs};
use crate::model::Hostname;
use crate::model::domain::{Domain, DomainStatus};
use crate::model::event::EventKind;
use crate::model::event_data::DomainEventData;
use crate::model::problem::Problem;
use crate::rules::orders;
use crate::store::{Conn, domains, problem_index};
use crate::{App, Result, Timestamp, metrics};

/// A decision about one domain, which was `before` when it was locked.
pub struct Change<'a> {
    pub before: &'a Domain,
    pub after: &'a mut Domain,
    pub events: Vec<EventKind>,
}

/// Stores `domain`, which was `before` when it was locked.
pub async fn save(
    app: &App,
    tx: &mut Conn,
    before: &Domain,
    domain: &mut Domain,
    events: Vec<EventKind>,
) -> Result<()> {
    save_all(app, tx, &mut [Change { before, after: domain, events }]).await
}

/// As [`save`], with one statement for each table. No two of the changes may be to one domain.
pub async fn save_all(app: &App, tx: &mut Conn, changes: &mut [Change<'_>]) -> Result<()> {
    write(app, tx, changes).await?;
    for Change { before, after, .. } in changes {
        if (before.rival, before.status) != (after.rival, after.status) && (before.rival || before.contested)
        {
            refresh_contest(app, tx, &after.hostname).await?;
        }
    }
    Ok(())
}

async fn write(app: &App, tx: &mut Conn, changes: &mut [Change<'_>]) -> Result<()> {
    let now = Timestamp::now();
    let (mut schedules, mut changed) = (Vec::new(), Vec::new());
    for change in changes {
        let is_changed = complete(app, change, now);
        let change = &*change;
        schedules.extend((change.after.schedule != change.before.schedule).then_some(&change.after.schedule));
        changed.extend(is_changed.then_some(change));
    }
    tx.update_all(schedules).await?;
    tx.update_all(Vec::from_iter(changed.iter().map(|change| &*change.after))).await?;

    let codes = |domain: &Domain| Vec::from_iter(domain.problems().iter().map(Problem::word));
    let (mut reindexed, mut news) = (Vec::new(), Vec::new());
    for &Change { before, after, events } in &changed {
        let after: &Domain = after;
        if problem_index::differs(before, after) {
            reindexed.push(after);
        }
        let is_diagnosed =
            events.is_empty() && (codes(before) != codes(after) || before.tls_status != after.tls_status);
        for &event in events.iter().chain(is_diagnosed.then_some(&EventKind::DomainDiagnosed)) {
            announce(tx, after, event);
            news.push((after, event));
        }
    }
    problem_index::store_each(tx, &reindexed).await?;
    mail::about_domains(app, tx, news).await?;
    for Change { before, after, .. } in changed {
        super::discovery::follow(tx, before, after).await?;
        edge_jobs::follow(app, tx, before, after);
        certificate_jobs::follow(app, tx, before, after).await?;
    }
    Ok(())
}

/// Adds what follows from any change. Returns whether more than the schedule differs.
fn complete(app: &App, Change { before, after, .. }: &mut Change, now: Timestamp) -> bool {
    orders::review(after, &app.config, now);
    edge_jobs::recheck_dns_after_a_failure(app, before, after, now);
    let mut schedule = std::mem::replace(&mut after.schedule, before.schedule.clone());
    let differs = **after != **before;
    if !after.is_checked() {
        (schedule.due_at, schedule.lease, schedule.next_check_at) = (None, None, None);
    }
    after.schedule = schedule;
    if differs {
        after.updated_at = now;
    }
    differs
}

pub fn announce(tx: &mut Conn, domain: &Domain, event: EventKind) {
    // The first is frequent, and an import brings the second by the thousand.
    if !matches!(event, EventKind::DomainDiagnosed | EventKind::DomainAdded) {
        let hostname = domain.hostname.clone();
        tx.after_commit(move || tracing::info!(%hostname, "{}", event.name().0));
    }
    if let (EventKind::DomainLive, Some(took)) = (event, domain.time_to_live()) {
        tx.after_commit(move || metrics::went_live(took));
    }
    let data = DomainEventData {
        domain_id: domain.id,
        hostname: domain.hostname.clone(),
        status: domain.status,
        tls_status: domain.tls_status,
        redirect_to: domain.redirect_to.clone(),
        migrating: domain.migrating,
        ready_to_switch: domain.ready_to_switch,
        problems: domain.problems(),
    };
    tx.emit(event.at(domain.tenant_id, data));
}

/// Keeps the holder's `contested` true exactly while a rival claim is pending.
pub async fn refresh_contest(app: &App, tx: &mut Conn, hostname: &Hostname) -> Result<()> {
    let claims = domains::claims_on(tx, hostname).await?;
    let contested = claims.iter().any(|claim| claim.rival && claim.status == DomainStatus::Pending);
    let Some(holder) = claims.iter().find(|claim| !claim.rival && claim.contested != contested) else {
        return Ok(());
    };
    let Some(before) = domains::get_locked(tx, holder.id).await? else { return Ok(()) };
    let mut holder = before.clone();
    let events = crate::rules::lifecycle::contest(&mut holder, contested);
    write(app, tx, &mut [Change { before: &before, after: &mut holder, events }]).await
}

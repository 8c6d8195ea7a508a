//! Which change to a domain starts, hastens or ends the work on our own certificate for it.

use crate::jobs::Job;
use crate::model::domain::Domain;
use crate::rules::issuance;
use crate::store::{Conn, certificates};
use crate::{App, Result};

pub(crate) fn start(app: &App, tx: &mut Conn, domain: &Domain) {
    if issuance::is_wanted(domain, &app.config.domains) {
        tx.enqueue(Job::KeepCertificate { name: domain.hostname.to_string() });
    }
}

/// Somebody has asked, or the cause of a failure may be mended. The CA's limits still hold.
pub(crate) async fn hasten(app: &App, tx: &mut Conn, domain: &Domain) -> Result<()> {
    start(app, tx, domain);
    match domain.tls.issuance.problem {
        Some(_) => certificates::hasten(tx, domain.id).await,
        None => Ok(()),
    }
}

pub(crate) async fn follow(app: &App, tx: &mut Conn, before: &Domain, after: &Domain) -> Result<()> {
    if after.is_removed() {
        return certificates::delete_of(tx, after.id).await;
    }
    let bearing = |domain: &Domain| {
        let problems: Vec<_> = domain.dns.problems.iter().map(|problem| problem.code).collect();
        let is_wanted = issuance::is_wanted(domain, &app.config.domains);
        (is_wanted, domain.is_active(), domain.migrating, domain.dns.observed.delegation.clone(), problems)
    };
    if app.config.domains.own_certificates && bearing(before) != bearing(after) {
        hasten(app, tx, after).await?;
    }
    let served = |domain: &Domain| {
        domain
            .tls
            .issuance
            .held
            .as_ref()
            .filter(|_| domain.at_edge)
            .map(|held| (held.stored_at, domain.migrating))
    };
    if served(after).is_some() && served(before) != served(after) {
        tx.log_edge_change(&after.hostname);
        if after.is_active() {
            tx.probe(after.id);
        } else if after.migrating {
            tx.enqueue(Job::ConfirmEdges { domain: after.id });
        }
    }
    Ok(())
}

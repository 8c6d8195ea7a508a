//! Tries what our own certificates need: each CA, the way that a challenge takes, and the subdomains' wildcard.

use tenantry_shared::cases::certificates::Subject;
use tenantry_shared::config::Authority;
use tenantry_shared::model::wording::listed;
use tenantry_shared::{App, Result, Timestamp};

use super::Finding;
use crate::acme::Accounts;
use crate::net;
use crate::preflight::Trial;
use crate::survey::Survey;

/// `has_database` is false if the stored certificates cannot be read.
pub async fn examine(app: &App, survey: &Survey, has_database: bool) -> Result<Vec<(&'static str, Finding)>> {
    let (config, mut findings) = (&app.config, Vec::new());
    if !config.domains.own_certificates {
        return Ok(findings);
    }
    let accounts = Accounts::new(app, net::service_client(&survey.trust)?);
    for authority in &config.acme.authorities {
        findings.push(("ca", ca(app, &accounts, authority).await));
    }
    let base = config.domains.base_wildcard();
    let trial = Trial { survey, name: &base, claim: None };
    findings.push((
        "http-01",
        match trial.at_edge().await {
            Ok(()) => Finding::Fine("the edge passes challenges on to the API".into()),
            Err(why) => Finding::Fault(
                why,
                "Open the edge's HTTP port, and give it what `tenantry edge-config` prints now.",
            ),
        },
    ));
    findings.extend(trial.in_zone().await.map(|tried| ("dns-01", match tried {
        Ok(()) => Finding::Fine("TENANTRY_ACME_ZONE is delegated to the API, which answers".into()),
        Err(why) => Finding::Fault(why, "Delegate TENANTRY_ACME_ZONE to the machine on whose TENANTRY_ACME_DNS_ADDR the API listens, and open UDP and TCP port 53."),
    })));
    if has_database && let Some(subject) = Subject::wanted(app, &base).await? {
        findings.push(("wildcard", wildcard(&subject, config.domains.acme_zone.is_some())));
    }
    Ok(findings)
}

async fn ca(app: &App, accounts: &Accounts, authority: &Authority) -> Finding {
    let (host, config) = (&authority.host, &app.config);
    let meta = match accounts.directory(authority).await {
        Ok(directory) => directory.meta,
        Err(error) => {
            return Finding::Fault(
                format!("{host}: {error}"),
                "Correct TENANTRY_ACME_DIRECTORIES, or let this machine reach it.",
            );
        }
    };
    let is_named = meta.caa_identities.iter().any(|name| config.domains.caa_issuers.contains(name));
    if meta.external_account_required && authority.binding.is_none() {
        Finding::Fault(
            format!("{host} takes only accounts that are bound to a customer of its"),
            "Set TENANTRY_ACME_EAB.",
        )
    } else if !is_named && !meta.caa_identities.is_empty() {
        Finding::Fault(
            format!("CAA records know {host} as {}", listed(&meta.caa_identities)),
            "Add that to TENANTRY_CAA_ISSUERS.",
        )
    } else if let Some(profile) =
        config.acme.profile.as_ref().filter(|profile| !meta.profiles.contains_key(*profile))
    {
        Finding::Note(format!("{host} has no profile `{profile}`, so its default is used"))
    } else {
        Finding::Fine(format!("{host} answers"))
    }
}

fn wildcard(subject: &Subject, can_order: bool) -> Finding {
    let (name, state) = (&subject.certificate.name, &subject.certificate.issuance);
    match (state.current(Timestamp::now()), &state.problem) {
        (Some(held), None) => {
            Finding::Fine(format!("{name} has a certificate until {}", held.not_after.readable()))
        }
        (None, _) if !can_order => Finding::Note(format!(
            "{name} has no certificate, so tenants' subdomains are not served; set TENANTRY_ACME_ZONE"
        )),
        (None, None) => Finding::Note(format!("{name} has no certificate yet; a worker orders it")),
        (_, Some(problem)) => Finding::Fault(
            format!("{} {}", problem.message, problem.fix),
            "Tenants' subdomains need this certificate.",
        ),
    }
}

//! Queues mail in the caller's transaction.

use std::time::Duration;

use secrecy::SecretString;

use super::links;
use crate::jobs::Job;
use crate::model::MailId;
use crate::model::domain::{Domain, PlainRecord};
use crate::model::event::EventKind;
use crate::model::event_data::MailEventData;
use crate::model::link::{Link, Purpose};
use crate::model::mail::{Facts, Mail, MailKind};
use crate::model::problem::Code;
use crate::model::tenant::Tenant;
use crate::model::user::{Language, User};
use crate::rules::records::Advice;
use crate::store::{Conn, mails, members};
use crate::{App, Result, Timestamp};

/// Links of one kind that one person gets in an hour, however many are asked for on their behalf.
pub(crate) const LINKS_PER_HOUR: i64 = 5;
/// A domain that keeps breaking in the same way is reported once in this time.
const QUIET_FOR: Duration = Duration::from_hours(24);

async fn queue(tx: &mut Conn, mail: &Mail) -> Result<()> {
    tx.enqueue(Job::SendMail { mail: mail.id });
    tx.insert(mail).await
}

/// Tells the mail's tenant that it will not be tried again, whatever ended the last attempt.
pub(crate) async fn gave_up(tx: &mut Conn, id: MailId, reason: Option<&str>) -> Result<()> {
    if let Some((Some(tenant), recipient)) = mails::tenant_and_recipient(tx, id).await? {
        tx.emit(EventKind::MailFailed.at(
            tenant,
            MailEventData { mail_id: id, email: Some(recipient), reason: reason.map(Into::into) },
        ));
    }
    Ok(())
}

/// Returns false, and stores nothing, if enough such mails have gone out lately.
pub(crate) async fn queue_with_link(
    app: &App,
    tx: &mut Conn,
    mut mail: Mail,
    (link, token): (Link, SecretString),
) -> Result<bool> {
    if mails::count_about(tx, &mail.topic, mail.created_at - Duration::from_hours(1)).await? >= LINKS_PER_HOUR
    {
        return Ok(false);
    }
    mail.token = Some(app.keys.seal(&mail.token_place(), &token));
    mail.tenant_id = link.tenant_id;
    mail.facts.expires_at = Some(link.expires_at);
    tx.insert(&link).await?;
    queue(tx, &mail).await.map(|()| true)
}

/// A verification or reset link, which `adjust` may add to. A deactivated account gets none.
pub(crate) async fn send_link(
    app: &App,
    tx: &mut Conn,
    user: &User,
    purpose: Purpose,
    adjust: impl FnOnce(&mut Link),
) -> Result<()> {
    if !user.active {
        return Ok(());
    }
    let now = Timestamp::now();
    let (mut link, token) = Link::new(purpose, app.config.web.link_lifetime, now);
    link.user_id = Some(user.id);
    adjust(&mut link);
    let kind = if purpose == Purpose::Reset { MailKind::PasswordReset } else { MailKind::Verification };
    let mail = Mail::new(kind, user.email.clone(), user.language, format!("{kind}/{}", user.id), now);
    queue_with_link(app, tx, Mail { user_id: Some(user.id), ..mail }, (link, token)).await.map(drop)
}

/// Tells each tenant's owners and its contact of those events that they hear of.
pub(crate) async fn about_domains(
    app: &App,
    tx: &mut Conn,
    mut news: Vec<(&Domain, EventKind)>,
) -> Result<()> {
    news.retain(|(_, event)| kind_for(*event).is_some());
    let ids = Vec::from_iter(news.iter().map(|(domain, _)| domain.tenant_id));
    let tenants: Vec<Tenant> = tx.get_all(&ids).await?;
    for (domain, event) in news {
        if let Some((tenant, kind)) =
            tenants.iter().find(|tenant| tenant.id == domain.tenant_id).zip(kind_for(event))
        {
            about_domain(app, tx, tenant, domain, event, kind).await?;
        }
    }
    Ok(())
}

fn kind_for(event: EventKind) -> Option<MailKind> {
    use EventKind::*;
    match event {
        DomainLive => Some(MailKind::DomainLive),
        DomainReadyToSwitch => Some(MailKind::ReadyToSwitch),
        DomainContested | DomainAttention | DomainFailed | DomainLost => Some(MailKind::DomainAttention),
        _ => None,
    }
}

async fn about_domain(
    app: &App,
    tx: &mut Conn,
    tenant: &Tenant,
    domain: &Domain,
    event: EventKind,
    kind: MailKind,
) -> Result<()> {
    let problems = domain.problems();
    let problem = match event {
        _ if kind != MailKind::DomainAttention => None,
        EventKind::DomainContested => problems.iter().find(|p| p.code == Code::OwnershipContested),
        // That it must not switch after all matters more than why.
        EventKind::DomainAttention if domain.migrating && !domain.at_edge => domain.tls.problem.as_ref(),
        _ => problems.first(),
    };
    let muted = if kind != MailKind::DomainAttention {
        tenant.details.mute_domain_live
    } else {
        tenant.details.mute_domain_attention
    };
    let news = if kind == MailKind::ReadyToSwitch { "switch" } else { "live" };
    let (now, topic) =
        (Timestamp::now(), format!("{}/{}", domain.id, problem.map_or(news.into(), |p| p.code.to_string())));
    if muted || tenant.status.is_stopped() || mails::count_about(tx, &topic, now - QUIET_FOR).await? > 0 {
        return Ok(());
    }
    let advice = Advice::new(domain, &app.config.domains);
    let records = match problem {
        _ if kind == MailKind::ReadyToSwitch => advice.routing(),
        // A migrating name's own record must not be changed on the word of such a mail.
        Some(_) if domain.migrating => {
            advice.all().into_iter().filter(|record| record.name != *domain.hostname).collect()
        }
        Some(_) if !domain.is_removed() => advice.all(),
        _ => Vec::new(),
    };
    let facts = Facts {
        domain: Some(domain.id),
        hostname: Some(domain.hostname.readable()),
        problem: problem.cloned(),
        stopped: !domain.is_checked() && event == EventKind::DomainFailed && problems.len() > 1,
        records: records
            .into_iter()
            .filter(|record| record.required)
            .map(|record| PlainRecord {
                kind: record.provider_type,
                name: record.name,
                value: record.provider_value,
            })
            .collect(),
        ..Facts::default()
    };
    let mail_to = |address, language| Mail {
        tenant_id: Some(tenant.id),
        facts: facts.clone(),
        ..Mail::new(kind, address, language, topic.clone(), now)
    };
    let mut owners = members::owners(tx, tenant.id).await?;
    owners.retain(|owner| owner.verified_at.is_some());
    for owner in &owners {
        queue(tx, &Mail { user_id: Some(owner.id), ..mail_to(owner.email.clone(), owner.language) }).await?;
    }
    let contact =
        tenant.contact_email.clone().filter(|address| owners.iter().all(|owner| owner.email != *address));
    let Some(mut mail) = contact.map(|address| mail_to(address, Language::best_of(&tenant.locales))) else {
        return Ok(());
    };
    // The contact has no login, so the mail leads to the set-up page.
    if kind != MailKind::DomainLive && !domain.is_removed() {
        let (link, token) = links::to_setup_of(app, domain);
        mail.token = Some(app.keys.seal(&mail.token_place(), &token));
        tx.insert(&link).await?;
    }
    queue(tx, &mail).await
}

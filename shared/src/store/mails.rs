use super::{Conn, search, tasks};
use crate::jobs::Job;
use crate::model::mail::{Delivery, Mail};
use crate::model::{MailId, Page, TenantId, UserId};
use crate::{Result, Timestamp};

const NEWEST_FIRST: &str = "ORDER BY created_at DESC, id DESC";

pub async fn count_about(c: &mut Conn, topic: &str, since: Timestamp) -> Result<i64> {
    c.one("SELECT count(*) FROM mails WHERE topic = $1 AND created_at >= $2", &[&topic, &since]).await
}

pub async fn of_tenant(c: &mut Conn, tenant: TenantId, page: Page) -> Result<Vec<(Mail, Delivery)>> {
    list(c, Some(tenant), None, page).await
}

/// A tenant's, or everyone's. `recipient` is a piece of the address.
pub async fn list(
    c: &mut Conn,
    tenant: Option<TenantId>,
    recipient: Option<&str>,
    page: Page,
) -> Result<Vec<(Mail, Delivery)>> {
    let conditions = search::all_of([
        tenant.map(|_| "tenant_id = $3".into()),
        recipient.map(|_| search::any_matches(c, &["recipient"], "$4")),
    ]);
    let order = if tenant.is_some() { NEWEST_FIRST } else { "ORDER BY id DESC" };
    let (sql, pattern) = (
        format!("FROM mails WHERE {conditions} {order} LIMIT $1 OFFSET $2"),
        recipient.map(|text| search::containing(c, text)),
    );
    let mails = c.readable(&sql, &[&page.size, &page.offset(), &tenant, &pattern]).await?;
    with_deliveries(c, mails).await
}

pub async fn of_user(c: &mut Conn, user: UserId, page: Page) -> Result<Vec<(Mail, Delivery)>> {
    let sql = format!("FROM mails WHERE user_id = $1 {NEWEST_FIRST} LIMIT $2 OFFSET $3");
    let mails = c.readable(&sql, &[&user, &page.size, &page.offset()]).await?;
    with_deliveries(c, mails).await
}

/// Newest first.
pub async fn about(c: &mut Conn, topics: &[String]) -> Result<Vec<(Mail, Delivery)>> {
    let sql = format!("FROM mails WHERE topic {} {NEWEST_FIRST}", c.key_in_first_param());
    let mails = c.readable(&sql, &[&super::to_json(&topics)]).await?;
    with_deliveries(c, mails).await
}

async fn with_deliveries(c: &mut Conn, mails: Vec<Mail>) -> Result<Vec<(Mail, Delivery)>> {
    let jobs: Vec<_> = mails.iter().map(|mail| Job::SendMail { mail: mail.id }).collect();
    let pairs = mails.into_iter().zip(tasks::latest(c, &jobs).await?);
    Ok(pairs
        .map(|(mail, task)| (Delivery::of(mail.sent_at, task.as_ref()), mail))
        .map(|(delivery, mail)| (mail, delivery))
        .collect())
}

/// Also erases the mail's copy of its link token, which was needed only for sending.
pub async fn mark_sent(c: &mut Conn, id: MailId, now: Timestamp) -> Result<()> {
    c.run("UPDATE mails SET sent_at = $2, token = NULL WHERE id = $1", &[&id, &now]).await.map(drop)
}

/// These can be read even of a kind of mail that only a newer release knows.
pub async fn tenant_and_recipient(c: &mut Conn, id: MailId) -> Result<Option<(Option<TenantId>, String)>> {
    c.first("SELECT tenant_id, recipient FROM mails WHERE id = $1", &[&id]).await
}

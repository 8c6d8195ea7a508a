use super::Conn;
use crate::model::invitation::Invitation;
use crate::model::{Email, Page, TenantId};
use crate::{Result, Timestamp};

/// Newest first.
pub async fn of_tenant(c: &mut Conn, tenant: TenantId, page: Page) -> Result<Vec<Invitation>> {
    let sql = "FROM invitations WHERE tenant_id = $1 ORDER BY created_at DESC, id DESC LIMIT $2 OFFSET $3";
    c.all(sql, &[&tenant, &page.size, &page.offset()]).await
}

/// The unanswered ones, expired or not.
pub async fn unanswered(c: &mut Conn, email: &Email) -> Result<Vec<Invitation>> {
    c.all("FROM invitations WHERE email = $1 AND status = 'pending' ORDER BY created_at, id", &[email]).await
}

pub async fn count_open(c: &mut Conn, tenant: TenantId, now: Timestamp) -> Result<i64> {
    let sql =
        "SELECT count(*) FROM invitations WHERE tenant_id = $1 AND status = 'pending' AND expires_at > $2";
    c.one(sql, &[&tenant, &now]).await
}

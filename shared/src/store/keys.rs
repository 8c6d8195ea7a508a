use super::Conn;
use crate::Result;
use crate::model::user::ApiKey;
use crate::model::{TenantId, UserId};

/// A key works only while its maker could make it, so it is no way back in for someone who was removed.
pub async fn working(c: &mut Conn, token_hash: &str) -> Result<Option<ApiKey>> {
    let sql = "FROM api_keys JOIN users ON users.id = created_by
        WHERE token_hash = $1 AND users.active AND (users.is_admin OR EXISTS (
            SELECT 1 FROM memberships m JOIN role_grants ON membership_id = m.id
            WHERE m.tenant_id = api_keys.tenant_id AND m.user_id = users.id AND m.active AND role = 'owner'))";
    c.first(sql, &[&token_hash]).await
}

/// A tenant's, or the platform's.
pub async fn list(c: &mut Conn, tenant: Option<TenantId>) -> Result<Vec<ApiKey>> {
    c.all(
        "FROM api_keys WHERE tenant_id = $1 OR (tenant_id IS NULL AND $1 IS NULL) ORDER BY created_at, id",
        &[&tenant],
    )
    .await
}

pub async fn revoke_made_by(c: &mut Conn, user: UserId) -> Result<()> {
    c.run("DELETE FROM api_keys WHERE created_by = $1", &[&user]).await.map(drop)
}

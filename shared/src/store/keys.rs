use super::Conn;
use crate::Result;
use crate::model::user::ApiKey;
use crate::model::{TenantId, UserId};

pub async fn by_hash(c: &mut Conn, token_hash: &str) -> Result<Option<ApiKey>> {
    c.first("FROM api_keys WHERE token_hash = $1", &[&token_hash]).await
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

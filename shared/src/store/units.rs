use super::Conn;
use crate::Result;
use crate::model::TenantId;
use crate::model::member::Unit;

/// Of one tenant, or of all. Oldest first.
pub async fn list(c: &mut Conn, tenant: Option<TenantId>) -> Result<Vec<Unit>> {
    match tenant {
        Some(tenant) => c.all("FROM units WHERE tenant_id = $1 ORDER BY created_at, id", &[&tenant]).await,
        None => c.all("FROM units ORDER BY created_at, id", &[]).await,
    }
}

/// Its children move up to its parent. Its members stay in the tenant, in no unit.
pub async fn dissolve(tx: &mut Conn, unit: &Unit) -> Result<()> {
    tx.run("UPDATE units SET parent_id = $2 WHERE parent_id = $1", &[&unit.id, &unit.parent_id]).await?;
    let sql =
        "UPDATE memberships SET unit_id = NULL, unit_admin = FALSE WHERE tenant_id = $1 AND unit_id = $2";
    tx.run(sql, &[&unit.tenant_id, &unit.id]).await?;
    tx.delete(unit).await
}

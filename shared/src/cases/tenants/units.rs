//! Units: a tree of teams inside one tenant, changed only under that tenant's lock.

use crate::cases::common::locks;
use crate::model::member::Unit;
use crate::model::{TenantId, UnitId};
use crate::store::{Conn, units};
use crate::{App, Error, Reason, Result};

pub async fn get(c: &mut Conn, id: UnitId) -> Result<Unit> {
    c.get(id).await?.ok_or_else(|| Reason::NotFound.because("There is no organization with that id."))
}

/// Whether `id` is given, and is not one of the tenant's units.
pub(crate) async fn is_foreign(c: &mut Conn, id: Option<UnitId>, tenant: TenantId) -> Result<bool> {
    Ok(id.is_some() && c.get_optional::<Unit>(id).await?.is_none_or(|unit| unit.tenant_id != tenant))
}

pub async fn create(app: &App, unit: &Unit) -> Result<()> {
    let mut tx = app.db.begin().await?;
    locks::tenant_named_in_body(&mut tx, unit.tenant_id).await?;
    check_parent(&mut tx, unit).await?;
    tx.insert(unit).await?;
    tx.commit().await
}

pub async fn update(app: &App, read: &Unit, edit: impl FnOnce(&mut Unit) -> Result<()>) -> Result<Unit> {
    let mut tx = app.db.begin().await?;
    locks::tenant(&mut tx, read.tenant_id).await?;
    let mut unit = get(&mut tx, read.id).await?;
    edit(&mut unit)?;
    check_parent(&mut tx, &unit).await?;
    tx.update(&unit).await?;
    tx.commit().await?;
    Ok(unit)
}

pub async fn delete(app: &App, read: &Unit) -> Result<()> {
    let mut tx = app.db.begin().await?;
    locks::tenant(&mut tx, read.tenant_id).await?;
    let unit = get(&mut tx, read.id).await?;
    units::dissolve(&mut tx, &unit).await?;
    tx.commit().await
}

async fn check_parent(tx: &mut Conn, unit: &Unit) -> Result<()> {
    let all = units::list(tx, Some(unit.tenant_id)).await?;
    let parents: std::collections::HashMap<_, _> = all.iter().map(|unit| (unit.id, unit.parent_id)).collect();
    let mut above = unit.parent_id;
    while let Some(id) = above {
        if id == unit.id {
            return Err(Error::invalid(
                "parentOrgId",
                "would make a cycle: an organization cannot be inside itself",
            ));
        }
        above = *parents
            .get(&id)
            .ok_or_else(|| Error::invalid("parentOrgId", "is not an organization of this tenant"))?;
    }
    Ok(())
}

use super::manage;
use crate::cases::common::locks;
use crate::model::event::EventKind;
use crate::model::policy::PaymentPolicy;
use crate::{App, Error, Result, store};

/// Replaces the tenant's policy, keeping its id.
pub async fn replace(app: &App, mut policy: PaymentPolicy) -> Result<PaymentPolicy> {
    if !policy.allowed_rails.contains(&policy.default_rail) {
        return Err(Error::invalid("defaultRail", "must be one of allowedRails"));
    }
    let mut tx = app.db.begin().await?;
    let mut tenant = locks::tenant(&mut tx, policy.tenant_id).await?;
    if let Some(old) = store::tenants::payment_policy(&mut tx, tenant.id).await? {
        policy.id = old.id;
        policy.created_at = old.created_at;
        if (PaymentPolicy { updated_at: old.updated_at, ..policy.clone() }) == old {
            return Ok(old);
        }
    }
    tx.upsert(&policy).await?;
    manage::save(&mut tx, &mut tenant, EventKind::TenantUpdated).await?;
    tx.commit().await?;
    Ok(policy)
}

//! Every change of a tenant's status. Each function returns the event, if anything changed.

use crate::model::event::EventKind;
use crate::model::tenant::{Tenant, TenantStatus};
use crate::model::user::User;
use crate::{Error, Reason, Result, Timestamp};

/// For a tenant that needs no admin's approval.
pub fn founded_by(founder: &User) -> TenantStatus {
    if founder.verified_at.is_some() { TenantStatus::Active } else { TenantStatus::PendingEmailVerification }
}

pub fn owner_verified(tenant: &mut Tenant) -> Option<EventKind> {
    (tenant.status == TenantStatus::PendingEmailVerification).then(|| {
        tenant.status = TenantStatus::Active;
        EventKind::TenantActivated
    })
}

/// Applies a platform admin's change of status. No tenant can be set back to a pending one.
pub fn moderate(
    tenant: &mut Tenant,
    status: TenantStatus,
    reason: Option<String>,
    now: Timestamp,
) -> Result<Option<EventKind>> {
    let event = match status {
        TenantStatus::Active => EventKind::TenantActivated,
        TenantStatus::Suspended | TenantStatus::Cancelled => EventKind::TenantSuspended,
        TenantStatus::Pending | TenantStatus::PendingEmailVerification => {
            return Err(Error::invalid("status", "must be one of: active, suspended, cancelled"));
        }
    };
    let reason = reason.filter(|_| status.is_stopped());
    if tenant.status == status && reason.is_none() {
        return Ok(None);
    }
    tenant.details.unapproved_founder.take_if(|_| status == TenantStatus::Active);
    tenant.suspended_at = status.is_stopped().then(|| tenant.suspended_at.unwrap_or(now));
    tenant.status = status;
    tenant.suspension_reason = reason;
    Ok(Some(event))
}

pub fn require_running(tenant: &Tenant) -> Result<()> {
    match tenant.status {
        TenantStatus::Suspended => Err(Reason::TenantSuspended.because("This tenant is suspended.")),
        TenantStatus::Cancelled => Err(Reason::TenantInactive.because("This tenant is cancelled.")),
        _ => require_verified(tenant),
    }
}

/// Anyone can register under any address, so until it is verified they may set nothing up.
pub(crate) fn require_verified(tenant: &Tenant) -> Result<()> {
    if tenant.status == TenantStatus::PendingEmailVerification {
        return Err(Reason::TenantInactive.because("Verify the owner's email address first."));
    }
    Ok(())
}

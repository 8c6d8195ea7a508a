use super::member::{Role, Unit};
use super::tenant::Tenant;
use super::user::User;
use super::{Email, InvitationId, TenantId, UnitId, UserId, word_enum};
use crate::column::record;
use crate::{Reason, Result, Timestamp};

word_enum! {
    InvitationStatus { Pending, Accepted, Declined, Revoked, Expired }
}

record! {
    Invitation in "invitations" {
        id: InvitationId,
        tenant_id: TenantId,
        email: Email,
        role: Role,
        unit_id: Option<UnitId>,
        invited_by: Option<UserId>,
        /// Stays `pending` past its expiry, so read it through [`Self::status_at`].
        status: InvitationStatus,
        decline_reason: Option<String>,
        expires_at: Timestamp,
        answered_at: Option<Timestamp>,
        created_at: Timestamp,
    }
}

impl Invitation {
    pub fn status_at(&self, now: Timestamp) -> InvitationStatus {
        match self.status {
            InvitationStatus::Pending if self.expires_at <= now => InvitationStatus::Expired,
            status => status,
        }
    }

    pub fn require_open(&self, now: Timestamp) -> Result<()> {
        match self.status_at(now) {
            InvitationStatus::Pending => Ok(()),
            InvitationStatus::Expired => {
                Err(Reason::InvitationExpired.because("The invitation has expired."))
            }
            status => Err(Reason::InvitationUsed.because(format!("The invitation was {status}."))),
        }
    }
}

/// An invitation with everything that it names.
pub struct Offer {
    pub invitation: Invitation,
    pub tenant: Tenant,
    pub unit: Option<Unit>,
    pub inviter: Option<User>,
}

impl Offer {
    /// The tenant stands in for an inviter that was an API key, or has since gone.
    pub fn inviter_name(&self) -> &str {
        self.inviter.as_ref().map_or(self.tenant.brand_name(), |inviter| &inviter.name)
    }
}

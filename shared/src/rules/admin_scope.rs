//! The directory's view of access: which people and units a caller administers.

use crate::model::member::{Member, Role};
use crate::model::user::User;
use crate::model::{TenantId, UnitId, UserId, word_enum};
use crate::{Reason, Result};

word_enum! {
    /// From most to least powerful.
    DirectoryRole { MasterAdmin, TenantAdmin, OrgAdmin, User }
}

impl DirectoryRole {
    pub fn of(user: &User, member: Option<&Member>) -> Self {
        match member {
            _ if user.is_admin => Self::MasterAdmin,
            Some(member) if member.top_role() == Role::Owner => Self::TenantAdmin,
            Some(member) if member.membership.unit_admin => Self::OrgAdmin,
            _ => Self::User,
        }
    }
}

pub struct AdminScope {
    /// `None` for an API key.
    pub person: Option<UserId>,
    pub platform: bool,
    /// The caller's default tenant comes first.
    pub tenants: Vec<TenantId>,
    pub units: Vec<(TenantId, UnitId)>,
}

impl AdminScope {
    /// The caller's role over a place: a tenant, and perhaps a unit in it.
    pub fn role_over(&self, tenant: TenantId, unit: Option<UnitId>) -> DirectoryRole {
        match unit {
            _ if self.platform => DirectoryRole::MasterAdmin,
            _ if self.tenants.contains(&tenant) => DirectoryRole::TenantAdmin,
            Some(unit) if self.units.contains(&(tenant, unit)) => DirectoryRole::OrgAdmin,
            _ => DirectoryRole::User,
        }
    }

    pub fn sees(&self, member: &Member) -> bool {
        self.role_over(member.membership.tenant_id, member.membership.unit_id) != DirectoryRole::User
    }

    /// At least `role`, anywhere.
    pub fn require(&self, role: DirectoryRole) -> Result<()> {
        let held = [self.platform, !self.tenants.is_empty(), !self.units.is_empty(), true];
        allow(held[..=role as usize].contains(&true), &format!("This needs the role {role} or higher."))
    }

    pub fn require_over(&self, role: DirectoryRole, tenant: TenantId, unit: Option<UnitId>) -> Result<()> {
        allow(
            self.role_over(tenant, unit) <= role,
            "That is outside the tenant or organization that you administer.",
        )
    }

    /// Nobody hands out a role above their own, or a place outside their scope.
    pub fn require_to_appoint(
        &self,
        role: DirectoryRole,
        tenant: TenantId,
        unit: Option<UnitId>,
    ) -> Result<()> {
        self.require_over(DirectoryRole::OrgAdmin, tenant, unit)?;
        allow(self.role_over(tenant, unit) <= role, &format!("You cannot assign the role {role}."))
    }

    /// A unit's admin has no say over people who hold a tenant-wide role.
    pub fn require_to_change(&self, member: &Member) -> Result<()> {
        let needed = if member.top_role() == Role::Member {
            DirectoryRole::OrgAdmin
        } else {
            DirectoryRole::TenantAdmin
        };
        self.require_over(needed, member.membership.tenant_id, member.membership.unit_id)
    }
}

pub fn allow(allowed: bool, otherwise: &str) -> Result<()> {
    if allowed { Ok(()) } else { Err(Reason::Forbidden.because(otherwise)) }
}

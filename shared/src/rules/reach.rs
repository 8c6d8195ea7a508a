//! The directory's view of access: which people and units a caller administers.

use crate::model::member::{Member, Role};
use crate::model::user::User;
use crate::model::{TenantId, UnitId, UserId, word_enum};
use crate::{Reason, Result};

word_enum! {
    /// From most to least powerful.
    #[schema(as = DirectoryRole)]
    Rank { MasterAdmin, TenantAdmin, OrgAdmin, User }
}

impl Rank {
    pub fn of(user: &User, member: Option<&Member>) -> Self {
        match member {
            _ if user.is_admin => Self::MasterAdmin,
            Some(member) if member.top_role() == Role::Owner => Self::TenantAdmin,
            Some(member) if member.membership.unit_admin => Self::OrgAdmin,
            _ => Self::User,
        }
    }
}

pub struct Reach {
    /// `None` for an API key.
    pub person: Option<UserId>,
    pub platform: bool,
    /// The caller's default tenant comes first.
    pub tenants: Vec<TenantId>,
    pub units: Vec<(TenantId, UnitId)>,
}

impl Reach {
    /// The caller's rank over a place: a tenant, and perhaps a unit in it.
    pub fn rank_over(&self, tenant: TenantId, unit: Option<UnitId>) -> Rank {
        match unit {
            _ if self.platform => Rank::MasterAdmin,
            _ if self.tenants.contains(&tenant) => Rank::TenantAdmin,
            Some(unit) if self.units.contains(&(tenant, unit)) => Rank::OrgAdmin,
            _ => Rank::User,
        }
    }

    pub fn sees(&self, member: &Member) -> bool {
        self.rank_over(member.membership.tenant_id, member.membership.unit_id) != Rank::User
    }

    /// At least `rank`, anywhere.
    pub fn require(&self, rank: Rank) -> Result<()> {
        let held = [self.platform, !self.tenants.is_empty(), !self.units.is_empty(), true];
        allow(held[..=rank as usize].contains(&true), &format!("This needs the role {rank} or higher."))
    }

    pub fn require_over(&self, rank: Rank, tenant: TenantId, unit: Option<UnitId>) -> Result<()> {
        allow(
            self.rank_over(tenant, unit) <= rank,
            "That is outside the tenant or organization that you administer.",
        )
    }

    /// Nobody hands out a rank above their own, or a place outside their reach.
    pub fn require_to_appoint(&self, rank: Rank, tenant: TenantId, unit: Option<UnitId>) -> Result<()> {
        self.require_over(Rank::OrgAdmin, tenant, unit)?;
        allow(self.rank_over(tenant, unit) <= rank, &format!("You cannot assign the role {rank}."))
    }

    /// A unit's admin has no say over people who hold a tenant-wide role.
    pub fn require_to_change(&self, member: &Member) -> Result<()> {
        let needed = if member.top_role() == Role::Member { Rank::OrgAdmin } else { Rank::TenantAdmin };
        self.require_over(needed, member.membership.tenant_id, member.membership.unit_id)
    }
}

pub fn allow(allowed: bool, otherwise: &str) -> Result<()> {
    if allowed { Ok(()) } else { Err(Reason::Forbidden.because(otherwise)) }
}

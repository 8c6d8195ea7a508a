//! People in tenants: memberships, their roles, and units.

use super::{GrantId, MembershipId, TenantId, UnitId, UserId, word_enum};
use crate::Timestamp;
use crate::column::record;

word_enum! {
    /// From most to least powerful.
    Role { Owner, Manager, Developer, Finance, Support, Member }
}

impl Role {
    pub fn title(self, language: super::user::Language) -> &'static str {
        match self {
            Self::Owner => language.pick("Owner", "مالك"),
            Self::Manager => language.pick("Manager", "مدير"),
            Self::Developer => language.pick("Developer", "مطوّر"),
            Self::Finance => language.pick("Finance", "مسؤول مالي"),
            Self::Support => language.pick("Support", "دعم"),
            Self::Member => language.pick("Member", "عضو"),
        }
    }
}

word_enum! {
    JoinedVia { Created, Invitation, Request }
}

record! {
    Membership in "memberships" {
        id: MembershipId,
        tenant_id: TenantId,
        user_id: UserId,
        unit_id: Option<UnitId>,
        unit_admin: bool,
        active: bool,
        name: Option<String>,
        joined_via: JoinedVia,
        /// A person's default membership is the one preferred last, or else their oldest.
        preferred_at: Option<Timestamp>,
        created_at: Timestamp,
    }
}

record! {
    Grant in "role_grants" {
        id: GrantId,
        membership_id: MembershipId,
        role: Role,
        created_at: Timestamp,
    }
}

/// A membership with its roles, of which it has at least one.
#[derive(Clone, Debug)]
pub struct Member {
    pub membership: Membership,
    pub roles: Vec<Role>,
}

impl Member {
    pub fn top_role(&self) -> Role {
        self.roles.iter().copied().min().unwrap_or(Role::Member)
    }

    pub fn is_owner(&self) -> bool {
        self.membership.active && self.top_role() == Role::Owner
    }
}

record! {
    /// A team or department inside a tenant.
    Unit in "units" {
        id: UnitId,
        tenant_id: TenantId,
        parent_id: Option<UnitId>,
        name: String,
        settings: serde_json::Value,
        created_at: Timestamp,
    }
}

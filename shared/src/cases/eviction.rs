//! Ends the ways in that whoever held an unverified account may have left for themselves.

use super::{bots, invitations, members, tenants};
use crate::model::member::{JoinedVia, Member, Role};
use crate::model::tenant::{Tenant, TenantStatus};
use crate::model::{TenantId, UserId};
use crate::store::{self, Conn, users};
use crate::{App, Result};

/// The account must be locked.
pub(super) async fn evict_from(app: &App, tx: &mut Conn, user: UserId) -> Result<()> {
    users::end_sessions(tx, user).await?;
    users::end_identities(tx, user).await?;
    store::keys::revoke_made_by(tx, user).await?;
    let mut joined = store::members::of_user(tx, user).await?;
    joined.retain(|(member, tenant)| is_theirs_alone_to_vouch_for(member, tenant));
    joined.sort_by_key(|(_, tenant)| tenant.id);
    for (_, tenant) in joined {
        leave_only(app, tx, tenant.id, user).await?;
    }
    Ok(())
}

/// A tenant that an admin has approved, or that somebody else started, stands as it is.
fn is_theirs_alone_to_vouch_for(member: &Member, tenant: &Tenant) -> bool {
    tenant.status == TenantStatus::Pending
        && member.membership.joined_via == JoinedVia::Created
        && member.membership.active
        && member.roles.contains(&Role::Owner)
}

/// Keys go with their makers' roles. Domains stay, because they let nobody in.
async fn leave_only(app: &App, tx: &mut Conn, id: TenantId, founder: UserId) -> Result<()> {
    let mut tenant = tenants::lock(tx, id).await?;
    let (founders, others): (Vec<_>, Vec<_>) =
        store::members::of_tenant(tx, id).await?.into_iter().partition(|(_, user)| user.id == founder);
    if !founders.iter().any(|(member, _)| is_theirs_alone_to_vouch_for(member, &tenant)) {
        return Ok(());
    }
    for (member, _) in others {
        members::drop_roles(tx, &member.membership, |_| true).await?;
    }
    members::name_an_acting_owner(tx, &mut tenant).await?;
    invitations::revoke_all(tx, id).await?;
    store::domains::end_shared_links_of(tx, id).await?;
    for webhook in store::webhooks::list(tx, Some(id)).await? {
        tx.delete(&webhook).await?;
    }
    bots::dismiss_all(app, tx, id).await
}

//! Ends the ways in that whoever held an unverified account may have left for themselves.

use crate::cases::bots;
use crate::cases::common::locks;
use crate::cases::tenants::{invitations, members};
use crate::model::tenant::Tenant;
use crate::model::user::User;
use crate::store::{self, Conn, users};
use crate::{App, Result};

/// The account must be locked. Each kind of lock is taken for all of its tenants before the next kind.
pub(crate) async fn evict_from(app: &App, tx: &mut Conn, user: &User) -> Result<()> {
    users::end_sessions(tx, user.id).await?;
    users::end_identities(tx, user.id).await?;
    store::keys::revoke_made_by(tx, user.id).await?;
    let mut joined = store::members::of_user(tx, user.id).await?;
    joined.retain(|(_, tenant)| tenant.details.unapproved_founder == Some(user.id));
    joined.sort_by_key(|(_, tenant)| tenant.id);
    let mut kept = Vec::new();
    for (_, tenant) in joined {
        let mut tenant = locks::tenant(tx, tenant.id).await?;
        if tenant.details.unapproved_founder == Some(user.id) && part_company(tx, &mut tenant, user).await? {
            kept.push(tenant.id);
        }
    }
    for &tenant in &kept {
        invitations::revoke_all(tx, tenant).await?;
        store::domains::end_shared_links_of(tx, tenant).await?;
    }
    bots::dismiss_all(app, tx, &kept).await?;
    for &tenant in &kept {
        store::webhooks::delete_all(tx, tenant).await?;
    }
    Ok(())
}

/// A founder who is still an acting owner keeps the tenant alone. Any other leaves it to those who run it.
/// Returns whether the founder kept it.
async fn part_company(tx: &mut Conn, tenant: &mut Tenant, founder: &User) -> Result<bool> {
    let owners = store::members::owners(tx, tenant.id).await?;
    if owners.is_empty() {
        return Ok(false);
    }
    let keeps = owners.iter().any(|owner| owner.id == founder.id);
    for (member, user) in store::members::of_tenant(tx, tenant.id).await? {
        if (user.id == founder.id) != keeps {
            members::drop_roles(tx, &member.membership, |_| true).await?;
        }
    }
    members::name_an_acting_owner(tx, tenant).await?;
    Ok(keeps)
}

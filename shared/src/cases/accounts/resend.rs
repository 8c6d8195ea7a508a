//! Replacing a link that has expired.

use crate::cases::common::{locks, mail};
use crate::cases::tenants::invitations;
use crate::model::link::Link;
use crate::{App, Result};

/// Mails a fresh link to whoever got `link`. Returns false if only the tenant can do that.
pub async fn send_another(app: &App, link: &Link) -> Result<bool> {
    let mut tx = app.db.begin().await?;
    match (link.user_id, link.invitation_id) {
        (Some(user), _) => {
            let user = locks::account_by_id(&mut tx, user).await?;
            let same = |new: &mut Link| {
                new.tenant_id = link.tenant_id;
                new.password_hash = link.password_hash.clone();
            };
            mail::send_link(app, &mut tx, &user, link.purpose, same).await?;
        }
        (_, Some(invitation)) if invitations::mail_again(app, &mut tx, invitation).await? => {}
        _ => return Ok(false),
    }
    tx.commit().await.map(|()| true)
}

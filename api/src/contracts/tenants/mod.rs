//! The tenants API: `/api/tenants`, `/api/storefront` and `/api/telegram`.

pub mod accounts;
pub mod bots;
pub mod domains;
pub mod envelope;
mod events;
pub mod invitations;
mod mails;
mod payment_policy;
mod roles;
mod sessions;
mod storefront;
mod tenant;

use crate::Routes;

pub fn routes() -> Routes {
    let parts = [
        sessions::routes(),
        tenant::routes(),
        roles::routes(),
        domains::routes(),
        events::routes(),
        accounts::routes(),
        invitations::routes(),
        mails::routes(),
        bots::routes(),
        payment_policy::routes(),
        storefront::routes(),
    ];
    parts.into_iter().fold(Routes::new(), Routes::merge)
}

//! The tenants API: `/api/tenants`, `/api/storefront` and `/api/telegram`.

pub mod accounts;
pub mod domains;
pub mod envelope;
mod events;
pub mod invitations;
mod mails;
mod roles;
mod sessions;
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
    ];
    parts.into_iter().fold(Routes::new(), Routes::merge)
}

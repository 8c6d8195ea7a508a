//! Former paths of public items, which keep working. Nothing in this workspace uses them.
//!
//! Each module here is re-exported whole by the module of the same name.
#![allow(deprecated)]

/// Declares former modules, each with the items that it had.
macro_rules! moved {
    ($($old:ident: $note:literal { $($item:item)* })*) => {
        $(#[deprecated = $note] pub mod $old { $($item)* })*
    };
}

pub mod cases {
    moved! {
        bot_claims: "use `cases::bots::claims`" { pub use crate::cases::bots::claims::*; }
        bot_steps: "use `cases::bots::steps`" { pub use crate::cases::bots::steps::*; }
        checks: "use `cases::domains::checks`" { pub use crate::cases::domains::checks::*; }
        directory: "use `cases::accounts::directory`" { pub use crate::cases::accounts::directory::*; }
        edge: "use `cases::domains::edge`" {
            pub use crate::cases::domains::edge::*;
            pub use crate::cases::edges::edge_jobs::sync;
        }
        invitations: "use `cases::tenants::invitations`" {
            pub use crate::cases::tenants::invitations::*;
            pub use crate::cases::accounts::invited::sign_up_and_accept;
        }
        keys: "use `cases::accounts::keys`" { pub use crate::cases::accounts::keys::*; }
        links: "use `cases::common::links`" {
            pub use crate::cases::common::links::*;
            pub use crate::cases::accounts::resend::send_another;
        }
        mail: "it has nothing public" {}
        members: "use `cases::tenants::members`" {
            pub use crate::cases::tenants::members::*;
            pub use crate::cases::common::lookup::user;
        }
        outside_login: "use `cases::accounts::outside_login`" { pub use crate::cases::accounts::outside_login::*; }
        payment_policy: "use `cases::tenants::payment_policy`" { pub use crate::cases::tenants::payment_policy::*; }
        plans: "use `cases::common::plans`" { pub use crate::cases::common::plans::*; }
        sessions: "use `cases::accounts::sessions`" { pub use crate::cases::accounts::sessions::*; }
        setup: "use `cases::accounts::setup`" { pub use crate::cases::accounts::setup::*; }
        signup: "use `cases::accounts::signup`" { pub use crate::cases::accounts::signup::*; }
        single_domain: "use `cases::domains::single_domain`" { pub use crate::cases::domains::single_domain::*; }
        site_names: "use `cases::tenants::site_names`" { pub use crate::cases::tenants::site_names::*; }
        storefront: "use `cases::domains::storefront`" { pub use crate::cases::domains::storefront::*; }
        tasks: "use `cases::common::tasks`" { pub use crate::cases::common::tasks::*; }
        units: "use `cases::tenants::units`" { pub use crate::cases::tenants::units::*; }
        webhooks: "use `cases::tenants::webhooks`" { pub use crate::cases::tenants::webhooks::*; }
    }
}

pub mod tenants {
    pub use crate::cases::common::lookup::tenant_not_found as not_found;
    pub use crate::rules::tenant_lifecycle::require_running;
}

pub mod model {
    moved! {
        domain_record: "use `views::domain_record`" { pub use crate::views::domain_record::*; }
        look: "use `views::branding`" { pub use crate::views::branding::{Branding as Look, ink_on}; }
    }
}

pub mod rules {
    moved! {
        address: "use `model::address`" { pub use crate::model::address::*; }
    }
}

pub mod store {
    moved! {
        column: "use `column`" { pub use crate::column::*; }
    }
}

impl crate::jobs::Job {
    #[deprecated = "use `spec().lifetime`"]
    pub fn is_standing(&self) -> bool {
        self.spec().lifetime == crate::jobs::Lifetime::System
    }

    #[deprecated = "use `spec().lifetime`"]
    pub fn is_lasting(&self) -> bool {
        self.spec().lifetime != crate::jobs::Lifetime::UntilDeadline
    }
}

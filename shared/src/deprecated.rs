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

//! Custom domains, from the claim to its removal.

pub(crate) mod additions;
mod back_pressure;
pub mod checks;
pub(crate) mod claims;
pub mod discovery;
pub mod edge;
mod manage;
pub(crate) mod redirects;
pub mod reindex;
pub mod routine;
pub mod single_domain;
pub mod storefront;

pub use additions::NewClaim;
pub use manage::*;

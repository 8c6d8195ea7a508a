//! Use cases. Each is one transaction, and each rule is here once however many contracts expose it.
//! Callers authorize first, with [`crate::rules::access`].

pub mod checks;
mod claims;
pub mod domains;
pub mod edge;
pub mod members;
pub mod sessions;
pub mod single_domain;
pub mod tasks;
pub mod tenants;

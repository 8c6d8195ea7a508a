//! Use cases. Each is one transaction, and each rule is here once however many contracts expose it.
//! Callers authorize first, with [`crate::rules::access`].

pub mod accounts;
pub mod bot_claims;
pub mod bot_steps;
pub mod bots;
pub mod checks;
mod claims;
pub mod directory;
pub mod domains;
pub mod edge;
pub mod edges;
mod eviction;
pub mod feed;
pub mod invitations;
pub mod keys;
pub mod links;
pub mod mail;
pub mod members;
pub mod outside_login;
pub mod payment_policy;
pub mod plans;
mod redirects;
pub mod sessions;
pub mod setup;
pub mod signup;
pub mod single_domain;
pub mod site_names;
pub mod storefront;
pub mod tasks;
pub mod tenants;
pub mod units;
pub mod webhooks;

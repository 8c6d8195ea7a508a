//! Caddy, through its admin API.

mod admin;
pub mod plan;
pub mod routes;
pub mod watch;

pub use admin::*;

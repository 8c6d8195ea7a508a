//! Extractors. A handler reads its body and query after it has authorized the caller, so the order
//! of refusals is always 401, 404, 403, then 400.

pub mod auth;
mod client;
pub mod input;
pub mod jwt;
pub mod scope;

pub use auth::{Admin, Auth, Person};
pub use client::ClientIp;
pub use input::{Body, Ids, Query};
pub use scope::{Polling, Scope};

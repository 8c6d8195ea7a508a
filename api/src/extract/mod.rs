//! Extractors. A handler parses its body and query after it has authorized the caller, so after the
//! limits on a body's size and time, the order of refusals is always 401, 404, 403, then 400.

pub mod auth;
pub mod body;
mod client;
pub mod fields;
mod ids;
pub mod issuer_keys;
mod jwt;
pub mod loose;
pub mod polling;
pub mod query;
pub mod scope;

pub use auth::{Admin, Auth, Person};
pub use body::Body;
pub use client::{ClientIp, Insider};
pub use ids::Ids;
pub use polling::Polling;
pub use query::Query;
pub use scope::Scope;

//! What runs on an edge machine. It needs no database and no secret key, only the API's URL and a token.

pub mod caddyfile;
mod client;
mod error;
/// For the fuzzer.
#[doc(hidden)]
pub mod folder;
mod follower;
pub mod sync;
pub mod traefik;

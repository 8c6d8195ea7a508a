//! The jobs that make an edge agree with the database.

pub mod sweep_cloudflare;
pub mod sync_caddy;
pub mod sync_cloudflare;

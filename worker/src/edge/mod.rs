//! Clients for the edges that serve customers' domains.

pub mod caddy;
pub mod caddy_routes;
pub mod cloudflare;
pub mod custom_hostname;

//! Clients for the edges that serve customers' domains.

pub mod caddy;
pub mod caddy_plan;
pub mod caddy_routes;
pub mod caddy_watch;
pub mod cloudflare;
pub mod custom_hostname;

//! Clients for the edges that the worker provisions.

pub mod caddy;
pub mod cloudflare;

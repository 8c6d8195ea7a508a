//! Cloudflare for SaaS.

mod client;
pub mod custom_hostname;

pub use client::*;

//! Tenants' Telegram bots.

pub mod claims;
mod manage;
pub mod steps;

pub use manage::*;

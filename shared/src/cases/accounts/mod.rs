//! People: their accounts, logins and keys.

pub mod directory;
mod eviction;
pub mod invited;
pub mod keys;
mod manage;
pub mod outside_login;
pub mod resend;
pub mod sessions;
pub mod setup;
pub mod signup;

pub use manage::*;

//! The jobs that check a domain's DNS and its certificate.

pub mod check_domains;
pub mod check_tls;
pub mod confirm_edges;
pub mod discover_provider;
pub mod probe_domains;
pub mod reports;
pub mod retry_pacing;
pub mod slots;
pub mod unchanged;
pub mod verify_domain;

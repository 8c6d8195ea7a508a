//! The platform's own names, which no tenant may claim as a custom domain.

use crate::config::Domains;
use crate::model::hostname::{Hostname, is_within};
use crate::{Reason, Result};

impl Hostname {
    /// As [`Self::parse`], and refuses the platform's own names.
    pub fn parse_custom(field: &str, text: &str, config: &Domains) -> Result<Self> {
        let name = Self::parse(field, text)?;
        let complaint = if is_within(&name, &config.base) {
            format!(
                "is under {}, where tenants get subdomains; a custom domain is one that you own",
                config.base
            )
        } else if config.own_names.contains(&name.to_string()) {
            "is one of this platform's own names; enter a domain that you own".into()
        } else {
            return Ok(name);
        };
        Err(Reason::DomainReserved.because(format!("{field} {complaint}")).at(field))
    }
}

//! Which redirects a tenant may set up. They are one hop long, so there are no chains and no loops.

use crate::model::Hostname;
use crate::model::domain::Domain;
use crate::model::route::MAX_REDIRECT_TARGET;
use crate::model::wording::listed;
use crate::{Error, Reason, Result};

pub const FIELD: &str = "redirectTo";
/// How many of the names that redirect to a target a refusal lists.
pub const LISTED_SOURCES: i64 = 5;

/// What a proposed target is to the tenant.
pub enum Target<'a> {
    Subdomain,
    Claim(&'a Domain),
    Foreign,
}

/// `sources` are the tenant's names that redirect to `from`.
pub fn check(from: &Hostname, sources: &[Hostname], to: &str, target: Target) -> Result<()> {
    let complaint = match target {
        _ if **from == *to => "is the name itself, which would be a loop".into(),
        Target::Foreign => format!("must be another of this tenant's names, and {to} is not; add it first"),
        // A twin is contested along with its name, and waits like any redirect until its target is active.
        Target::Claim(claim) if claim.rival && from.twin().as_ref() != Some(&claim.hostname) => {
            format!("cannot be {to} while another tenant holds that name")
        }
        Target::Claim(Domain { redirect_to: Some(onward), .. }) => {
            format!("cannot be {to}, which itself redirects to {onward}; redirects do not chain")
        }
        _ if !sources.is_empty() => {
            format!("cannot be set while {from} is the target of {}; redirects do not chain", listed(sources))
        }
        _ if to.len() > MAX_REDIRECT_TARGET => format!("may have at most {MAX_REDIRECT_TARGET} characters"),
        Target::Subdomain | Target::Claim(_) => return Ok(()),
    };
    Err(Error::invalid(FIELD, complaint))
}

/// `sources` are the tenant's names that redirect to `name`.
pub fn check_removal(name: &Hostname, sources: &[Hostname]) -> Result<()> {
    if sources.is_empty() {
        return Ok(());
    }
    Err(Reason::Conflict.because(format!(
        "{name} cannot be removed while it is the redirect target of {}. Change or remove that first.",
        listed(sources)
    )))
}

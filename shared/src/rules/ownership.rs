//! Whether a claim's token is published and, if it is needed and is not, why.

use std::net::IpAddr;

use super::records::Advice;
use super::routing;
use crate::config::Network;
use crate::model::address;
use crate::model::domain::{Domain, TXT_PREFIX};
use crate::model::observation::{End, HolderProof, Observation, View};
use crate::model::problem::{Code, Problem};
use crate::model::wording::listed;

/// The token counts with or without its prefix, in any case, and whatever quotes and spaces were typed with it.
pub fn has_token(values: &[String], token: &str) -> bool {
    values
        .iter()
        .map(|value| bare(value))
        .any(|value| value.strip_prefix(TXT_PREFIX).unwrap_or(&value) == token)
}

/// Whether any nameserver has the holder's token. `None` if none answered, since silence shows nothing.
pub fn holder_published(proof: &HolderProof) -> Option<bool> {
    proof.answers.iter().map(|values| has_token(values, &proof.token)).max()
}

/// The addresses of the customer's proxy, once the name is shown to be theirs. Before that, anyone
/// could have us send requests to somebody else's site.
pub fn proxy_to_ask<'a>(domain: &Domain, seen: &'a Observation, network: &Network) -> Option<&'a [IpAddr]> {
    let view = seen.views.first()?;
    let End::Addresses(found) = &view.trail.end else { return None };
    let proxied =
        found.iter().all(|ip| address::is_in(*ip, &network.proxies) && !seen.edge.addresses.contains(ip));
    let published = view.txt.as_ref().is_ok_and(|values| has_token(values, &domain.token));
    (proxied && (published || domain.dns.token_proven || domain.is_active())).then_some(found)
}

fn bare(value: &str) -> String {
    let noise = |c: char| c.is_whitespace() || "\"'“”‘’\\".contains(c);
    value.chars().filter(|c| !noise(*c)).collect::<String>().to_ascii_lowercase()
}

/// The nameservers that have the token, and those that answered without it.
pub fn split<'a>(seen: &'a Observation, token: &str) -> (Vec<&'a View>, Vec<&'a View>) {
    let answered = seen.views.iter().filter(|view| view.txt.is_ok());
    answered.partition(|view| view.txt.as_ref().is_ok_and(|values| has_token(values, token)))
}

/// Why the token is not accepted. Unless it is `needed`, only a real mistake is worth a word.
pub fn problem(seen: &Observation, advice: &Advice, needed: bool) -> Option<Problem> {
    let (domain, record) = (advice.domain, advice.txt());
    let (wanted, place) = (advice.describe(&record), advice.place());
    let (with, without) = split(seen, &domain.token);
    if !with.is_empty() {
        return needed.then(|| disagreement("TXT record", &with, &without));
    }
    let values = match &without.first().copied().or(seen.views.first())?.txt {
        Ok(values) => values,
        Err(failure) => return needed.then(|| routing::failure(failure)),
    };
    let misplaced = seen.misplaced_txt.iter().find(|(_, values)| has_token(values, &domain.token));
    let foreign: Vec<_> = values.iter().filter(|value| bare(value).starts_with(TXT_PREFIX)).collect();
    if let Some((found, _)) = misplaced.filter(|_| needed) {
        let code = if *found == *domain.hostname { Code::OwnershipRequired } else { Code::ZoneDoubled };
        let message = format!("The TXT record is at {found} instead of {}.", record.name);
        Some(code.saw(message, format!("{place}, replace that record with {wanted}.")))
    } else if !foreign.is_empty() {
        let message = format!("{} holds {}, which is not this claim's token.", record.name, listed(foreign));
        Some(Code::TokenMismatch.saw(message, format!("{place}, add {wanted}.")))
    } else {
        let message = format!(
            "We need proof that {} is yours, and {} has no TXT record with your token.",
            domain.hostname, record.name
        );
        needed.then(|| Code::OwnershipRequired.saw(message, format!("{place}, add {wanted}.")))
    }
}

pub fn disagreement(what: &str, with: &[&View], without: &[&View]) -> Problem {
    let names = |views: &[&View]| listed(views.iter().map(|view| &view.server));
    Code::NameserversDisagree.saw(
        format!("The right {what} is on {}, but not on {}.", names(with), names(without)),
        format!(
            "This usually passes in a few minutes. If not, add the record on {} too, or remove that from the domain's nameservers at your registrar.",
            names(without)
        ),
    )
}

//! From a full check of DNS to a verdict and the problems that explain it.

use super::records::Advice;
use super::routing::{self, Route};
use super::{caa, ownership};
use crate::config::Config;
use crate::model::domain::{DnsState, Domain, Observed};
use crate::model::observation::{EdgeAddresses, End, Observation, View};
use crate::model::problem::{Code, Problem};

/// 72 bits, so that a change is never taken for none.
const FINGERPRINT_CHARS: usize = 12;
/// These two bound what a zone can make us store.
const KEPT_TXT_VALUES: usize = 10;
const KEPT_TXT_CHARS: usize = 200;

#[derive(Clone, Debug)]
pub struct Verdict {
    /// `None` if we could not find out.
    pub routed: Option<bool>,
    /// The claim's new DNS state, with every problem found.
    pub dns: DnsState,
}

pub fn diagnose(domain: &Domain, seen: &Observation, config: &Config) -> Verdict {
    let (with_token, without_token) = ownership::split(seen, &domain.token);
    let token_published = !with_token.is_empty() && without_token.is_empty();
    let mut domain = domain.clone();
    domain.dns = with_facts(&domain, seen);
    // A rival's token counts only while it is published, not because it once was.
    domain.dns.token_proven = token_published || (domain.dns.token_proven && !domain.rival);

    let route = combined_route(seen, &Advice::new(&domain, &config.domains), config);
    if !matches!(route, Route::Unknown(_)) {
        domain.dns.proxied = route == Route::Proxied;
    }
    let advice = Advice::new(&domain, &config.domains);
    let (mut routed, problem) = match route {
        Route::Ours => (Some(true), None),
        Route::Proxied => through_proxy(seen, &advice),
        Route::Elsewhere(problem) => (Some(false), Some(problem)),
        Route::Unknown(problem) => (None, Some(problem)),
    };
    let mut problems = Vec::new();
    if seen.dnssec_broken {
        routed = Some(false);
        problems.push(dnssec_broken(advice.zone));
    }
    // With DNSSEC broken, a resolver's failure to answer is no news.
    problems.extend(problem.filter(|problem| !(seen.dnssec_broken && problem.code == Code::DnsUnreachable)));
    if !domain.is_active() && !domain.dns.token_proven && (domain.txt_required || routed != Some(true)) {
        let about_txt = ownership::problem(seen, &advice, domain.txt_required);
        problems.extend(about_txt.filter(|new| !problems.iter().any(|old| repeats(old, new))));
    }
    if domain.rival && token_published {
        problems.extend(holder_keeps_it(seen, &advice));
    }
    problems.extend(seen.caa.as_ref().and_then(|set| caa::problem(set, &advice, &config.domains)));
    let caa_refuses = match &seen.caa {
        Some(set) => caa::refuses(set, &config.domains),
        // With no answer about the name, the absence of CAA records says nothing either.
        None => routed.is_none() && domain.dns.caa_refuses,
    };
    Verdict { routed, dns: DnsState { problems, caa_refuses, ..domain.dns } }
}

/// Stands for everything that a routine check sees, and everything of ours that bears on its meaning.
pub fn fingerprint(domain: &Domain, view: &View, edge: &EdgeAddresses) -> String {
    let facts = format!("{:?}", (&view.trail, &view.txt, view.serial, edge, domain.txt_required));
    crate::secrets::hash_token(&facts)[..FINGERPRINT_CHARS].to_owned()
}

fn with_facts(domain: &Domain, seen: &Observation) -> DnsState {
    let mut dns = domain.dns.clone();
    if seen.zone.is_some() {
        dns.zone = seen.zone.clone();
        dns.nameservers = seen.nameservers.clone();
    }
    if !seen.edge.incomplete {
        dns.edge_addresses = seen.edge.addresses.clone();
    }
    dns.via_resolver = seen.via_resolver;
    dns.observed = seen.views.first().map(observed).unwrap_or_default();
    dns.fingerprints = seen.views.iter().map(|view| fingerprint(domain, view, &seen.edge)).collect();
    dns.fingerprints.sort();
    dns.fingerprints.dedup();
    dns
}

fn observed(view: &View) -> Observed {
    let kept = view.txt.iter().flatten().take(KEPT_TXT_VALUES);
    let txt = kept.map(|value| crate::model::wording::excerpt(value, KEPT_TXT_CHARS)).collect();
    let mut observed = Observed { cname: view.trail.cnames.first().cloned(), txt, ..Observed::default() };
    match &view.trail.end {
        End::Addresses(found) => observed.addresses = found.clone(),
        End::Nameservers(found) => observed.nameservers = found.clone(),
        _ => {}
    }
    observed
}

/// Every nameserver that answers must lead to us, because a visitor or the CA may ask any of them.
fn combined_route(seen: &Observation, advice: &Advice, config: &Config) -> Route {
    let judged: Vec<_> =
        seen.views.iter().map(|view| (view, routing::judge(&view.trail, seen, advice, config))).collect();
    let views = |keep: fn(&Route) -> bool| -> Vec<&View> {
        judged.iter().filter(|(_, route)| keep(route)).map(|(view, _)| *view).collect()
    };
    let (right, wrong) =
        (views(|route| *route == Route::Ours), views(|route| matches!(route, Route::Elsewhere(_))));
    if !right.is_empty() && !wrong.is_empty() {
        return Route::Elsewhere(ownership::disagreement("record", &right, &wrong));
    }
    let weight = |route: &Route| match route {
        Route::Elsewhere(_) => 0,
        Route::Proxied => 1,
        Route::Ours => 2,
        Route::Unknown(_) => 3,
    };
    let heaviest = judged.into_iter().map(|(_, route)| route).min_by_key(weight);
    heaviest.unwrap_or_else(|| Route::Unknown(Code::DnsUnreachable.on_our_side("No nameserver was asked.")))
}

fn through_proxy(seen: &Observation, advice: &Advice) -> (Option<bool>, Option<Problem>) {
    let domain = advice.domain;
    let behind = format!("{} is behind Cloudflare's proxy", domain.hostname);
    let or_unproxy = "Or switch the record to \"DNS only\" (the grey cloud).";
    // A live domain's owner may turn the proxy on later, and has nothing more to prove.
    if !domain.dns.token_proven && !domain.is_active() {
        let fix = format!("{}, add {}. {or_unproxy}", advice.place(), advice.describe(&advice.txt()));
        return (
            Some(false),
            Some(Code::Proxied.saw(format!("{behind}, which hides where it points."), fix)),
        );
    }
    let fix = format!(
        "Check that the proxied record is {}, and that Cloudflare's SSL/TLS mode is \"Full\". {or_unproxy}",
        advice.describe_routing()
    );
    match &seen.through_proxy {
        Some(Ok(true)) => (Some(true), None),
        Some(Err(why)) => {
            (None, Some(Code::Proxied.saw(format!("{behind}, and a request through it failed: {why}."), fix)))
        }
        _ => (
            Some(false),
            Some(Code::Proxied.saw(format!("{behind}, and a request through it did not reach us."), fix)),
        ),
    }
}

fn dnssec_broken(zone: &str) -> Problem {
    Code::DnssecBroken.saw(
        format!("The nameservers for {zone} answer, but its DNSSEC signatures do not check out, so most visitors' resolvers refuse the name."),
        format!("At your registrar, delete the DS record for {zone} (turn DNSSEC off), or replace it with the one that your present DNS provider shows."),
    )
}

fn holder_keeps_it(seen: &Observation, advice: &Advice) -> Option<Problem> {
    let name = &advice.domain.hostname;
    match ownership::holder_published(seen.holder.as_ref()?) {
        Some(false) => None,
        Some(true) => Some(Code::OwnershipContested.saw(
            format!("Your token is published, but so is that of the account that holds {name}."),
            format!(
                "{}, delete every tenantry-verify TXT record for {name} except the one with your own token.",
                advice.place()
            ),
        )),
        None => Some(Code::OwnershipContested.saw(
            format!(
                "Your token is published, but we could not check whether the holder of {name} has one too."
            ),
            "Nothing yet. We keep trying.",
        )),
    }
}

/// When the whole zone is out of reach, the TXT record has the same trouble as the name.
fn repeats(old: &Problem, new: &Problem) -> bool {
    old == new || (old.code == new.code && new.code == Code::DnsUnreachable)
}

//! When to check a domain again.

use std::time::Duration;

use crate::Timestamp;
use crate::config::Domains;
use crate::model::domain::{Domain, DomainStatus};
use crate::model::problem::Code;

pub use crate::deprecated::schedule::*;

/// The gap between checks is the age of the wait divided by this: people act soon, or not for hours.
const AGE_PER_GAP: u32 = 60;
/// A claim that is fresh, or on an open page, is active within about this long of its record.
pub const MIN_GAP: Duration = Duration::from_secs(1);
/// Bounds the wait of a customer who acts late and does not look.
const MAX_GAP: Duration = Duration::from_mins(5);
/// The longest gap between probes while a domain is watched, and between its checks as the watch runs out.
pub const WATCHED_GAP: Duration = Duration::from_secs(5);
/// An open page renews its watch before less than this is left. Until then the checks are [`MIN_GAP`] apart.
pub const WATCH_TAIL: Duration = Duration::from_secs(15);
/// A live domain that has been in trouble for a day is checked this often.
const STALE_GAP: Duration = Duration::from_hours(1);
const STALE_AFTER: Duration = Duration::from_hours(24);
/// An unchanged answer still gets a full check once in this many checks.
const CHECKS_PER_FULL_CHECK: u32 = 10;
/// Certificates come in under a second from a nearby CA, and in seconds from a public one.
const MIN_PROBE_GAP: Duration = Duration::from_millis(150);
/// So a certificate is seen within an eighth of the time that it took.
const AGE_PER_PROBE_GAP: u32 = 8;
/// How long probes look out for a certificate that we have just stored. Behind a CDN they never meet it.
const ROLLOUT: Duration = Duration::from_mins(2);

/// How old a waiting claim is when its checks are `gap` apart.
pub fn age_for_gap(gap: Duration) -> Duration {
    gap * AGE_PER_GAP
}

pub fn is_watched(domain: &Domain, now: Timestamp) -> bool {
    domain.schedule.watched_until.is_some_and(|until| until > now)
}

/// `None` once the claim has ended.
pub fn check_gap(domain: &Domain, config: &Domains, now: Timestamp) -> Option<Duration> {
    let since = match (domain.status, domain.dns.trouble_since) {
        _ if !domain.is_checked() => return None,
        (DomainStatus::Active, Some(since)) => since,
        (DomainStatus::Active, None) => return Some(config.recheck_interval),
        _ => domain.started_at,
    };
    let longest =
        if is_watched(domain, now + WATCH_TAIL) { MIN_GAP } else { longest_gap(domain, since, now) };
    let gap = (now.since(since) / AGE_PER_GAP).clamp(MIN_GAP, longest);
    Some(if domain.is_active() { gap.min(config.recheck_interval) } else { gap })
}

pub fn next_check(domain: &Domain, config: &Domains, now: Timestamp) -> Option<Timestamp> {
    let gap = check_gap(domain, config, now)?;
    let is_recheck = domain.is_active() && domain.dns.trouble_since.is_none();
    let next = now + gap - if is_recheck { jitter(domain, gap, now) } else { Duration::ZERO };
    let deadline = domain.deadline_at.filter(|_| domain.status == DomainStatus::Pending);
    Some(next.min(deadline.unwrap_or(next)))
}

/// Up to half of `gap`. It moves a domain to a phase of its own, where it then stays. So domains that went live
/// together are not rechecked together for ever.
fn jitter(domain: &Domain, gap: Duration, now: Timestamp) -> Duration {
    // The end of an id is random.
    let phase = u64::from(domain.id.0.as_u128() as u32);
    Duration::from_millis((now.0.unsigned_abs() + phase) % (gap.as_millis() as u64 / 2).max(1))
}

/// Whether a routine check must be a full one, even if a quick one would find no change.
pub fn needs_full_check(domain: &Domain, config: &Domains, now: Timestamp) -> bool {
    let (Some(last), Some(gap)) = (domain.schedule.last_deep_at, check_gap(domain, config, now)) else {
        return true;
    };
    // Mending one of these changes nothing that a quick check sees.
    let unseen = [
        Code::CaaForbids,
        Code::CaaLookupFailed,
        Code::CaaAccountUnknown,
        Code::DnssecBroken,
        Code::NameserversDisagree,
        Code::OwnershipContested,
    ];
    let due = match domain.status {
        DomainStatus::Active => {
            domain.dns.trouble_since.is_none() || (domain.dns.lost_since.is_some() && !domain.dns.alerted)
        }
        _ => domain.resumes_until.or(domain.deadline_at).is_some_and(|end| end <= now),
    };
    due || domain.dns.misdelegated
        || (domain.dns.proxied && domain.owned_at.is_some())
        || domain.dns.problems.iter().any(|problem| unseen.contains(&problem.code))
        || now.since(last) >= gap * CHECKS_PER_FULL_CHECK
}

/// `None` once the certificate is good and the newest; the next DNS recheck then brings the next probe.
pub fn probe_gap(domain: &Domain, config: &Domains, now: Timestamp) -> Option<Duration> {
    // A pending claim is at the edge only behind a proxy, which needs the edge's certificate first.
    let behind_proxy = !domain.is_active() && domain.at_edge && domain.tls.orders.certificate_ends.is_none();
    let waiting_since = domain
        .tls
        .trouble_since
        .or(domain.owned_at.filter(|_| behind_proxy))
        .or(rollout_began(domain, now))?;
    let since = waiting_since.max(domain.tls.orders.resumed_at.unwrap_or(waiting_since));
    let shortest = if domain.tls.first_issued_at.is_some() { MIN_GAP } else { MIN_PROBE_GAP };
    let gap = (now.since(since) / AGE_PER_PROBE_GAP).max(shortest).min(longest_gap(domain, since, now));
    Some(gap.min(config.recheck_interval))
}

/// When we stored a live domain's certificate, if that was just now and the edge still presents the one before.
fn rollout_began(domain: &Domain, now: Timestamp) -> Option<Timestamp> {
    let held = domain.tls.issuance.held.as_ref().filter(|_| domain.is_active())?;
    let is_awaited = domain.tls.expires_at != Some(held.not_after) && now.since(held.stored_at) < ROLLOUT;
    is_awaited.then_some(held.stored_at)
}

fn longest_gap(domain: &Domain, since: Timestamp, now: Timestamp) -> Duration {
    if is_watched(domain, now) {
        WATCHED_GAP
    } else if domain.is_active() && now.since(since) > STALE_AFTER {
        STALE_GAP
    } else {
        MAX_GAP
    }
}

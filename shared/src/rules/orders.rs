//! When Caddy may order a name's certificate.
//!
//! Let's Encrypt allows a name five failed validations an hour. An order that fails costs two, since
//! Caddy tries both of its challenge types, so a name gets two orders an hour. The schedule uses one.
//! The other is kept for when the cause is mended, or somebody asks.

use std::time::Duration;

use crate::Timestamp;
use crate::config::{Config, OrderTrigger};
use crate::model::domain::{Domain, Orders};
use crate::model::observation::Handshake;
use crate::model::problem::Code;

const ORDERS_PER_WINDOW: usize = 2;
const WINDOW: Duration = Duration::from_hours(1);
/// Let's Encrypt pauses a name after a long run of failures, so after this many the backoff grows.
const MANY_FAILURES: u32 = 24;
const LONG_BACKOFF: Duration = Duration::from_hours(12);
/// On demand, Caddy works on an order for at least 90 s, and the next handshake then starts another.
/// Permission must end before that, and a probe may take 20 s to see how the order went.
const ON_DEMAND_TIMEOUT: Duration = Duration::from_secs(45);
/// Caddy renews a 90-day certificate with 30 days left. The margin covers the gap between our checks.
const RENEWAL_WINDOW: Duration = Duration::from_hours(32 * 24);

/// When the certificate that our edge has for the name ends, if it has a current one.
pub fn certificate_end(domain: &Domain, now: Timestamp) -> Option<Timestamp> {
    let tls = &domain.tls;
    let last_probed = tls.expires_at.filter(|_| tls.first_issued_at.is_some());
    tls.orders.certificate_ends.or(last_probed).filter(|end| *end > now)
}

/// Brings `orders_paused` up to date with everything else that is known of the domain.
pub fn review(domain: &mut Domain, config: &Config, now: Timestamp) {
    let paused = config.edge.order_trigger().is_some() && domain.at_edge && must_pause(domain, now);
    if domain.orders_paused && !paused {
        domain.tls.orders.resumed_at = Some(now);
    }
    domain.orders_paused = paused;
    // Where the worker writes Caddy's route, pausing a name takes it out.
    domain.provisioned_at.take_if(|_| paused);
}

fn must_pause(domain: &mut Domain, now: Timestamp) -> bool {
    let dns = &domain.dns;
    let dnssec_broken = dns.problems.iter().any(|problem| problem.code == Code::DnssecBroken);
    // Pausing a name also stops Caddy loading the certificate that it has. So a name with a good one
    // is paused only once its visitors have gone elsewhere, and its renewal is near.
    if let Some(end) = certificate_end(domain, now) {
        return dns.alerted && !dnssec_broken && end.since(now) < RENEWAL_WINDOW;
    }
    let doomed = dns.caa_refuses || dnssec_broken || dns.lost_since.is_some();
    let orders = &mut domain.tls.orders;
    if doomed && orders.began_at.is_some() {
        failed(orders, now);
    }
    if std::mem::replace(&mut orders.doomed, doomed) && !doomed {
        hasten(orders);
    }
    orders.retry_at.take_if(|retry| *retry <= now);
    doomed || orders.retry_at.is_some()
}

/// Takes in a handshake with the name, or with our edge for the name.
pub fn probed(domain: &mut Domain, handshake: &Handshake, config: &Config, now: Timestamp) {
    let on_demand = config.edge.order_trigger() == Some(OrderTrigger::Handshake);
    let may_order = on_demand && !domain.orders_paused && certificate_end(domain, now).is_none();
    let orders = &mut domain.tls.orders;
    match handshake {
        // A name that has moved away presents some other host's certificate.
        Handshake::Certificate(certificate) if certificate.covers_name && certificate.not_after > now => {
            if domain.dns.lost_since.is_none() {
                *orders = Orders { certificate_ends: Some(certificate.not_after), ..Orders::default() };
            }
            return;
        }
        // On demand, Caddy holds the handshake for as long as it works on the order.
        Handshake::Stalled if may_order => drop(orders.began_at.get_or_insert(now)),
        _ => {}
    }
    if on_demand && orders.began_at.is_some_and(|began| now.since(began) >= ON_DEMAND_TIMEOUT) {
        failed(orders, now);
    }
}

/// Caddy's order has ended without a certificate.
pub fn failed(orders: &mut Orders, now: Timestamp) {
    orders.began_at = None;
    orders.failures += 1;
    orders.failed_at.push(now);
    orders.failed_at.drain(..orders.failed_at.len().saturating_sub(ORDERS_PER_WINDOW));
    orders.retry_at = Some(now + if orders.failures < MANY_FAILURES { WINDOW } else { LONG_BACKOFF });
}

/// Brings the next order forward, as far as the CA's limit allows.
pub fn hasten(orders: &mut Orders) {
    let oldest = orders.failed_at.first().filter(|_| orders.failed_at.len() >= ORDERS_PER_WINDOW);
    orders.retry_at = orders.retry_at.and(oldest.map(|failure| *failure + WINDOW));
}

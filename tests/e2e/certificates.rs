//! The TLS probe, against servers with every kind of bad certificate.

use crate::support::certificates::{Authority, TlsServer};
use crate::support::client::{Claim, Tenant};
use crate::support::dns::{EDGE_HOST, TLS_PORT};
use crate::support::*;

on_both!(
    lab: each_certificate_fault_is_named,
    a_certificate_near_its_end_is_reported_and_a_time_out_is_not,
    the_probe_never_connects_to_an_address_that_is_not_allowed,
    each_address_is_probed_and_a_dead_one_is_named,
    probes_go_on_after_a_suspension,
    the_probe_tells_silent_nameservers_from_a_missing_record,
);

const SHOP: &str = "shop.customer.test";

async fn active_claim(dns: &Dns, stack: &Stack) -> (Tenant, Claim) {
    dns.point("shop").await;
    let tenant = stack.tenant("shop").await;
    let claim = tenant.add(SHOP).await;
    claim.becomes("active").await;
    (tenant, claim)
}

async fn each_certificate_fault_is_named(db: Kind) {
    let (dns, ca) = (Dns::start().await, Authority::new());
    let stack = Stack::start(db, dns.settings().with("EXTRA_CA_FILE", ca.root_file().display())).await;
    let (_, claim) = active_claim(&dns, &stack).await;
    let refused = claim.check_tls().await.data();
    assert_eq!((text(&refused["tlsStatus"]), codes(&refused)), ("pending", vec!["tls_unreachable"]));

    let server = TlsServer::start(dns.block.at(EDGE_HOST, TLS_PORT)).await;
    for (leaf, status, code, words) in [
        (ca.issue("other.customer.test", 1), "failed", "certificate_wrong_name", "for other.customer.test"),
        (ca.issue(SHOP, 91), "expired", "certificate_expired", "expired on"),
        (Authority::new().issue(SHOP, 1), "failed", "certificate_untrusted", "trusted root"),
        (ca.issue(SHOP, 80), "issued", "certificate_expiring", "has not been renewed"),
    ] {
        server.present(Some(leaf));
        claim.check_tls().await.is(200);
        assert!(claim.shows(code).await.contains(words));
        assert_eq!(claim.get().await["tlsStatus"], status, "{code}");
    }
    server.present(Some(ca.issue("*.customer.test", 1)));
    claim.check_tls().await.is(200);
    let good = claim.wait(|domain| codes(domain).is_empty()).await;
    assert_eq!([&good["tlsStatus"], &good["certificate"]["issuer"]], ["issued", "Lab Authority"]);
}

async fn a_certificate_near_its_end_is_reported_and_a_time_out_is_not(db: Kind) {
    let (dns, ca) = (Dns::start().await, Authority::new());
    let server = TlsServer::start(dns.block.at(EDGE_HOST, TLS_PORT)).await;
    server.present(Some(ca.issue(SHOP, 1)));
    let settings = dns.settings().with("EXTRA_CA_FILE", ca.root_file().display());
    let stack = Stack::start(db, settings.with("RECHECK_INTERVAL", "1s").with("CONFIRM_AFTER", "1s")).await;
    let (tenant, claim) = active_claim(&dns, &stack).await;
    claim.goes_live().await;

    server.present(None);
    claim.check_tls().await.is(200);
    assert!(claim.shows("tls_unreachable").await.contains("did not finish in time"));
    assert_eq!(
        (text(&claim.get().await["tlsStatus"]), tenant.count_events("domain.attention").await),
        ("issued", 0)
    );

    server.present(Some(ca.issue(SHOP, 85)));
    tenant.await_event("domain.attention").await;
    claim.shows("certificate_expiring").await;
    server.present(Some(ca.issue(SHOP, 0)));
    tenant.await_event("domain.recovered").await;
    assert_eq!((codes(&claim.get().await), tenant.count_events("domain.live").await), (vec![], 1));
}

async fn the_probe_never_connects_to_an_address_that_is_not_allowed(db: Kind) {
    let dns = Dns::start().await;
    let trap = TlsServer::start(dns.block.at(200, TLS_PORT)).await;
    let stack = Stack::start(db, dns.settings()).await;
    let (_, claim) = active_claim(&dns, &stack).await;
    dns.replace(&format!("shop A {}", dns.block.ip(200))).await;
    assert_eq!(codes(&claim.check_tls().await.data()), ["private_address"]);
    assert_eq!(*trap.connections.lock().unwrap(), 0);
}

async fn each_address_is_probed_and_a_dead_one_is_named(db: Kind) {
    let (dns, ca) = (Dns::start().await, Authority::new());
    let (edge, second) = (dns.edge_ip(), dns.block.at(20, TLS_PORT));
    let first = TlsServer::start(dns.block.at(EDGE_HOST, TLS_PORT)).await;
    first.present(Some(ca.issue(SHOP, 1)));
    dns.publish(&format!("shop A {edge}\nshop A {}", second.ip())).await;
    let settings = dns.settings().with("EDGE_IPS", format!("{edge},{}", second.ip()));
    let stack = Stack::start(db, settings.with("EXTRA_CA_FILE", ca.root_file().display())).await;
    let claim = stack.tenant("shop").await.add(SHOP).await;
    assert!(claim.shows("tls_unreachable").await.contains(&format!("not at its address {}", second.ip())));
    assert_eq!(claim.get().await["tlsStatus"], "issued");

    let second = TlsServer::start(second).await;
    second.present(Some(ca.issue(SHOP, 91)));
    assert_eq!(codes(&claim.check_tls().await.data()), ["certificate_expired"]);
    second.present(Some(ca.issue(SHOP, 1)));
    claim.wait(|domain| codes(domain).is_empty()).await;
}

async fn probes_go_on_after_a_suspension(db: Kind) {
    let (dns, ca) = (Dns::start().await, Authority::new());
    let stack = Stack::start(db, dns.settings().with("EXTRA_CA_FILE", ca.root_file().display())).await;
    let (tenant, claim) = active_claim(&dns, &stack).await;
    claim.check_tls().await.is(200);
    stack.set_status(&tenant, "suspend").await;
    until(async || stack.count("domain_probes").await, |open| *open == 0).await;
    let server = TlsServer::start(dns.block.at(EDGE_HOST, TLS_PORT)).await;
    server.present(Some(ca.issue(SHOP, 1)));
    stack.set_status(&tenant, "activate").await;
    claim.goes_live().await;
}

async fn the_probe_tells_silent_nameservers_from_a_missing_record(db: Kind) {
    let dns = Dns::start().await;
    let stack = Stack::start(db, dns.settings()).await;
    let (_, claim) = active_claim(&dns, &stack).await;
    let says = async |words: &str| {
        until(async || claim.check_tls().await.data()["problems"].to_string(), |said| said.contains(words))
            .await
    };
    dns.replace("").await;
    says("the name has no address").await;
    (0..2).for_each(|server| dns.stop_server(server));
    says("its address could not be looked up").await;
}

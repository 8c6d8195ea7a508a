//! Our own certificates are renewed in time, and only while they are wanted.

use std::time::Duration;

use tenantry_shared::Timestamp;

use crate::issuing::instant;
use crate::support::ca_front::Limits;
use crate::support::caddy::EDGE_TOKEN;
use crate::support::old_host::Visitor;
use crate::support::site::{Lab, Site, edge_sync};
use crate::support::*;

on_both!(
    lab: short_certificates_are_renewed_while_they_are_wanted,
    the_ca_says_when_and_a_failing_renewal_warns,
    a_renewal_that_reaches_the_edge_late_still_shows,
);

async fn short_certificates_are_renewed_while_they_are_wanted(db: Kind) {
    let lab =
        Lab { limits: Limits::LIFTED, ca_options: json!({ "certificateValidityPeriod": 30 }), ..instant() };
    let (site, ca) = Site::ordering_with(db, lab).await;
    let tenant = site.stack.tenant("shop").await;
    let (_, moved, removed) = tokio::join!(
        site.go_live(&tenant, "shop"),
        site.go_live(&tenant, "moved"),
        site.go_live(&tenant, "removed")
    );
    // The delegation stays, as it would.
    let delegation = format!(
        "_acme-challenge.moved CNAME {}.{}.",
        text(&moved.added["verificationToken"]),
        dns::ACME_ZONE
    );
    site.dns
        .replace(&format!("shop CNAME {}.\nmoved A {}\n{delegation}", dns::EDGE, site.dns.block.ip(40)))
        .await;
    assert_eq!(codes(&moved.checked().await), ["wrong_target"]);
    removed.remove().await;
    let before = ca.ordered().len();

    let (visitor, names) = (Visitor::of(&site.stack, &site.dns), ["shop.customer.test".to_owned()]);
    visitor.throughout(&names, 50, until(async || ca.ordered().len(), |count| *count >= before + 3)).await;
    visitor.never_failed();
    assert!(ca.ordered()[before..].iter().all(|name| *name == names[0]), "{:?}", ca.ordered());
    assert!(!site.edge.file("edge/certificates/removed.customer.test").exists());
    assert_eq!(site.stack.count("certificates WHERE name = 'removed.customer.test'").await, 0);
}

async fn the_ca_says_when_and_a_failing_renewal_warns(db: Kind) {
    let mut limits = Limits::LETS_ENCRYPT;
    limits.0[2].0 = 1;
    let lab = Lab { limits, ca_options: json!({ "certificateValidityPeriod": 300 }), ..instant() };
    let (site, ca) = Site::ordering_with(db, lab).await;
    let later = Timestamp::from_seconds(Timestamp::now().seconds() + 200);
    ca.ledger().window = Some((later, later));
    let tenant = site.stack.tenant("shop").await;
    let claim = site.go_live(&tenant, "shop").await;
    let first = claim.wait(|domain| domain["issuance"]["renewsAt"] == json!(later)).await;

    // As before a revocation. The renewal cannot be had until the customer mends their CAA record.
    site.dns.publish("@ CAA 0 issue \"ca.example\"").await;
    let past = Timestamp::now() - Duration::from_secs(5);
    ca.ledger().window = Some((past, past));
    tenant.await_event("domain.attention").await;
    let warned = claim.get().await;
    assert_eq!((codes(&warned), text(&warned["tlsStatus"])), (vec!["caa_forbids"], "issued"));

    site.dns.publish("@ CAA 0 issue \"letsencrypt.org\"").await;
    until(async || ca.ordered().len(), |count| *count == 2).await;
    ca.ledger().window = Some((later, later));
    claim.wait(|domain| domain["certificate"] != first["certificate"]).await;
    tenant.await_event("domain.recovered").await;
    assert_eq!((ca.ledger().orders[1].1, site.edge.pebble.failed_validations()), (true, 0));
    assert_eq!(ca.ledger().rate_limited, 0);
}

async fn a_renewal_that_reaches_the_edge_late_still_shows(db: Kind) {
    let lab = Lab { ca_options: json!({ "certificateValidityPeriod": 300 }), ..instant() };
    let (mut site, ca) = Site::ordering_with(db, lab).await;
    let later = Timestamp::now() + Duration::from_secs(200);
    ca.ledger().window = Some((later, later));
    let claim = site.go_live(&site.stack.tenant("shop").await, "shop").await;
    let first = claim.get().await["certificate"].take();

    site.sync = None;
    let past = Timestamp::now() - Duration::from_secs(5);
    ca.ledger().window = Some((past, past));
    until(async || ca.ordered().len(), |count| *count == 2).await;
    ca.ledger().window = Some((later, later));
    claim.wait(|domain| domain["issuance"]["certificate"] != first).await;
    // For the probe that follows a renewal, which still meets the old certificate.
    pause(2000).await;
    assert_eq!(claim.get().await["certificate"], first);

    site.sync = Some(edge_sync(&site.stack, &site.edge.file("edge"), EDGE_TOKEN));
    claim.wait(|domain| domain["certificate"] == domain["issuance"]["certificate"]).await;
    until(async || site.stack.count("domain_probes").await, |left| *left == 0).await;
    assert_eq!(ca.ordered().len(), 2);
}

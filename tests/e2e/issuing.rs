//! The worker orders certificates, from a slow pebble behind Let's Encrypt's limits.

use std::time::{Duration, Instant};

use hickory_proto::op::ResponseCode;
use hickory_proto::rr::RecordType;
use tenantry_shared::cases::certificates::budget::Request;
use tenantry_shared::model::TenantId;
use tenantry_shared::model::certificate::Turn;
use tenantry_shared::rules::issuance::Priority;

use crate::edge_folder::assert_tenant_headers;
use crate::support::ca_front::{CaFront, Limits, Mishap};
use crate::support::client::Claim;
use crate::support::old_host::OldHost;
use crate::support::pebble::{Pace, Pebble};
use crate::support::site::{Lab, Site};
use crate::support::*;

on_both!(orders_that_wait_for_two_limits_all_get_a_turn, a_flood_of_new_names_leaves_room_for_other_tenants);
on_both!(
    lab: a_domain_goes_live_and_its_key_leaves_only_through_the_feed,
    what_must_fail_is_named_and_never_ordered,
    the_cas_own_reason_is_shown_and_its_failures_are_rationed,
    a_kill_at_any_step_resumes_the_same_order,
    a_waiting_customer_goes_before_imports_and_the_ca_never_refuses,
    a_ca_that_is_down_or_shut_out_gives_way_to_the_next,
    a_ca_gets_its_binding_and_its_retry_after,
    our_zone_answers_for_itself_alone,
    doctor_names_an_edge_that_lacks_its_http_site,
    a_failed_order_is_followed_by_the_other_challenge,
    a_job_that_was_ended_is_started_again,
);

const SHOP: &str = "shop.customer.test";

pub fn instant() -> Lab {
    Lab { pace: Pace::Instant, ..Lab::default() }
}

async fn a_domain_goes_live_and_its_key_leaves_only_through_the_feed(db: Kind) {
    let (site, _ca) = Site::ordering(db).await;
    let tenant = site.stack.tenant("shop").await;
    let record = site.go_live(&tenant, "shop").await.get().await;
    assert_eq!(record["issuance"]["certificate"], record["certificate"]);
    assert_eq!((site.edge.pebble.orders(), site.edge.pebble.failed_validations()), (1, 0));
    for part in ["ca", "http-01", "dns-01"] {
        assert!(site.stack.doctor(part, Settings::default()).await.starts_with("ok"), "{part}");
    }
    assert!(
        site.stack
            .doctor("wildcard", Settings::default())
            .await
            .contains("_acme-challenge.lab.test CNAME base.acme.lab.test")
    );

    let file = std::fs::read_to_string(site.edge.file("edge/certificates").join(SHOP)).unwrap();
    let key_line = file.split("PRIVATE KEY-----\n").nth(1).unwrap().lines().nth(1).unwrap();
    for place in [site.stack.dump().await, site.stack.logs(), record.to_string()] {
        assert!(!place.contains(key_line) && !place.contains("key_pkcs8"));
    }
    let keys = Client::new(&format!("http://{}", site.edge.ask_address()));
    for path in [format!("/?server_name={SHOP}"), format!("/{SHOP}"), format!("/ask?domain={SHOP}")] {
        assert_eq!((keys.get(&path).await.status, &path), (404, &path));
    }
    assert!(!site.edge.serves("nobody.customer.test").await);

    let Site { stack, sync, mut edge, dns: _dns } = site;
    drop((stack, sync));
    edge.restart().await;
    assert_tenant_headers(&edge, SHOP, &tenant.id, "shop").await;
    assert!(edge.curl("SHOP.customer.test", "/", &[]).await.contains("application"));
    assert_eq!(edge.pebble.orders(), 1);
}

async fn what_must_fail_is_named_and_never_ordered(db: Kind) {
    let dns = Dns::start().await;
    let (edge, _ca) = instant().edge(&dns, db).await;
    // A second edge, whose port 80 is closed.
    let closed = dns.block.ip(21);
    let settings = Settings::default().with("EDGE_IPS", format!("{},{closed}", dns.edge_ip()));
    let site = Site::around(db, dns, edge, settings).await;
    let tenant = site.stack.tenant("shop").await;
    site.dns.publish(&format!("two A {}\ntwo A {closed}", site.dns.edge_ip())).await;
    site.dns
        .publish_in("other.test", &format!("@ CAA 0 issue \"ca.example\"\nshop CNAME {}.", dns::EDGE))
        .await;
    let (two, shut_out) = (tenant.add("two.customer.test").await, tenant.add("shop.other.test").await);

    let said = two.shows("challenge_unreachable").await;
    assert!(said.contains(&format!("connecting to {closed} on port {} failed", dns::HTTP_PORT)), "{said}");
    shut_out.becomes("active").await;
    until(
        async || site.stack.count("certificates WHERE issuance LIKE '%caa_forbids%'").await,
        |count| *count == 1,
    )
    .await;
    assert_eq!(codes(&shut_out.get().await), ["caa_forbids"]);
    assert_eq!(site.edge.pebble.orders(), 0);

    site.dns.replace(&format!("two A {}", site.dns.edge_ip())).await;
    site.dns.publish_in("other.test", "@ CAA 0 issue \"letsencrypt.org\"").await;
    tokio::join!(two.goes_live(), shut_out.goes_live());
    assert_eq!((site.edge.pebble.orders(), site.edge.pebble.failed_validations()), (2, 0));
}

async fn the_cas_own_reason_is_shown_and_its_failures_are_rationed(db: Kind) {
    let dns = Dns::start().await;
    let ((edge, ca), (filter, _filter)) = (instant().edge(&dns, db).await, site::bot_filter(&dns).await);
    let site = Site::around(db, dns, edge, Settings::default().with("EDGE_IPS", filter)).await;
    site.dns.publish(&format!("shop A {filter}")).await;
    let claim = site.stack.tenant("shop").await.add(SHOP).await;
    let said = claim.shows("ca_refused").await;
    assert!(said.contains("returned 403") && said.contains("bot filter"), "{said}");

    while claim.checked().await["issuance"]["expectedAt"].is_null() {
        assert!(site.edge.pebble.orders() <= 5);
        pause(300).await;
    }
    assert_eq!((site.edge.pebble.failed_validations(), ca.ledger().rate_limited), (4, 0));
    assert_eq!(codes(&claim.get().await), ["ca_refused"]);
}

async fn a_kill_at_any_step_resumes_the_same_order(db: Kind) {
    let (mut site, ca) = Site::ordering(db).await;
    let steps = ["/chalZ", "/finalize-order", "/certZ"];
    ca.ledger().mishaps.extend(steps.map(|step| (step, Mishap::Hang)));
    site.dns.point("shop").await;
    let claim = site.stack.tenant("shop").await.add(SHOP).await;
    for left in (0..steps.len()).rev() {
        until(async || ca.ledger().mishaps.len(), |count| *count <= left).await;
        site.stack.workers.clear();
        site.stack.sql("UPDATE tasks SET due_at = 0 WHERE state IN ('running', 'queued')").await;
        site.stack.start_worker(&[]).await;
    }
    claim.goes_live().await;
    assert_eq!((site.edge.pebble.orders(), site.edge.pebble.certificates()), (1, 1));
}

async fn a_waiting_customer_goes_before_imports_and_the_ca_never_refuses(db: Kind) {
    let mut limits = Limits::LETS_ENCRYPT;
    limits.0[0] = (5, Duration::from_secs(20));
    let (mut site, ca) = Site::ordering_with(db, Lab { limits, ..instant() }).await;
    site.stack.start_worker(&[]).await;
    let (tenant, mut old) = (site.stack.tenant("shop").await, OldHost::start(&site).await);
    old.redirect_challenges().await;
    site.dns.publish(&format!("* A {}\nshop CNAME {}.", old.ip, dns::EDGE)).await;
    let mut imports = Vec::new();
    for n in 0..7 {
        imports.push(
            tenant.add_with(json!({ "hostname": format!("n{n}.customer.test"), "migrating": true })).await,
        );
    }
    let turns = async || futures::future::join_all(imports.iter().map(Claim::get)).await;
    let is_queued = |domain: &&Value| {
        codes(domain) == ["certificate_queued"] && domain["issuance"]["expectedAt"].is_string()
    };
    let queued = until(turns, |all| all.iter().filter(is_queued).count() >= 3).await;
    let turns: std::collections::BTreeSet<_> =
        queued.iter().filter(is_queued).map(|domain| text(&domain["issuance"]["expectedAt"])).collect();
    assert_eq!(turns.len(), queued.iter().filter(is_queued).count());

    tenant.add(SHOP).await.goes_live().await;
    futures::future::join_all(imports.iter().map(Claim::is_ready)).await;
    assert!(ca.ordered().iter().position(|name| name == SHOP).unwrap() < 6, "{:?}", ca.ordered());
    assert_eq!(site.stack.count("acme_accounts").await, 1);
    assert_eq!(ca.ordered().len(), 8);
    assert_eq!(ca.ledger().rate_limited, 0);
}

async fn a_ca_that_is_down_or_shut_out_gives_way_to_the_next(db: Kind) {
    let dns = Dns::start().await;
    let (edge, first) = instant().edge(&dns, db).await;
    let second = CaFront::before(&edge.pebble).await;
    (first.ledger().caa_identity, second.ledger().caa_identity) =
        (Some("first.example"), Some("second.example"));
    let settings = Settings::default()
        .with("ACME_DIRECTORIES", format!("{},{}", first.directory, second.directory))
        .with("CAA_ISSUERS", "first.example,second.example");
    let site = Site::around(db, dns, edge, settings).await;
    for (zone, issuer) in [("other.test", "second"), ("third.test", "first")] {
        site.dns
            .publish_in(zone, &format!("@ CAA 0 issue \"{issuer}.example\"\nshop CNAME {}.", dns::EDGE))
            .await;
    }
    let tenant = site.stack.tenant("shop").await;
    site.go_live(&tenant, "one").await;
    tenant.add("shop.other.test").await.goes_live().await;

    first.ledger().is_down = true;
    site.go_live(&tenant, "two").await;
    let only_first = tenant.add("shop.third.test").await;
    assert!(only_first.shows("ca_unavailable").await.contains("503"));
    first.ledger().is_down = false;
    only_first.goes_live().await;
    assert_eq!(first.ordered(), ["one.customer.test", "shop.third.test"]);
    assert_eq!(second.ordered(), ["shop.other.test", "two.customer.test"]);
}

async fn a_ca_gets_its_binding_and_its_retry_after(db: Kind) {
    let key = "c2VjcmV0LW9mLXRoZS1sYWItZm9yLWJpbmRpbmctYWNjb3VudHM";
    let ca_options =
        json!({ "externalAccountBindingRequired": true, "externalAccountMACKeys": { "lab": key } });
    let (mut site, ca) = Site::ordering_with(db, Lab { ca_options, ..instant() }).await;
    site.dns.point("shop").await;
    let claim = site.stack.tenant("shop").await.add(SHOP).await;
    assert!(claim.shows("ca_unavailable").await.contains("refused our account"));
    assert!(site.stack.doctor("ca", Settings::default()).await.contains("TENANTRY_ACME_EAB"));

    ca.ledger().mishaps.push_back(("/order-plz", Mishap::Throttle(4)));
    site.stack.settings = site.stack.settings.clone().with("ACME_EAB", format!("lab:{key}=@127.0.0.1"));
    site.stack.workers.clear();
    let began = Instant::now();
    site.stack.start_worker(&[]).await;
    assert!(claim.shows("ca_refused").await.contains("too many requests"));
    claim.checked().await;
    claim.goes_live().await;
    assert!(ca.ledger().orders[0].2 - began >= Duration::from_secs(4));
    assert!(!site.stack.logs().contains(key));
}

async fn a_failed_order_is_followed_by_the_other_challenge(db: Kind) {
    let dns = Dns::start().await;
    // This pebble asks one nameserver, and so cannot follow the delegation as we can.
    let (edge, _ca) = instant().edge_before(Pebble::start(&dns, Pace::Instant).await, &dns, db).await;
    let site = Site::around(db, dns, edge, Settings::default()).await;
    let claim = site.stack.tenant("shop").await.add(SHOP).await;
    let target = format!("{}.{}.", text(&claim.added["verificationToken"]), dns::ACME_ZONE);
    site.dns.publish(&format!("shop CNAME {}.\n_acme-challenge.shop CNAME {target}", dns::EDGE)).await;
    assert!(claim.shows("ca_refused").await.contains("TXT"));
    claim.checked().await;
    claim.goes_live().await;
    assert_eq!((site.edge.pebble.orders(), site.edge.pebble.failed_validations()), (2, 1));
}

async fn a_job_that_was_ended_is_started_again(db: Kind) {
    let (mut site, _ca) = Site::ordering_with(db, instant()).await;
    site.go_live(&site.stack.tenant("shop").await, "shop").await;
    site.stack.workers.clear();
    site.stack
        .sql("UPDATE tasks SET state = 'cancelled', due_at = NULL WHERE kind LIKE '%certificate%'")
        .await;
    site.stack.start_worker(&[]).await;
    let open =
        async || site.stack.count("tasks WHERE kind = 'keep_certificate' AND due_at IS NOT NULL").await;
    until(open, |count| *count == 2).await;
}

/// Whether the order is admitted. If not, it takes its turn.
async fn ask_budget(stack: &Stack, name: &str, priority: Priority, turn: &mut Option<Turn>) -> bool {
    let request = Request { directory: "https://ca.test/dir", name, exempt: false };
    let Some(delay) = request.admit(&stack.app, priority, turn.as_ref()).await.unwrap() else { return true };
    *turn = Some(delay.take_turn(&stack.app, turn.as_ref()).await.unwrap());
    false
}

async fn orders_that_wait_for_two_limits_all_get_a_turn(db: Kind) {
    let limits = Settings::default().with("ACME_ORDER_LIMIT", "5/500ms").with("ACME_DOMAIN_LIMIT", "4/600ms");
    let stack = Stack::prepare(db, limits).await;
    let mut waiting: Vec<_> = (0..30).map(|n| (format!("n{n}.zone{}.test", (n % 3).min(1)), None)).collect();
    let began = Instant::now();
    while let Some((name, mut turn)) = waiting.pop() {
        if !ask_budget(&stack, &name, Priority::Low, &mut turn).await {
            assert!(began.elapsed() < PATIENCE && turn.as_ref().unwrap().queues.len() <= 2);
            waiting.insert(0, (name, turn));
        }
    }
}

async fn a_flood_of_new_names_leaves_room_for_other_tenants(db: Kind) {
    let stack = Stack::prepare(db, Settings::default().with("ACME_ORDER_LIMIT", "41/3h")).await;
    let [flooding, other] = [(); 2].map(|()| Priority::Awaited(TenantId::generate()));
    let mut admitted = 0;
    for n in 0..60 {
        admitted += usize::from(ask_budget(&stack, &format!("n{n}.test"), flooding, &mut None).await);
    }
    assert_eq!(admitted, 38);
    assert!(ask_budget(&stack, SHOP, other, &mut None).await);
}

async fn our_zone_answers_for_itself_alone(db: Kind) {
    let address = Block::new().at(dns::ACME_HOST, dns::PORT);
    let settings = Settings::default().with("CERTIFICATES", "tenantry").with("ACME_ZONE", dns::ACME_ZONE);
    let stack =
        Stack::api_only(db, settings.with("ACME_DNS_ADDR", address).with("ACME_NAMESERVERS", "api.lab.test"))
            .await;
    stack.api.as_ref().unwrap().await_log("API started").await;
    for (name, kind, code, answers) in [
        ("BaSe.acme.lab.test", RecordType::TXT, ResponseCode::NoError, 1),
        ("base.acme.lab.test", RecordType::CAA, ResponseCode::NoError, 0),
        ("acme.lab.test", RecordType::NS, ResponseCode::NoError, 1),
        ("other.acme.lab.test", RecordType::TXT, ResponseCode::NXDomain, 0),
        ("acme.lab.test", RecordType::AXFR, ResponseCode::Refused, 0),
        ("shop.customer.test", RecordType::A, ResponseCode::Refused, 0),
    ] {
        let reply = eventually(async || dns::ask(address, name, kind).await.ok_or(name)).await;
        assert_eq!((reply.metadata.response_code, reply.answers.len()), (code, answers), "{name} {kind}");
        assert_eq!(
            (reply.metadata.authoritative, reply.metadata.recursion_available),
            (code != ResponseCode::Refused, false)
        );
    }
}

async fn doctor_names_an_edge_that_lacks_its_http_site(db: Kind) {
    let (mut site, _ca) = Site::ordering_with(db, instant()).await;
    site.edge.use_caddyfile(&site.edge.printed(&[]).replace("http:// {\n\timport tenantry_http\n}", ""));
    site.edge.restart().await;
    let said = site.stack.doctor("http-01", Settings::default()).await;
    assert!(said.contains(&format!("{} redirects the challenge", site.edge.address().ip())), "{said}");
}

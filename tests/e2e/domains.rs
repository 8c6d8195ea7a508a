//! A domain's life, from being added to being active, failed or removed.

use hickory_proto::op::ResponseCode;
use hickory_proto::rr::RecordType;
use tenantry_shared::cases::domains::checks::record_dns;
use tenantry_shared::rules::lifecycle::Occasion;
use tenantry_shared::{Timestamp, store};

use crate::support::dns::{EDGE, ask};
use crate::support::*;

on_both!(
    records_fit_the_name,
    reads_that_arrive_together_each_get_their_own_answer,
    without_a_worker_verify_says_not_yet,
    a_verify_that_a_routine_check_overtakes_is_repeated
);
on_both!(
    lab: a_cached_miss_does_not_delay_a_domain,
    every_way_of_pointing_counts,
    the_deadline_passes_unwatched_and_verify_resumes,
    blocked_direct_queries_fall_back_to_the_resolver,
    polling_speeds_up_an_old_claim_without_a_write_per_read,
    a_move_to_new_nameservers_is_seen_past_the_resolvers_cache,
);

async fn records_fit_the_name(db: Kind) {
    let stack = Stack::api_only(db, Settings::default().with("EDGE_IPS", "203.0.113.7, 2001:db8::7")).await;
    let tenant = stack.tenant("shop").await;
    let shape = |domain: &Value| -> Vec<String> {
        let records = domain["records"].as_array().unwrap().iter();
        records
            .map(|record| {
                format!("{} {} {}", text(&record["type"]), text(&record["host"]), record["required"])
            })
            .collect()
    };
    let shop = tenant.add("https://Shop.Bakery.co.uk/cart").await;
    assert_eq!(shape(&shop.added), ["CNAME shop true", "TXT _tenantry-verification.shop false"]);
    assert_eq!(
        [&shop.added["hostname"], &shop.added["status"], &shop.added["mode"]],
        ["shop.bakery.co.uk", "pending", "cname"]
    );
    assert_eq!(
        shape(&tenant.add("bakery.co.uk").await.added),
        ["A @ true", "AAAA @ false", "TXT _tenantry-verification false"]
    );
    assert_eq!(
        tenant.add("xn--bcher-kva.customer.test").await.added["displayHostname"],
        "bücher.customer.test"
    );
    tenant.try_add(json!({ "hostname": "Bücher.customer.test" })).await.fails(409, "DOMAIN_TAKEN");

    shop.check_tls().await.fails(400, "DOMAIN_NOT_ACTIVE");
    shop.remove().await;
    let listed = tenant.owner.get(&tenant.at("domains")).await.data();
    assert_eq!(
        [&listed[2]["hostname"], &listed[2]["status"], &listed[2]["tlsStatus"]],
        ["shop.bakery.co.uk", "suspended", "expired"]
    );
    tenant.owner.post(&format!("{}/verify", shop.path), Value::Null).await.fails(404, "DOMAIN_NOT_FOUND");
    assert_ne!(
        tenant.add("shop.bakery.co.uk").await.added["verificationToken"],
        shop.added["verificationToken"]
    );
}

async fn without_a_worker_verify_says_not_yet(db: Kind) {
    let mut stack = Stack::api_only(db, Settings::default().with("DATABASE_CONNECTIONS", 2)).await;
    let claim = stack.tenant("shop").await.add("shop.customer.test").await;
    // More callers than connections: none may hold one while it waits.
    for reply in futures::future::join_all((0..8).map(|_| claim.verify())).await {
        assert_eq!(
            (&reply["meta"]["dnsVerified"], text(&reply["data"]["status"])),
            (&json!(false), "pending")
        );
    }
    assert_eq!(stack.count("tasks WHERE kind = 'verify_domain'").await, 1);
    stack.start_worker(&[]).await;
    claim.shows("dns_unreachable").await;
}

async fn a_cached_miss_does_not_delay_a_domain(db: Kind) {
    let dns = Dns::start().await;
    let stack = Stack::start(db, dns.settings()).await;
    let resolver_says = async || {
        ask(dns.resolver(), "shop.customer.test", RecordType::A)
            .await
            .map(|reply| reply.metadata.response_code)
    };
    until(&resolver_says, |code| *code == Some(ResponseCode::NXDomain)).await;
    let tenant = stack.tenant("shop").await;
    let claim = tenant.add("shop.customer.test").await;
    assert!(
        claim
            .shows("record_missing")
            .await
            .contains("a CNAME record with host \"shop\" and value \"edge.lab.test.\"")
    );

    dns.point("shop").await;
    let active = claim.becomes("active").await;
    assert_eq!(
        (&active["records"][0]["observed"], &active["dns"]["source"]),
        (&json!([EDGE]), &json!("nameservers"))
    );
    assert_eq!(resolver_says().await, Some(ResponseCode::NXDomain));
    assert_eq!(claim.verify().await["meta"]["dnsVerified"], true);
    assert_eq!(tenant.count_events("domain.active").await, 1);
}

async fn every_way_of_pointing_counts(db: Kind) {
    let dns = Dns::start().await;
    let edge = dns.edge_ip();
    dns.publish_in("lab.test", "target CNAME edge").await;
    dns.publish_in("other.test", "hop CNAME target.lab.test.").await;
    dns.publish(&format!(
        "chain CNAME hop.other.test.\nbeyond CNAME {EDGE}.\nflat A {edge}\n@ A {edge}\n*.wild CNAME target.lab.test.\n\
         xn--bcher-kva CNAME TARGET.Lab.test.\nzone NS ns1.lab.test.\nzone NS ns2.lab.test."
    ))
    .await;
    // Our target is itself a CNAME here.
    let settings = dns
        .settings()
        .with("CNAME_TARGET", "target.lab.test")
        .with("NAMESERVERS", "ns1.lab.test, ns2.lab.test");
    let tenant = &Stack::start(db, settings).await;
    let tenant = tenant.tenant("shop").await;
    for host in ["chain.", "beyond.", "flat.", "", "any.wild.", "bücher."] {
        tenant.add(&format!("{host}customer.test")).await.becomes("active").await;
    }
    for name in ["zone.customer.test", "third.test"] {
        let claim = tenant.add_with(json!({ "hostname": name, "mode": "managed_ns" })).await;
        assert_eq!(
            claim.becomes("active").await["records"][0]["observed"],
            json!(["ns1.lab.test", "ns2.lab.test"])
        );
    }
    let undelegated = tenant.add_with(json!({ "hostname": "new.customer.test", "mode": "managed_ns" })).await;
    assert!(undelegated.shows("record_missing").await.contains("an NS record"));
    dns.publish("new NS ns1.lab.test.\nnew NS ns.elsewhere.test.").await;
    assert!(undelegated.shows("wrong_target").await.contains("remove ns.elsewhere.test"));
}

async fn the_deadline_passes_unwatched_and_verify_resumes(db: Kind) {
    let dns = Dns::start().await;
    let stack = Stack::start(db, dns.settings().with("DEADLINE", "2s")).await;
    let claim = stack.tenant("shop").await.add("shop.customer.test").await;
    until(async || stack.strings("SELECT status FROM domains").await, |status| status == &["failed"]).await;
    let failed = claim.get().await;
    assert_eq!(
        (codes(&failed), &failed["nextCheckAt"]),
        (vec!["record_missing", "deadline_passed"], &Value::Null)
    );

    dns.point("shop").await;
    claim.verify().await;
    assert_eq!(claim.becomes("active").await["verificationToken"], claim.added["verificationToken"]);
    // Nothing answers at the edge, so the certificate's own deadline passes too.
    assert_eq!(codes(&claim.wait(|domain| domain["tlsStatus"] == "failed").await), ["tls_unreachable"]);
}

async fn blocked_direct_queries_fall_back_to_the_resolver(db: Kind) {
    let dns = Dns::start().await;
    let _silent = dns::SERVER_HOSTS.map(|host| std::net::UdpSocket::bind(dns.block.at(host, 5999)).unwrap());
    dns.point("shop").await;
    let stack = Stack::start(db, dns.settings().with("DNS_AUTHORITATIVE_PORT", 5999)).await;
    let tenant = stack.tenant("shop").await;
    let (shop, other) = (tenant.add("shop.customer.test").await, tenant.add("other.customer.test").await);
    assert_eq!(shop.becomes("active").await["dns"]["source"], "resolver");
    assert!(other.shows("record_missing").await.contains("may be cached"));
}

async fn polling_speeds_up_an_old_claim_without_a_write_per_read(db: Kind) {
    let dns = Dns::start().await;
    let stack = Stack::start(db, dns.settings()).await;
    let claim = stack.tenant("shop").await.add("shop.customer.test").await;
    claim.shows("record_missing").await;
    stack.sql("UPDATE domains SET started_at = started_at - 36000000").await;
    until(
        async || stack.count("domain_checks WHERE next_check_at - last_checked_at = 300000").await,
        |slow| *slow == 1,
    )
    .await;

    dns.point("shop").await;
    let watched = async || stack.strings("SELECT CAST(watched_until AS TEXT) FROM domain_checks").await;
    claim.get().await;
    let first = watched().await;
    claim.becomes("active").await;
    assert_eq!(watched().await, first);
}

async fn a_move_to_new_nameservers_is_seen_past_the_resolvers_cache(db: Kind) {
    let dns = Dns::start().await;
    // The old host goes on serving the zone, and the resolver remembers it for an hour.
    dns.replace("@ NS ns1.lab.test.").await;
    ask(dns.resolver(), "customer.test", RecordType::NS).await;
    dns.edit(&[1], "customer.test", |records| *records = format!("@ NS ns2.lab.test.\nshop CNAME {EDGE}."))
        .await;
    dns.edit(&[0], "test", |records| *records = records.replace("customer.test. NS ns1.lab.test.\n", ""))
        .await;
    dns.edit(&[1], "test", |records| *records = records.replace("customer.test. NS ns1.lab.test.\n", ""))
        .await;
    // Only the second server is the registry's here, since the first would answer for the child zone.
    dns.edit(&[0, 1], "test", |records| *records += "\n@ NS ns2.lab.test.").await;
    let stack = Stack::start(db, dns.settings()).await;
    let active = stack.tenant("shop").await.add("shop.customer.test").await.becomes("active").await;
    assert_eq!(active["dns"]["nameservers"], json!(["ns2.lab.test"]));
}

async fn reads_that_arrive_together_each_get_their_own_answer(db: Kind) {
    let stack = Stack::api_only(db, Settings::default()).await;
    let (tenant, other) = (stack.tenant("shop").await, stack.tenant("other").await);
    let foreign = other.add("shop.other.test").await;
    let mut expected = vec![
        (foreign.owner.clone(), foreign.path.clone(), json!("shop.other.test")),
        (tenant.owner.clone(), foreign.path.replace(&other.id, &tenant.id), Value::Null),
        (tenant.owner.clone(), tenant.at(&format!("domains/{}", uuid::Uuid::new_v4())), Value::Null),
    ];
    for name in (0..5).map(|n| format!("n{n}.customer.test")) {
        expected.push((tenant.owner.clone(), tenant.add(&name).await.path, name.into()));
    }
    let read = async |(caller, path, hostname): &(Client, String, Value)| {
        for _ in 0..10 {
            let reply = caller.get(path).await;
            let status = if hostname.is_null() { 404 } else { 200 };
            assert_eq!((reply.status, &reply.json["data"]["hostname"]), (status, hostname));
        }
    };
    futures::future::join_all(expected.iter().cycle().take(40).map(read)).await;
}

async fn a_verify_that_a_routine_check_overtakes_is_repeated(db: Kind) {
    let stack = Stack::api_only(db, Settings::default()).await;
    let claim = stack.tenant("shop").await.add("shop.customer.test").await;
    let (id, now) = (text(&claim.added["id"]).parse().unwrap(), Timestamp::now());
    stack.edit_domain(&claim, |domain| domain.schedule.last_deep_at = Some(now)).await;
    let domain = store::domains::get(&mut stack.app.db.conn(), id).await.unwrap().unwrap();
    for (occasion, repeats) in [(Occasion::Routine, 0), (Occasion::Requested, 1)] {
        record_dns(&stack.app, &domain, &Default::default(), occasion, Timestamp(now.0 - 1)).await.unwrap();
        assert_eq!(stack.count("tasks WHERE kind = 'verify_domain'").await, repeats);
    }
}

//! Nobody can squat on a name, or inherit one whose record was left behind.

use crate::support::*;

on_both!(of_twenty_simultaneous_claims_one_wins);
on_both!(
    lab: the_token_counts_however_it_was_typed,
    a_misplaced_token_is_pointed_out,
    the_owner_wins_a_name_from_a_squatter,
    a_live_holder_keeps_the_name_while_its_token_is_up,
    a_dangling_record_is_not_inherited,
);

async fn of_twenty_simultaneous_claims_one_wins(db: Kind) {
    let stack = Stack::api_only(db, Settings::default()).await;
    let (_second, url) = stack.second_api().await;
    let mut tenants = Vec::new();
    for n in 0..20 {
        let mut tenant = stack.tenant(&format!("shop-{n}")).await;
        tenant.owner = if n % 2 == 0 { tenant.owner.at(&url) } else { tenant.owner };
        tenants.push(tenant);
    }
    let replies = futures::future::join_all(
        tenants.iter().map(|tenant| tenant.try_add(json!({ "hostname": "shop.customer.test" }))),
    )
    .await;
    let count = |status| replies.iter().filter(|reply| reply.status == status).count();
    assert_eq!((count(201), count(409), stack.count("domains").await), (1, 19, 1));
}

async fn the_token_counts_however_it_was_typed(db: Kind) {
    let dns = Dns::start().await;
    let stack = Stack::start(db, dns.settings().with("REQUIRE_TXT", "on")).await;
    let tenant = stack.tenant("shop").await;
    // Too much for a UDP answer, so this one comes over TCP.
    let crowd: String = (0..30).map(|n| format!("\nOWNER TXT \"{n}{}\"", "x".repeat(200))).collect();
    let forms = [
        format!("OWNER TXT tenantry-verify=TOKEN{crowd}"),
        "OWNER TXT \"tenantry-\" \"verify=\" \"TOKEN\"".into(),
        r#"OWNER TXT "\"tenantry-verify=TOKEN\" ""#.into(),
        "OWNER TXT TOKEN".into(),
        "OWNER CNAME tokens\ntokens TXT tenantry-verify=TOKEN".into(),
    ];
    for (n, form) in forms.iter().enumerate() {
        let claim = tenant.add(&format!("s{n}.customer.test")).await;
        dns.publish(
            &form
                .replace("OWNER", &format!("_tenantry-verification.s{n}"))
                .replace("TOKEN", text(&claim.added["verificationToken"])),
        )
        .await;
        // Ownership is proved before any traffic moves.
        let owned = claim.wait(|domain| domain["owned"] == true).await;
        assert_eq!((text(&owned["status"]), codes(&owned)), ("pending", vec!["record_missing"]), "{form}");
        dns.point(&format!("s{n}")).await;
        claim.becomes("active").await;
    }
}

async fn a_misplaced_token_is_pointed_out(db: Kind) {
    let dns = Dns::start().await;
    let stack = Stack::start(db, dns.settings().with("REQUIRE_TXT", "on")).await;
    let claim = stack.tenant("shop").await.add("shop.customer.test").await;
    dns.point("shop").await;
    claim.wait(|domain| codes(domain) == ["ownership_required"]).await;
    dns.publish(&claim.txt_line().replace(". TXT", " TXT")).await;
    claim.verify().await;
    assert!(claim.shows("zone_doubled").await.contains("host \"_tenantry-verification.shop\""));
}

async fn the_owner_wins_a_name_from_a_squatter(db: Kind) {
    let dns = Dns::start().await;
    let stack = Stack::start(db, dns.settings()).await;
    let (squatter, owner) = (stack.tenant("squatter").await, stack.tenant("owner").await);
    let squat = squatter.add("shop.customer.test").await;
    owner
        .try_add(json!({ "hostname": "shop.customer.test" }))
        .await
        .fails(409, "DOMAIN_TAKEN")
        .says("contest");
    let contest = owner.add_with(json!({ "hostname": "shop.customer.test", "contest": true })).await;

    dns.point("shop").await;
    for claim in [&squat, &contest] {
        let routed = claim.wait(|domain| domain["routed"] == true).await;
        assert!(routed["status"] == "pending" && codes(&routed).contains(&"ownership_required"), "{routed}");
    }
    dns.publish(&contest.txt_line()).await;
    assert_eq!(contest.becomes("active").await["contest"], false);
    assert_eq!(codes(&squat.becomes("suspended").await), ["ownership_lost"]);
}

async fn a_live_holder_keeps_the_name_while_its_token_is_up(db: Kind) {
    let dns = Dns::start().await;
    dns.point("shop").await;
    let stack = Stack::start(db, dns.settings()).await;
    let (holder, rival) = (stack.tenant("holder").await, stack.tenant("rival").await);
    let held = holder.add("shop.customer.test").await;
    held.becomes("active").await;
    let open_contest =
        async || rival.add_with(json!({ "hostname": "shop.customer.test", "contest": true })).await;

    let withdrawn = open_contest().await;
    assert!(held.shows("ownership_contested").await.contains(text(&held.added["verificationToken"])));
    assert_eq!(holder.count_events("domain.contested").await, 1);
    withdrawn.remove().await;
    assert!(!codes(&held.get().await).contains(&"ownership_contested"));

    let contest = open_contest().await;
    dns.publish(&format!("{}\n{}", held.txt_line(), contest.txt_line())).await;
    contest.shows("ownership_contested").await;
    assert_eq!(
        [&contest.verify().await["data"]["status"], &held.get().await["status"]],
        ["pending", "active"]
    );

    dns.replace(&format!("shop CNAME {}.\n{}", dns::EDGE, contest.txt_line())).await;
    contest.becomes("active").await;
    assert_eq!(held.get().await["status"], "suspended");
}

async fn a_dangling_record_is_not_inherited(db: Kind) {
    let dns = Dns::start().await;
    dns.point("shop").await;
    dns.point("blog").await;
    let stack = Stack::start(db, dns.settings()).await;
    let first = stack.tenant("first").await.add("shop.customer.test").await;
    first.becomes("active").await;
    first.remove().await;

    let second = stack.tenant("second").await;
    let (same, sibling) = (second.add("shop.customer.test").await, second.add("blog.customer.test").await);
    for claim in [&same, &sibling] {
        claim.shows("ownership_required").await;
        assert_eq!(claim.verify().await["meta"]["dnsVerified"], false);
    }
    dns.publish(&same.txt_line()).await;
    same.becomes("active").await;
}

//! `redirectTo` and `"www": true`.

use futures::future::join_all;

use crate::dashboard::{form_token, with_cookie};
use crate::support::client::Claim;
use crate::support::site::Site;
use crate::support::*;

on_both!(
    redirects_are_one_hop_within_a_tenant,
    a_twin_is_added_with_its_name_or_not_at_all,
    two_requests_at_once_make_no_loop,
    the_dashboard_offers_the_twin_and_sets_redirects,
);
on_both!(lab: visitors_are_redirected_once_the_target_is_live, a_redirect_ends_when_a_rival_wins_its_target);

const APEX: &str = "customer.test";
const WWW: &str = "www.customer.test";

fn to(target: &str) -> Value {
    json!({ "redirectTo": target })
}

async fn redirects_are_one_hop_within_a_tenant(db: Kind) {
    let stack = Stack::api_only(db, Settings::default()).await;
    let (tenant, other) = (stack.active_tenant("shop").await, stack.tenant("other").await);
    other.add("other.test").await;
    tenant.add_with(json!({ "hostname": "other.test", "contest": true })).await;
    let (main, third) = (tenant.add(APEX).await, tenant.add("third.test").await);
    let old = tenant
        .add_with(json!({ "hostname": "old.customer.test", "redirectTo": " https://Customer.test/ " }))
        .await;
    assert_eq!([&old.added["redirectTo"], &main.added["redirectTo"]], [&json!(APEX), &Value::Null]);

    let before = stack.dump().await;
    for (claim, target, reason) in [
        (&third, "third.test", "a loop"),
        (&third, "old.customer.test", "itself redirects to customer.test"),
        (&main, "third.test", "is the target of old.customer.test"),
        (&third, "other.test", "another tenant holds"),
        (&third, "other.saas.test", "another of this tenant's names"),
        (&third, "elsewhere.test", "another of this tenant's names"),
        (&third, "a,b/../{env.X}", "redirectTo has the character"),
    ] {
        claim.change(to(target)).await.fails(400, "VALIDATION_ERROR").says(reason);
    }
    tenant.try_add(json!({ "hostname": "new.third.test", "redirectTo": "old.customer.test" })).await.is(400);
    tenant.owner.delete(&main.path).await.fails(409, "CONFLICT").says("redirect target of old.customer.test");
    let in_signup_api = tenant.v1(&format!("domains/{}", text(&main.added["id"])));
    tenant.owner.delete(&in_signup_api).await.says("redirect target").is(409);
    assert_eq!(old.change(json!({})).await.data()["redirectTo"], APEX);
    assert_eq!(stack.dump().await, before);

    old.change(to("shop.saas.test")).await.is(200);
    tenant.owner.put(&tenant.v1("subdomain"), json!({ "subdomain": "bakery" })).await.is(200);
    assert_eq!(old.get().await["redirectTo"], "bakery.saas.test");
    assert_eq!(old.change(json!({ "redirectTo": null })).await.data()["redirectTo"], Value::Null);
    main.remove().await;
    main.change(to("third.test")).await.fails(404, "DOMAIN_NOT_FOUND");
    assert_eq!(tenant.count_events("domain.updated").await, 3);
}

async fn a_twin_is_added_with_its_name_or_not_at_all(db: Kind) {
    let stack = Stack::api_only(db, Settings::default()).await;
    let tenant = stack.tenant("shop").await;
    let add = async |hostname: &str| tenant.try_add(json!({ "hostname": hostname, "www": true })).await;
    for (name, twin) in [(APEX, WWW), ("www.bakery.co.uk", "bakery.co.uk")] {
        let added = add(name).await.is(201);
        let record = &added["meta"]["twin"];
        assert_eq!(
            [&added["data"]["hostname"], &record["hostname"], &record["redirectTo"]],
            [name, twin, name]
        );
    }
    stack.tenant("other").await.add("www.other.test").await;
    let before = stack.dump().await;
    add("other.test").await.fails(409, "DOMAIN_TAKEN").says("www.other.test");
    add("shop.third.test").await.fails(400, "VALIDATION_ERROR").says("needs an apex");
    assert_eq!(stack.dump().await, before);

    let moved = tenant.add_with(json!({ "hostname": "third.test", "redirectTo": APEX })).await;
    assert_eq!(moved.change(json!({ "www": true })).await.is(200)["meta"]["twin"]["redirectTo"], APEX);
}

async fn two_requests_at_once_make_no_loop(db: Kind) {
    let stack = Stack::api_only(db, Settings::default()).await;
    let tenant = stack.tenant("shop").await;
    for n in 0..10 {
        let names = ["customer", "other"].map(|zone| format!("n{n}.{zone}.test"));
        let (one, two) = (tenant.add(&names[0]).await, tenant.add(&names[1]).await);
        let (first, second) = tokio::join!(one.change(to(&names[1])), two.change(to(&names[0])));
        assert_eq!(first.status + second.status, 200 + 400);
    }
}

async fn the_dashboard_offers_the_twin_and_sets_redirects(db: Kind) {
    let stack = Stack::api_only(db, Settings::default()).await;
    let tenant = stack.tenant("shop").await;
    let browser = with_cookie(&tenant.owner);
    let (list, csrf) = (tenant.path.replacen("/api", "/app", 1), form_token(&browser).await);
    let submit = async |path: &str, fields: &[(&str, &str)]| {
        browser.submit(path, &[fields, &[("csrf", &csrf)]].concat()).await
    };

    let page = submit(&list, &[("hostname", APEX)]).await.header("location").to_owned();
    browser.get(&page).await.says("People also type <strong>www.customer.test");
    let twin = submit(&page, &[("action", "add_twin")]).await.header("location").to_owned();
    browser.get(&twin).await.says("Redirects to customer.test");
    assert!(!browser.get(&page).await.text.contains("People also type"));
    submit(&page, &[("action", "remove")]).await.says("redirect target of www.customer.test").is(409);
    submit(&page, &[("action", "redirect"), ("redirectTo", WWW)])
        .await
        .says("redirects do not chain")
        .is(400);
    submit(&twin, &[("action", "redirect"), ("redirectTo", "")]).await.is(303);
    submit(&page, &[("action", "redirect"), ("redirectTo", WWW)]).await.is(303);
    browser.get(&list).await.says("redirects to www.customer.test");
}

async fn visitors_are_redirected_once_the_target_is_live(db: Kind) {
    let in_mode = async |mode| {
        let site = Site::start(db, mode).await;
        let tenant = site.stack.tenant("shop").await;
        let apex = tenant.add_with(json!({ "hostname": APEX, "www": true })).await;
        site.dns.point("www").await;
        site.edge.await_serving(WWW, true).await;

        site.dns.publish(&format!("@ A {}", site.dns.edge_ip())).await;
        apex.becomes("active").await;
        let served = site.edge.serves(WWW).await;
        assert!(served || apex.get().await["tlsStatus"] == "issued", "{mode}");
        apex.goes_live().await;
        let visit = async || {
            site.edge.curl(WWW, "/a%20b/{x}?c=d&e=%2F", &["-g", "-w", "%{http_code} %header{location}"]).await
        };
        let answer = until(visit, |answer| answer.starts_with("308")).await;
        assert_eq!(answer, "308 https://customer.test/a%20b/%7Bx%7D?c=d&e=%2F", "{mode}");

        let twin = tenant.owner.get(&tenant.at("domains")).await.data()[1].take();
        let twin = Claim { path: tenant.at(&format!("domains/{}", text(&twin["id"]))), added: twin, ..apex };
        twin.change(json!({ "redirectTo": null })).await.is(200);
        site.edge.await_serving(WWW, true).await;
    };
    join_all(["caddy-folder", "caddy", "caddy-on-demand"].map(in_mode)).await;
}

async fn a_redirect_ends_when_a_rival_wins_its_target(db: Kind) {
    let dns = Dns::start().await;
    let stack = Stack::start(db, dns.settings()).await;
    let tenant = stack.tenant("shop").await;
    let target = tenant.add("shop.customer.test").await;
    let source =
        tenant.add_with(json!({ "hostname": "other.test", "redirectTo": "shop.customer.test" })).await;
    let rival = stack
        .tenant("rival")
        .await
        .add_with(json!({ "hostname": "shop.customer.test", "contest": true }))
        .await;
    dns.publish(&rival.txt_line()).await;
    target.becomes("suspended").await;
    source.wait(|domain| domain["redirectTo"].is_null()).await;
}

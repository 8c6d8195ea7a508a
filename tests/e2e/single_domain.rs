//! The single-domain API.

use crate::support::*;

on_both!(each_rule_has_its_error, a_replacement_that_cannot_be_stored_whole_changes_nothing);
on_both!(lab: a_domain_is_pending_then_failed_then_verified_then_replaced);

const DOMAIN: &str = "/api/tenant/domain";
const STATUS: &str = "/api/tenant/domain/status";

async fn each_rule_has_its_error(db: Kind) {
    let stack = Stack::api_only(db, Settings::default()).await;
    let (owner, other) = (stack.tenant("shop").await.owner, stack.tenant("other").await.owner);
    let set = async |caller: &Client, name: &str| caller.post(DOMAIN, json!({ "domain": name })).await;
    set(&stack.anyone, "app.customer.test").await.fails(401, "not_authenticated");
    set(&stack.person("nobody").await, "app.customer.test").await.fails(403, "not_authorized");
    for name in ["customer.test", "bakery.co.uk", "not a name", ""] {
        set(&owner, name).await.fails(400, "invalid_domain");
    }
    for name in ["www.customer.test", "Mail.customer.test", "api.customer.test", "x.saas.test"] {
        set(&owner, name).await.fails(400, "reserved_domain");
    }
    assert_eq!(
        owner.get(STATUS).await.is(200),
        json!({ "configured": false, "domain": null, "status": null })
    );
    assert_eq!(owner.delete(DOMAIN).await.is(200)["success"], true);

    let (one, two) = tokio::join!(set(&owner, "App.Customer.test"), set(&owner, "app.customer.test"));
    let (won, lost) = if one.status == 200 { (one, two) } else { (two, one) };
    lost.fails(409, "verification_pending");
    let (won, steps) = (won.json.clone(), &won.json["dns_instructions"]);
    assert_eq!([&won["domain"], &won["status"]], ["app.customer.test", "pending"]);
    assert_eq!([&steps["record_type"], &steps["host"], &steps["target"]], ["CNAME", "app", dns::EDGE]);
    set(&other, "app.customer.test").await.fails(409, "domain_taken");
    owner.delete(DOMAIN).await.is(200);
    assert!(
        text(&set(&other, "app.customer.test").await.is(200)["dns_instructions"]["message"]).contains("TXT")
    );
    owner.post(DOMAIN, json!({ "domain": "app.customer.test", "contest": true })).await.says("TXT").is(200);
}

async fn a_domain_is_pending_then_failed_then_verified_then_replaced(db: Kind) {
    let dns = Dns::start().await;
    let stack = Stack::start(db, dns.settings()).await;
    let tenant = stack.tenant("shop").await;
    let set = async |name: &str| tenant.owner.post(DOMAIN, json!({ "domain": name })).await.is(200);
    let becomes = async |status: &str| {
        until(async || tenant.owner.get(STATUS).await.is(200), |body| body["status"] == status).await
    };
    set("app.customer.test").await;
    assert!(becomes("pending").await["started_at"].is_string());
    stack.sql("UPDATE domains SET deadline_at = 1").await;
    let failed = becomes("failed").await;
    assert!(
        text(&failed["error"]).contains("no record for app.customer.test")
            && failed["dns_instructions"]["host"] == "app"
    );

    dns.point("app").await;
    set("app.customer.test").await;
    let verified = becomes("verified").await;
    assert!(
        verified["url"] == "https://app.customer.test"
            && verified["verified_at"].is_string()
            && verified["id"] == failed["id"]
    );
    assert_eq!(set("new.customer.test").await["status"], "pending");
    let all = tenant.owner.get(&tenant.at("domains")).await.data();
    assert_eq!([&all[0]["hostname"], &all[1]["status"]], ["new.customer.test", "suspended"]);
}

async fn a_replacement_that_cannot_be_stored_whole_changes_nothing(db: Kind) {
    let stack = Stack::api_only(db, Settings::default()).await;
    let owner = stack.tenant("shop").await.owner;
    owner.post(DOMAIN, json!({ "domain": "app.customer.test" })).await.is(200);
    // The index lets the new claim in, and refuses the old one's removal.
    stack.sql("UPDATE domains SET status = 'failed'").await;
    stack.sql("CREATE UNIQUE INDEX obstacle ON domains (tenant_id) WHERE status <> 'failed'").await;
    assert_ne!(owner.post(DOMAIN, json!({ "domain": "app.other.test" })).await.status, 200);
    assert_eq!(stack.strings("SELECT hostname FROM domains").await, ["app.customer.test"]);
}

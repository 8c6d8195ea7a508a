//! Storefront resolution and payment policies.

use crate::support::*;

on_both!(
    the_host_alone_names_the_tenant,
    the_limit_is_per_tenant_and_address,
    a_payment_policy_keeps_every_digit
);

const BOOTSTRAP: &str = "/api/storefront/bootstrap";

async fn the_host_alone_names_the_tenant(db: Kind) {
    let stack = Stack::api_only(db, Settings::default()).await;
    let (_second, url) = stack.second_api().await;
    let (tenant, other) = (stack.tenant("shop").await, stack.active_tenant("other").await);
    let at = async |host: &str, path: &str| stack.anyone.at(&url).with_header("host", host).get(path).await;
    let preview = "/api/storefront/t/Shop/bootstrap";
    at("shop.saas.test", BOOTSTRAP).await.fails(404, "TENANT_NOT_FOUND");
    at("other.saas.test", preview).await.fails(403, "PREVIEW_FORBIDDEN");
    for (host, path) in [
        ("saas.test", preview),
        ("localhost:3000", preview),
        ("SAAS.test.", "/api/storefront/bootstrap?t=shop"),
    ] {
        assert_eq!(at(host, path).await.data(), tenant.owner.get(&tenant.at("bootstrap")).await.data());
    }

    stack.set_status(&tenant, "activate").await;
    tenant.add("shop.customer.test").await;
    for host in ["shop.customer.test", "a.shop.saas.test", "shopsaas.test", "x@shop.saas.test", "saas.test"] {
        at(host, BOOTSTRAP).await.is(404);
    }
    let lying = stack
        .anyone
        .with_header("host", "Shop.SAAS.test.:8443")
        .with_header("x-tenant-id", &other.id)
        .with_header("x-forwarded-host", "other.saas.test");
    let found = lying.get("/api/storefront/bootstrap?t=other").await.data();
    assert_eq!(
        [&found["slug"], &found["brand"]["name"], &found["paymentRails"][0]],
        ["shop", "The shop shop", "amn_escrow"]
    );

    stack.set_status(&tenant, "suspend").await;
    at("shop.saas.test", BOOTSTRAP).await.is(404);
    at("saas.test", preview).await.is(404);
    at("other.saas.test", "/api/storefront/catalog").await.fails(501, "NOT_IMPLEMENTED");
}

async fn the_limit_is_per_tenant_and_address(db: Kind) {
    let stack = Stack::api_only(
        db,
        Settings::default().with("RATE_LIMITS", "on").with("TRUSTED_PROXIES", "127.0.0.1"),
    )
    .await;
    let _tenants = (stack.active_tenant("shop").await, stack.active_tenant("other").await);
    let visit = async |host: &str, from: &str| {
        stack.anyone.with_header("host", host).with_header("x-forwarded-for", from).get(BOOTSTRAP).await
    };
    for _ in 0..120 {
        visit("shop.saas.test", "203.0.113.1").await.is(200);
    }
    visit("shop.saas.test", "203.0.113.1").await.fails(429, "RATE_LIMIT_EXCEEDED");
    visit("shop.saas.test", "203.0.113.2").await.is(200);
    visit("other.saas.test", "203.0.113.1").await.is(200);
}

async fn a_payment_policy_keeps_every_digit(db: Kind) {
    let stack = Stack::api_only(db, Settings::default()).await;
    let tenant = stack.tenant("shop").await;
    let (path, amount) = (tenant.at("payment-policy"), "12345678901234567890.000000000000000001");
    let seeded = tenant.owner.get(&path).await.data();
    let mut policy = json!({ "allowedRails": ["amn_escrow", "amn_direct"], "defaultRail": "amn_direct", "escrowRequiredAboveAmount": amount });
    let stored = tenant.owner.put(&path, policy.clone()).await.data();
    assert_eq!((text(&stored["escrowRequiredAboveAmount"]), &stored["id"]), (amount, &seeded["id"]));
    assert_eq!(tenant.owner.put(&path, policy.clone()).await.data(), stored);
    policy["defaultRail"] = "cash".into();
    tenant.owner.put(&path, policy).await.fails(400, "VALIDATION_ERROR").says("one of allowedRails");
    assert_eq!(tenant.owner.get(&path).await.data(), stored);
}

//! Logins, tenants and roles.

use crate::support::*;

on_both!(
    a_token_is_stored_hashed_and_ends_with_logout_or_expiry,
    a_tenant_is_created_listed_edited_and_moderated,
    a_tenant_always_keeps_an_owner,
);

async fn a_token_is_stored_hashed_and_ends_with_logout_or_expiry(db: Kind) {
    let stack = Stack::api_only(db, Settings::default()).await;
    assert!(stack.run(&["admin", "create", "root@people.test"], "short\n").await.err.contains("8 to 256"));
    assert_eq!(stack.run(&["admin", "create", "Root@People.test"], "correct horse\r\n").await.code, Some(0));
    let log_in = async |email: &str, password: &str| {
        stack.anyone.post("/api/auth/login", json!({ "email": email, "password": password })).await
    };

    let wrong = log_in("root@people.test", "wrong horse").await.fails(401, "UNAUTHENTICATED");
    assert_eq!(log_in("nobody@people.test", "correct horse").await.text, wrong.text);
    let token = log_in(" ROOT@people.test", "correct horse").await.data()["token"].take();
    let admin = stack.anyone.with_token(text(&token));
    assert_eq!(admin.get("/api/auth/me").await.data()["platformAdmin"], true);
    let kept = stack.dump().await + &stack.logs();
    assert!(!kept.contains(text(&token)) && !kept.contains("correct horse"));

    admin.post("/api/auth/logout", Value::Null).await.is(200);
    admin.get("/api/tenants").await.is(401);
    let admin =
        stack.anyone.with_token(text(&log_in("root@people.test", "correct horse").await.data()["token"]));
    stack.sql("UPDATE sessions SET expires_at = 1").await;
    admin.get("/api/tenants").await.says("expired").is(401);
}

async fn a_tenant_is_created_listed_edited_and_moderated(db: Kind) {
    let stack = Stack::api_only(db, Settings::default()).await;
    let (owner, other, admin) =
        (stack.person("owner").await, stack.person("other").await, stack.admin().await);
    let body = json!({ "slug": " MyShop ", "displayName": "Bob's; DROP TABLE tenants", "brand": { "name": "Mine", "primaryColor": "#1F6FEB" } });
    let created = owner.post("/api/tenants", body.clone()).await.is(201)["data"].take();
    assert_eq!(
        [&created["slug"], &created["status"], &created["type"]],
        ["myshop", "pending", "hosted_seller"]
    );
    assert_eq!([&created["displayName"], &created["localeDefaults"]], [&body["displayName"], &json!(["en"])]);
    other.post("/api/tenants", body).await.fails(409, "TENANT_SLUG_TAKEN");
    other
        .post("/api/tenants", json!({ "slug": "a_b", "displayName": "x" }))
        .await
        .fails(400, "TENANT_SLUG_INVALID");
    let for_owner =
        json!({ "slug": "second", "displayName": "x", "type": "enterprise", "ownerUserId": owner.id });
    other.post("/api/tenants", for_owner.clone()).await.is(403);
    assert_eq!(admin.post("/api/tenants", for_owner).await.data()["ownerUserId"], owner.id);

    let path = format!("/api/tenants/{}", text(&created["id"]));
    let change = json!({ "brand": { "primaryColor": "#FF6B35" }, "features": { "telegramMiniApp": true } });
    let edited = owner.send("PATCH", &path, change).await.data();
    assert_eq!([&edited["brand"]["name"], &edited["brand"]["primaryColor"]], ["Mine", "#FF6B35"]);
    assert_eq!([&edited["features"]["telegramMiniApp"], &edited["features"]["escrowCheckout"]], [true, true]);
    assert_eq!(admin.post(&format!("{path}/activate"), Value::Null).await.data()["status"], "active");
    for (query, total, first) in [
        ("", 2, "second"),
        ("status=active", 1, "myshop"),
        ("type=enterprise", 1, "second"),
        ("limit=1&page=2", 2, "myshop"),
    ] {
        let list = admin.get(&format!("/api/tenants?{query}")).await.data();
        assert_eq!((&list["total"], text(&list["tenants"][0]["slug"])), (&json!(total), first), "{query}");
    }
    assert_eq!(admin.post(&format!("{path}/suspend"), Value::Null).await.data()["status"], "suspended");
    owner
        .post(&format!("{path}/domains"), json!({ "hostname": "a.customer.test" }))
        .await
        .fails(403, "TENANT_SUSPENDED");
}

async fn a_tenant_always_keeps_an_owner(db: Kind) {
    let stack = Stack::api_only(db, Settings::default()).await;
    let (tenant, second, admin) =
        (stack.tenant("first").await, stack.person("second").await, stack.admin().await);
    let revoke = async |person: &Client| {
        admin.send("DELETE", &tenant.at("roles"), json!({ "userId": person.id, "role": "owner" })).await
    };
    revoke(&tenant.owner).await.fails(409, "LAST_OWNER");

    tenant.grant(&second, "Owner").await;
    tenant.grant(&second, "owner").await;
    let (a, b) = tokio::join!(revoke(&tenant.owner), revoke(&second));
    assert_eq!(a.status + b.status, 200 + 409);
    let (gone, left) = if a.status == 200 { (&tenant.owner, &second) } else { (&second, &tenant.owner) };
    gone.get(&tenant.path).await.is(403);
    assert_eq!(left.get(&tenant.path).await.data()["ownerUserId"], left.id);
}

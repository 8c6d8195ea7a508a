//! Bad input gets an error that names the cause, on every route, and stores nothing.

use crate::access::{fill, operations};
use crate::support::caddy::EDGE_TOKEN;
use crate::support::*;

on_both!(every_route_refuses_bad_bodies_and_ids, a_wrong_field_is_named);

async fn every_route_refuses_bad_bodies_and_ids(db: Kind) {
    let stack = Stack::api_only(db, Settings::default().with("EDGE_TOKEN", EDGE_TOKEN)).await;
    let tenant = stack.admin().await.new_tenant("shop").await;
    stack.set_status(&tenant, "activate").await;
    let known = [("tenantId", tenant.id.as_str())];
    let bodies = [
        ("{\"a\": ".to_owned(), "not valid JSON"),
        ("[]".into(), "must be a JSON object"),
        (r#"{"name": "a\u0000b"}"#.into(), "NUL"),
        (format!("{{\"a\":{}{}}}", "[".repeat(40), "]".repeat(40)), "nested"),
        (format!("{{\"a\":\"{}\"}}", "x".repeat(1024 * 1024)), "1 MiB"),
    ];
    let before = stack.dump().await;
    for (route, operation) in operations(&stack).await {
        let (method, template) = route.split_once(' ').unwrap();
        let ids: Vec<_> =
            template.split('/').filter_map(|part| part.strip_prefix('{')?.strip_suffix('}')).collect();
        // With an id that names nothing, the refusal comes before the body is read.
        let reaches_body = operation["requestBody"].is_object()
            && ids.iter().all(|id| *id == "tenantId")
            && template != "/init";
        let edge = stack.anyone.with_token(EDGE_TOKEN);
        let caller = if template.starts_with("/api/edge/") { &edge } else { &tenant.owner };
        for (body, cause) in bodies.iter().filter(|_| reaches_body) {
            let reply = caller
                .with_header("connection", "close")
                .raw(method, &fill(template, &known), body.clone())
                .await;
            let statuses: &[u16] = if *cause == "1 MiB" { &[413] } else { &[400, 422] };
            assert!(
                statuses.contains(&reply.status) && reply.text.contains(cause),
                "{route}, {cause}: {reply:?}"
            );
        }
        for (id, bad) in ids.iter().flat_map(|id| ["1", "%00", "%ff", "' OR ''='"].map(|bad| (*id, bad))) {
            let reply = tenant.owner.send(method, &fill(template, &[(id, bad), known[0]]), Value::Null).await;
            assert!(
                [400, 401, 403, 404, 422, 501].contains(&reply.status) && reply.json.is_object(),
                "{route}, {bad}: {reply:?}"
            );
        }
    }
    assert_eq!(stack.dump().await, before);
}

async fn a_wrong_field_is_named(db: Kind) {
    let stack = Stack::api_only(db, Settings::default()).await;
    let (tenant, admin) = (stack.tenant("shop").await, stack.admin().await);
    let before = stack.dump().await;
    for (body, cause) in [
        (json!({ "displayName": 7 }), "displayName must be a string"),
        (json!({ "displayName": " " }), "displayName must not be empty"),
        (json!({ "displayName": "x".repeat(101) }), "the limit is 100"),
        (json!({ "brand": [] }), "brand must be an object"),
        (json!({ "brand": { "name": 1 } }), "name must be a string"),
        (
            json!({ "displayName": "Fine", "brand": { "primaryColor": "blue" } }),
            "primaryColor must be a hex colour",
        ),
        (json!({ "brand": { "logoUrl": "javascript:alert(1)" } }), "logoUrl must be a URL"),
        (json!({ "features": { "a": "yes" } }), "features.a must be a boolean"),
        (json!({ "localeDefaults": "en" }), "localeDefaults must be an array"),
    ] {
        tenant.owner.send("PATCH", &tenant.path, body).await.fails(400, "VALIDATION_ERROR").says(cause);
    }
    for (body, cause) in [
        (json!({}), "hostname is required"),
        (json!({ "hostname": "co.uk" }), "public suffix"),
        (json!({ "hostname": "x.saas.test" }), "under saas.test"),
        (json!({ "hostname": "a.customer.test", "mode": "magic" }), "mode must be one of: cname, managed_ns"),
        (json!({ "hostname": "a.customer.test", "mode": "managed_ns" }), "TENANTRY_NAMESERVERS"),
    ] {
        tenant.try_add(body).await.fails(400, "VALIDATION_ERROR").says(cause);
    }
    tenant
        .owner
        .post(&tenant.at("roles"), json!({ "userId": "7", "role": "owner" }))
        .await
        .says("userId must be a UUID")
        .is(400);
    for (query, cause) in [
        ("page=0", "page must be from 1"),
        ("limit=x", "limit"),
        ("status=%00", "NUL"),
        ("type=x", "type must be one of"),
    ] {
        admin.get(&format!("/api/tenants?{query}")).await.fails(400, "VALIDATION_ERROR").says(cause);
    }
    admin.get("/api/tenants/nope").await.fails(404, "TENANT_NOT_FOUND").says("not a UUID");
    admin.get("/api/nothing").await.fails(404, "NOT_FOUND");
    admin.put("/api/tenants", json!({})).await.fails(405, "METHOD_NOT_ALLOWED");
    assert_eq!(stack.dump().await, before);
}

//! The rest of the sign-up API: plans, a tenant's names, and the admin's routes.

use crate::support::client::Tenant;
use crate::support::*;

on_both!(
    prices_keep_their_digits,
    a_plans_limits_hold_through_every_contract,
    one_name_is_primary_and_the_subdomain_changes_once,
    an_admin_searches_moderates_and_reports_stats,
);
on_both!(lab: a_domain_is_verified_by_txt_alone);

const PLANS: &str = "/api/v1/admin/subscription-plans";

pub async fn plan(admin: &Client, slug: &str, features: Value) -> Value {
    let body = json!({ "name": slug, "slug": slug, "price_monthly": 19.99, "price_yearly": "199.90", "features": features, "trial_days": 14 });
    admin.post(PLANS, body).await.is(201)["plan"]["id"].take()
}

pub async fn subscribe(tenant: &Tenant, plan: &Value) -> Reply {
    tenant.owner.post(&tenant.v1("subscribe"), json!({ "plan_id": plan, "billing_cycle": "yearly" })).await
}

async fn prices_keep_their_digits(db: Kind) {
    let stack = Stack::api_only(db, Settings::default().with("CURRENCY", "sar")).await;
    let (admin, tenant) = (stack.admin().await, stack.active_tenant("shop").await);
    let id = plan(&admin, "pro", json!({ "analytics": "advanced" })).await;
    admin
        .post(PLANS, json!({ "name": "x", "slug": "pro", "price_monthly": 1, "price_yearly": 1 }))
        .await
        .fails(422, "VALIDATION_ERROR");
    stack
        .anyone
        .get("/api/v1/subscription-plans")
        .await
        .says(r#""price":{"monthly":19.99,"yearly":199.90,"currency":"SAR""#);
    subscribe(&tenant, &json!(uuid::Uuid::new_v4())).await.fails(404, "RESOURCE_NOT_FOUND");
    assert!(
        subscribe(&tenant, &id).await.says(r#""amount":199.90"#).is(200)["subscription"]["trial_ends_at"]
            .is_string()
    );

    let path = format!("{PLANS}/{}", text(&id));
    admin.put(&path, json!({ "price_monthly": -1 })).await.fails(422, "VALIDATION_ERROR");
    admin
        .put(&path, json!({ "price_yearly": "12345678901234567.89", "is_active": false }))
        .await
        .says(r#""price_yearly":12345678901234567.89"#);
    assert_eq!(admin.get(PLANS).await.is(200)["data"][0]["active_subscriptions_count"], 1);
    assert_eq!(stack.anyone.get("/api/v1/subscription-plans").await.is(200)["data"], json!([]));
}

async fn a_plans_limits_hold_through_every_contract(db: Kind) {
    let stack = Stack::api_only(db, Settings::default()).await;
    let (admin, tenant) = (stack.admin().await, stack.active_tenant("shop").await);
    let starter = plan(&admin, "starter", json!({ "custom_domain": false, "users_limit": 3 })).await;
    let claim = tenant.add("shop.customer.test").await;
    subscribe(&tenant, &starter).await.fails(403, "PLAN_LIMIT");
    claim.remove().await;
    subscribe(&tenant, &starter).await.is(200);

    let name = "shop.customer.test";
    tenant.try_add(json!({ "hostname": name })).await.fails(403, "PLAN_LIMIT");
    tenant.owner.post("/api/tenant/domain", json!({ "domain": name })).await.fails(403, "plan_limit");
    tenant
        .owner
        .post(&tenant.v1("domains"), json!({ "name": name, "type": "custom" }))
        .await
        .fails(403, "PLAN_LIMIT");

    let mut people = Vec::new();
    for n in 0..6 {
        people.push(stack.person(&format!("p{n}")).await);
    }
    let invitation = tenant.invite(&people[0].email).await.data();
    let roles = tenant.at("roles");
    let grants = people[1..]
        .iter()
        .map(|person| tenant.owner.post(&roles, json!({ "userId": person.id, "role": "member" })));
    // The owner has one seat, and the invitation holds another.
    assert_eq!(futures::future::join_all(grants).await.iter().filter(|reply| reply.status == 201).count(), 1);
    tenant.invite("more@people.test").await.fails(403, "PLAN_LIMIT").says("allows 3 users");
    let accept = async || {
        people[0].post("/api/invitations/accept", json!({ "invitation_id": invitation["id"] })).await
    };
    subscribe(&tenant, &plan(&admin, "small", json!({ "users_limit": 2 })).await).await.is(200);
    accept().await.fails(403, "PLAN_LIMIT");
    subscribe(&tenant, &starter).await.is(200);
    accept().await.is(200);

    subscribe(&tenant, &plan(&admin, "five", json!({ "users_limit": 5 })).await).await.is(200);
    let (invited, last) = (stack.person("invited").await, stack.person("last").await);
    for person in [&invited, &last] {
        tenant.invite(&person.email).await.is(201);
    }
    // Each takes the seat that their own invitation holds.
    for person in [&invited, &last] {
        tenant.grant(person, "member").await;
    }
    subscribe(&tenant, &plan(&admin, "big", json!({ "users_limit": -1 })).await).await.is(200);
    tenant.invite("more@people.test").await.is(201);
}

async fn primaries(tenant: &Tenant) -> Vec<String> {
    let names = tenant.owner.get(&tenant.v1("domains")).await.data();
    names
        .as_array()
        .unwrap()
        .iter()
        .filter(|name| name["is_primary"] == true)
        .map(|name| text(&name["name"]).into())
        .collect()
}

async fn one_name_is_primary_and_the_subdomain_changes_once(db: Kind) {
    let stack = Stack::api_only(db, Settings::default()).await;
    let (tenant, other) = (stack.active_tenant("shop").await, stack.active_tenant("other").await);
    let (owner, names) = (&tenant.owner, tenant.v1("domains"));
    let main = format!("{names}/{}", text(&owner.get(&names).await.data()[0]["id"]));
    owner.delete(&main).await.fails(400, "CANNOT_DELETE_PRIMARY");
    let add = |n| {
        owner.post(
            &names,
            json!({ "name": format!("extra{n}.saas.test"), "type": "subdomain", "is_primary": true }),
        )
    };
    assert_eq!(
        futures::future::join_all((0..6).map(add)).await.iter().filter(|reply| reply.status == 201).count(),
        4
    );
    assert_eq!(primaries(&tenant).await.len(), 1);
    owner.delete(&main).await.fails(400, "CANNOT_DELETE_SUBDOMAIN");
    other
        .owner
        .post(&other.v1("domains"), json!({ "name": "shop", "type": "subdomain" }))
        .await
        .fails(409, "DOMAIN_EXISTS");
    owner.put(&format!("{main}/primary"), Value::Null).await.is(200);

    let change = async |slug: String| owner.put(&tenant.v1("subdomain"), json!({ "subdomain": slug })).await;
    change("other".into()).await.fails(409, "SUBDOMAIN_EXISTS");
    change("www".into()).await.fails(422, "RESERVED_SUBDOMAIN");
    let (won, lost): (Vec<_>, Vec<_>) = futures::future::join_all((0..5).map(|n| change(format!("new{n}"))))
        .await
        .into_iter()
        .partition(|reply| reply.status == 200);
    lost.into_iter().for_each(|reply| drop(reply.fails(400, "SUBDOMAIN_CHANGE_LIMIT_EXCEEDED")));
    assert_eq!((won.len(), text(&won[0].json["old_url"])), (1, "https://shop.saas.test"));
    assert_eq!(format!("https://{}", primaries(&tenant).await[0]), won[0].json["new_url"]);
}

async fn a_domain_is_verified_by_txt_alone(db: Kind) {
    let dns = Dns::start().await;
    dns.point("routed").await;
    let stack = Stack::start(db, dns.settings()).await;
    let tenant = stack.active_tenant("shop").await;
    let (owner, names) = (&tenant.owner, tenant.v1("domains"));
    let add = async |name: &str| {
        owner.post(&names, json!({ "name": name, "type": "custom", "is_primary": true })).await.is(201)["domain"].take()
    };
    let (routed, www) = (add("routed.customer.test").await, add("www.customer.test").await);
    let act = async |domain: &Value, action: &str| {
        owner.put(&format!("{names}/{}/{action}", text(&domain["id"])), Value::Null).await
    };
    assert!(
        text(&act(&routed, "verify").await.fails(400, "VERIFICATION_FAILED").json["hint"])
            .contains("a TXT record")
    );
    act(&routed, "primary").await.fails(400, "DOMAIN_NOT_VERIFIED");
    assert_eq!(primaries(&tenant).await, ["shop.saas.test"]);

    let proof = &www["verification_instructions"];
    dns.publish(&format!("{}. TXT {}", text(&proof["name"]), text(&proof["value"]))).await;
    let verified = act(&www, "verify").await.is(200)["domain"].take();
    assert_eq!((&verified["verified"], text(&verified["ssl_status"])), (&json!(true), "pending"));
    assert_eq!(primaries(&tenant).await, ["www.customer.test"]);
    owner.delete(&format!("{names}/{}", text(&routed["id"]))).await.is(200);
    owner.delete(&tenant.at(&format!("domains/{}", text(&www["id"])))).await.is(200);
    assert_eq!(primaries(&tenant).await, ["shop.saas.test"]);
}

async fn an_admin_searches_moderates_and_reports_stats(db: Kind) {
    let stack = Stack::api_only(db, Settings::default()).await;
    let (admin, alpha) = (stack.admin().await, stack.active_tenant("alpha").await);
    stack.tenant("beta").await;
    let pro = plan(&admin, "go", json!({})).await;
    subscribe(&alpha, &pro).await.is(200);
    admin
        .send("PATCH", &alpha.path, json!({ "displayName": "Alpha's Żabka Shop [*?] (a.b\\^)" }))
        .await
        .is(200);
    for (query, expected) in [
        ("search=żABKA", "alpha"),
        ("search=%5B*%3F%5D+(a.b%5C%5E)", "alpha"),
        ("search=a.pha", ""),
        ("search=a*a", ""),
        ("search=ß", ""),
        ("", "beta alpha"),
        ("sort=store_name&order=asc", "alpha beta"),
        ("search=BETA%40people", "beta"),
        ("search=%25", ""),
        ("status=active", "alpha"),
        ("status=deleted", ""),
        ("per_page=1&page=2", "alpha"),
        (&format!("plan_id={}", text(&pro)), "alpha"),
    ] {
        let found = admin.get(&format!("/api/v1/admin/tenants?{query}")).await.data();
        assert_eq!(
            found.as_array().unwrap().iter().map(|one| text(&one["subdomain"])).collect::<Vec<_>>().join(" "),
            expected,
            "{query}"
        );
    }
    admin.get("/api/v1/admin/tenants?per_page=101").await.fails(422, "VALIDATION_ERROR");

    let path = format!("/api/v1/admin/tenants/{}", alpha.id);
    assert_eq!(admin.get(&path).await.is(200)["stats"]["orders_count"], Value::Null);
    admin
        .put(&format!("{path}/stats"), json!({ "orders_count": 128, "revenue_total": "15420.50", "storage_used_gb": 3.2000000001862645 }))
        .await
        .is(200);
    let detail = admin.get(&path).await.says(r#""revenue_total":15420.50"#).is(200);
    assert_eq!([&detail["current_plan"]["slug"], &detail["domains"][0]["name"]], ["go", "alpha.saas.test"]);
    assert_eq!(detail["stats"]["storage_used_gb"], 3.2);
    admin
        .put(&format!("{path}/status"), json!({ "status": "suspended" }))
        .await
        .fails(422, "VALIDATION_ERROR");
    let stopped = admin
        .put(&format!("{path}/status"), json!({ "status": "cancelled", "reason": "Left" }))
        .await
        .is(200);
    assert_eq!(stopped["tenant"]["suspension_reason"], "Left");
    assert_eq!(admin.get(&path).await.is(200)["subscription"]["status"], "cancelled");
    alpha.owner.get(&alpha.v1("domains")).await.fails(403, "TENANT_INACTIVE");
    stack.set_status(&alpha, "suspend").await;
    alpha.owner.get(&alpha.v1("domains")).await.fails(403, "TENANT_SUSPENDED");

    let described = format!("/api/v1/admin/subscription-plans/{}", text(&pro));
    for description in [json!("For shops"), Value::Null] {
        assert_eq!(
            admin.put(&described, json!({ "description": description })).await.is(200)["plan"]["description"],
            description
        );
    }
}

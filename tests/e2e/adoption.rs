//! A SaaS that has customers and a login of its own, and calls Tenantry from its back end.

use futures::future::join_all;

use crate::signup::{PASSWORD, form};
use crate::support::client::Tenant;
use crate::support::mail::Inbox;
use crate::support::receiver::Receiver;
use crate::support::*;

on_both!(
    one_call_makes_an_active_tenant_and_a_repeat_finds_it,
    only_a_platform_admin_sets_an_external_id_or_a_contact,
    a_conflict_says_whose_the_name_is,
    a_deleted_tenant_is_announced_to_the_platform,
    closed_sign_up_is_closed_in_every_api,
);
on_both!(lab: hosts_and_domains_are_found_across_tenants, the_contact_is_mailed_by_the_platform_and_needs_no_login);

async fn one_call_makes_an_active_tenant_and_a_repeat_finds_it(db: Kind) {
    let stack = Stack::api_only(db, Settings::default()).await;
    let back_end = stack.back_end().await;
    let create = async |body: Value| back_end.post("/api/tenants", body).await;
    let wanted = json!({ "externalId": "gid://shop/007", "displayName": "Zoë's Café", "metadata": { "plan": "pro", "seats": 3 } });
    let replies = join_all((0..8).map(|_| create(wanted.clone()))).await;
    assert_eq!(replies.iter().filter(|reply| reply.status == 201).count(), 1, "{replies:?}");
    let tenant = create(json!({ "externalId": " gid://shop/007 ", "displayName": "Renamed" })).await.is(200)
        ["data"]
        .take();
    assert!(replies.iter().all(|reply| reply.json["data"] == tenant), "{replies:?}");
    assert_eq!(
        [&tenant["status"], &tenant["slug"], &tenant["ownerUserId"]],
        [&json!("active"), &json!("zoes-cafe"), &Value::Null]
    );

    let path = "/api/tenants/ext:gid:%2F%2Fshop%2F007";
    let changed =
        back_end.send("PATCH", path, json!({ "metadata": { "seats": null, "region": "eu" } })).await.data();
    assert_eq!(changed["metadata"], json!({ "plan": "pro", "region": "eu" }));
    back_end.get(&path.replace("/api", "/api/v1/admin")).await.is(200);
    back_end.get("/api/tenants/ext:gid:%2F%2Fshop%2F7").await.fails(404, "TENANT_NOT_FOUND");
    stack.anyone.get("/api/tenants/ext:nobody").await.is(401);
    let event = back_end.get(&format!("{path}/events")).await.data()[0].take();
    assert_eq!([&event["tenantSlug"], &event["tenantExternalId"]], ["zoes-cafe", "gid://shop/007"]);

    let namesake = create(json!({ "externalId": 42, "displayName": "Zoes Cafe" })).await.data();
    assert_eq!([&namesake["externalId"], &namesake["slug"]], ["42", "zoes-cafe-7347"]);
    assert_ne!(create(json!({ "externalId": "www" })).await.data()["slug"], "www");
    create(json!({ "externalId": "43", "slug": "zoes-cafe" })).await.fails(409, "TENANT_SLUG_TAKEN");
    create(json!({ "externalId": "44", "metadata": { "big": "x".repeat(20_000) } }))
        .await
        .says("16 KiB")
        .is(400);
    back_end.send("PATCH", path, json!({ "externalId": "42" })).await.says("Another tenant").is(409);
    for (query, total) in [
        ("externalId=42", 1),
        ("externalId=4", 0),
        ("slug=Zoes-Cafe", 1),
        ("q=ZO", 2),
        ("q=shop/0", 1),
        ("status=active", 3),
        ("status=pending", 0),
    ] {
        assert_eq!(
            back_end.get(&format!("/api/tenants?limit=1&{query}")).await.data()["total"],
            total,
            "{query}"
        );
    }
}

async fn only_a_platform_admin_sets_an_external_id_or_a_contact(db: Kind) {
    let stack = Stack::api_only(db, Settings::default()).await;
    stack.back_end().await.new_customer("cus-1").await;
    let tenant = stack.tenant("shop").await;
    tenant.owner.post("/api/tenants", json!({ "externalId": "cus-1" })).await.is(403);
    for below in ["", "/domains"] {
        let ask = async |id: &str| tenant.owner.get(&format!("/api/tenants/ext:{id}{below}")).await.is(404);
        assert_eq!(ask("cus-1").await, ask("cus-2").await);
    }
    for change in [json!({ "externalId": "cus-2" }), json!({ "contactEmail": "stranger@people.test" })] {
        tenant.owner.send("PATCH", &tenant.path, change).await.is(403);
    }
    let unchanged = json!({ "externalId": null, "contactEmail": null, "metadata": { "theme": "dark" } });
    assert_eq!(tenant.owner.send("PATCH", &tenant.path, unchanged).await.data()["metadata"]["theme"], "dark");
}

async fn a_conflict_says_whose_the_name_is(db: Kind) {
    let stack = Stack::api_only(db, Settings::default().with("EDGE", "caddy-on-demand")).await;
    let (mine, theirs) = (stack.tenant("mine").await, stack.tenant("theirs").await);
    let claim = mine.add("www.customer.test").await;
    for body in
        [json!({ "hostname": "WWW.customer.test" }), json!({ "hostname": "customer.test", "www": true })]
    {
        let own = mine.try_add(body.clone()).await.fails(409, "DOMAIN_TAKEN").json;
        assert_eq!([&own["error"]["own"], &own["error"]["domainId"]], [&json!(true), &claim.added["id"]]);
        let other = theirs.try_add(body).await.fails(409, "DOMAIN_TAKEN").json;
        assert_eq!([&other["error"]["own"], &other["error"]["domainId"]], [&json!(false), &Value::Null]);
    }
}

/// The counts that triggers keep are those of the tables.
pub async fn assert_tallies(stack: &Stack) {
    let rows = "SELECT 'tenants' AS subject, status AS first, kind AS second, -1 AS total FROM tenants
        UNION ALL SELECT 'domains', status, tls_status, -1 FROM domains
        UNION ALL SELECT 'domain_problems', code, domain_status, -1 FROM domain_problems
        UNION ALL SELECT 'tasks', queue, state, -1 FROM tasks WHERE state IN ('waiting', 'failed')
        UNION ALL SELECT subject, first, second, total FROM tallies";
    let wrong = format!(
        "SELECT subject || first || second FROM ({rows}) AS both_sides GROUP BY subject, first, second HAVING sum(total) <> 0"
    );
    assert_eq!(stack.strings(&wrong).await, [""; 0]);
}

async fn a_deleted_tenant_is_announced_to_the_platform(db: Kind) {
    let stack = Stack::start(db, Settings::default().with("ALLOW_NETWORKS", "127.0.0.1")).await;
    let (back_end, receiver, member) =
        (stack.back_end().await, Receiver::start(any_port()).await, stack.person("member").await);
    back_end
        .post("/api/webhooks", json!({ "url": receiver.url(), "events": ["tenant.deleted"] }))
        .await
        .is(201);
    let tenant = back_end.new_customer("cus-1").await;
    tenant.grant(&member, "owner").await;
    tenant.add("shop.customer.test").await.wait(|domain| !codes(domain).is_empty()).await;

    back_end.delete("/api/tenants/ext:cus-1").await.is(200);
    let event = receiver.at_least(1).await[0].event();
    assert_eq!(
        [&event["type"], &event["tenantId"], &event["tenantExternalId"]],
        ["tenant.deleted", &tenant.id, "cus-1"]
    );
    back_end.get(&tenant.path).await.is(404);
    member.get("/api/auth/me").await.is(200);
    assert_tallies(&stack).await;
    back_end.new_customer("cus-1").await.add("shop.customer.test").await;
}

async fn closed_sign_up_is_closed_in_every_api(db: Kind) {
    let open = Stack::prepare(db, Settings::default()).await;
    let mut command = open.settings.command();
    process::Process::start(command.arg("api"), open.folder(), "api").await_log("Sign-up is open").await;
    for (mode, for_the_invited) in [("invited", 201), ("Closed", 403)] {
        let stack = Stack::start(db, Settings::default().with("SIGNUP", mode)).await;
        let (tenant, owner) =
            (stack.back_end().await.new_customer("cus-1").await, stack.person("owner").await);
        tenant.grant(&owner, "owner").await;
        let new = json!({ "email": "new@people.test", "password": PASSWORD, "name": "New", "role": "user", "tenantId": tenant.id, "slug": "new", "displayName": "New" });
        for (caller, path, body) in [
            (&stack.anyone, "/api/auth/signup", new.clone()),
            (&stack.anyone, "/api/v1/tenants/register", form("new")),
            (&stack.anyone, "/api/v1/tenants/register", Value::Null),
            (&owner, "/api/tenants", new.clone()),
            (&owner, "/api/organizations", new.clone()),
        ] {
            caller.post(path, body).await.says("Sign-up on this platform").is(403);
        }
        assert!(!crate::dashboard::with_cookie(&owner).get("/app").await.text.contains("Create tenant"));
        owner.post("/auth/signup", new).await.is(for_the_invited);
        Tenant::of(&owner, &tenant.id).invite("guest@people.test").await.is(201);
        let letter = Inbox::of(&stack).nth(1, "guest@people.test").await;
        let accepting = json!({ "token": letter.token(), "password": PASSWORD, "confirmPassword": PASSWORD });
        let status = stack.anyone.post("/api/auth/signup-with-invitation", accepting).await.status;
        assert_eq!(status == 403, for_the_invited == 403, "{status}");
        assert_eq!(stack.count("tenants").await, 1);
    }
}

async fn hosts_and_domains_are_found_across_tenants(db: Kind) {
    let dns = Dns::start().await;
    let stack = Stack::start(db, dns.settings()).await;
    let back_end = stack.back_end().await;
    let (bakery, florist) = (back_end.new_customer("bakery").await, back_end.new_customer("florist").await);
    dns.point("shop").await;
    dns.publish_in("other.test", "wrong A 127.0.0.9").await;
    let (live, wrong) = (bakery.add("shop.customer.test").await, florist.add("wrong.other.test").await);
    let missing = florist.add("missing.other.test").await;
    florist.add("removed.other.test").await.remove().await;
    live.becomes("active").await;
    missing.shows("record_missing").await;
    let code = codes(&wrong.wait(|domain| !codes(domain).is_empty()).await)[0].to_owned();

    for host in ["shop.customer.test", "Shop.Customer.test.:443", "bakery.saas.test"] {
        let found = back_end.get(&format!("/api/hosts/{host}")).await.data()["tenant"].take();
        assert_eq!(
            [&found["id"], &found["slug"], &found["externalId"]],
            [&bakery.id, "bakery", "bakery"],
            "{host}"
        );
    }
    for host in ["missing.other.test", "nobody.saas.test", "not%20a%20name"] {
        back_end.get(&format!("/api/hosts/{host}")).await.fails(404, "TENANT_NOT_FOUND");
    }
    let listed = async |query: &str| {
        let (all, first) = (
            back_end.get(&format!("/api/domains?{query}")).await.data(),
            back_end.get(&format!("/api/domains?limit=1&{query}")).await,
        );
        let labels: Vec<_> = all
            .as_array()
            .unwrap()
            .iter()
            .map(|domain| text(&domain["hostname"]).split('.').next().unwrap())
            .collect();
        assert_eq!(first.json["meta"]["total"], labels.len(), "{query}");
        labels.join(" ")
    };
    for (query, expected) in [
        ("", "missing wrong shop"),
        ("status=pending", "missing wrong"),
        ("status=suspended", "removed"),
        ("status=active&tlsStatus=pending", "shop"),
        (&format!("problem={code}"), "wrong"),
        ("problem=record_missing&status=active", ""),
        ("q=https://Wrong.other.test/", "wrong"),
        ("q=other.test", "missing wrong"),
        ("q=florist&problem=record_missing", "missing"),
        ("q=BAKE", "shop"),
        ("q=ssin", "missing"),
        ("q=%25", ""),
    ] {
        assert_eq!(listed(query).await, expected, "{query}");
    }
    back_end.get("/api/domains?problem=everything").await.says("must be one of").is(400);

    // As after an upgrade from a release that kept no index.
    stack.sql("DELETE FROM domain_problems; DELETE FROM facts WHERE name = 'problem index'").await;
    tenantry_shared::cases::common::tasks::enqueue(&stack.app, tenantry_shared::jobs::Job::Upkeep)
        .await
        .unwrap();
    back_end
        .wait("/api/domains?problem=record_missing", |found| found[0]["tenant"]["externalId"] == "florist")
        .await;

    for tenant in [&bakery, &florist] {
        stack.set_status(tenant, "suspend").await;
    }
    back_end.get("/api/hosts/shop.customer.test").await.is(404);
    assert_eq!(listed("problem=tenant_stopped").await, "missing wrong");
    assert_tallies(&stack).await;
}

async fn the_contact_is_mailed_by_the_platform_and_needs_no_login(db: Kind) {
    let dns = Dns::start().await;
    let stack = Stack::start(db, dns.settings().with("DEADLINE", "3s")).await;
    let (back_end, inbox) = (stack.back_end().await, Inbox::of(&stack));
    let new = json!({ "externalId": "1", "displayName": "Bakery", "contactEmail": "Baker@people.test", "brand": { "supportEmail": "help@people.test" } });
    let tenant = Tenant::of(&back_end, text(&back_end.post("/api/tenants", new).await.data()["id"]));
    tenant.add("shop.customer.test").await;
    let letter = inbox.nth(1, "baker@people.test").await;
    assert!(
        letter.header("From").unwrap().starts_with("Tenantry") && letter.header("Reply-To").is_none(),
        "{}",
        letter.raw
    );
    assert!(letter.text.contains("as the contact for Bakery"), "{}", letter.text);
    stack.anyone.get(&format!("/setup/{}", letter.token())).await.says("shop.customer.test").is(200);
    assert!(letter.link().contains("/setup/"));

    tenant.invite("guest@people.test").await.is(201);
    assert!(inbox.nth(1, "guest@people.test").await.header("From").unwrap().starts_with("Bakery"));
    assert_eq!(inbox.count(), 2);
}

//! Status without polling, and polling made cheap.

use crate::support::client::Tenant;
use crate::support::receiver::Receiver;
use crate::support::stream::Stream;
use crate::support::*;

on_both!(
    a_stream_misses_nothing_across_processes_and_reconnections,
    a_stream_ends_with_its_access_and_there_is_a_limit_to_them,
    an_unchanged_status_is_a_304_and_configured_origins_may_ask,
    addresses_reach_only_those_who_may_list_invitations,
);

async fn a_stream_misses_nothing_across_processes_and_reconnections(db: Kind) {
    let stack = Stack::api_only(db, Settings::default().with("DATABASE_CONNECTIONS", 4)).await;
    let (_second, url) = stack.second_api().await;
    let tenant = stack.tenant("shop").await;
    let (apis, path, first) =
        ([tenant.owner.clone(), tenant.owner.at(&url)], tenant.at("events"), tenant.events().await.len());
    let mut claims = Vec::new();
    for n in 0..120 {
        claims.push(tenant.add(&format!("shop.n{n}.test")).await);
    }
    // Removals share no lock, so they commit in whatever order they finish.
    let writing = futures::future::join_all(
        claims.iter().zip(apis.iter().cycle()).map(|(claim, api)| api.delete(&claim.path)),
    );
    let reading = async {
        let mut seen = vec![first as i64];
        for api in apis.iter().cycle().take(12) {
            let mut stream =
                Stream::open(&api.with_header("last-event-id", &seen.last().unwrap().to_string()), &path)
                    .await;
            for _ in 0..20 {
                seen.push(stream.next().await.unwrap()["seq"].as_i64().unwrap());
            }
        }
        seen
    };
    assert_eq!(tokio::join!(writing, reading).1, (first as i64..=first as i64 + 240).collect::<Vec<_>>());

    // More streams than connections, and requests still get one.
    let mut streams = futures::future::join_all((0..20).map(|_| Stream::open(&apis[0], &path))).await;
    apis[1].send("PATCH", &tenant.path, json!({ "displayName": "Line\ndata: forged" })).await.is(200);
    for stream in &mut streams {
        assert_eq!(stream.next().await.unwrap()["data"]["name"], "Line data: forged");
    }
    let older = apis[0].get(&format!("{path}?before=100&limit=2")).await.data();
    assert_eq!([&older[0]["seq"], &older[1]["seq"]], [99, 98]);
}

async fn a_stream_ends_with_its_access_and_there_is_a_limit_to_them(db: Kind) {
    let mut stack = Stack::api_only(db, Settings::default().with("MAX_STREAMS", 3)).await;
    let (_second, url) = stack.second_api().await;
    let (tenant, member) = (stack.tenant("shop").await, stack.person("member").await);
    tenant.grant(&member, "member").await;
    let (path, leaving) = (tenant.at("events"), stack.log_in_again(&tenant.owner).await);
    let [mut revoked, mut logged_out, mut staying] = [
        Stream::open(&member, &path).await,
        Stream::open(&leaving, &path).await,
        Stream::open(&tenant.owner, &path).await,
    ];
    tenant.owner.with_header("accept", "text/event-stream").get(&path).await.says("as many streams").is(503);

    leaving.at(&url).post("/api/auth/logout", Value::Null).await.is(200);
    assert_eq!(logged_out.next().await, None);
    tenant
        .owner
        .at(&url)
        .send("DELETE", &tenant.at("roles"), json!({ "userId": member.id, "role": "member" }))
        .await
        .is(200);
    assert_eq!(revoked.next().await, None);
    assert_eq!(staying.next().await.unwrap()["type"], "role.revoked");

    let api = stack.api.as_mut().unwrap();
    api.signal(rustix::process::Signal::TERM);
    while staying.next().await.is_some() {}
    assert!(api.ended().await.success());
}

async fn an_unchanged_status_is_a_304_and_configured_origins_may_ask(db: Kind) {
    let stack = Stack::api_only(db, Settings::default().with("CORS_ORIGINS", "https://App.saas.test/")).await;
    let tenant = stack.active_tenant("shop").await;
    let claim = tenant.add("shop.customer.test").await;
    let mut tags = Vec::new();
    for path in
        [claim.path.clone(), tenant.at("domains"), tenant.v1("domains"), "/api/tenant/domain/status".into()]
    {
        let first = tenant.owner.get(&path).await;
        let knowing =
            tenant.owner.with_header("if-none-match", &format!("\"other\", W/{}", first.header("etag")));
        let again = knowing.get(&path).await;
        assert_eq!((again.status, again.text.as_str(), again.header("retry-after")), (304, "", "1"));
        tags.push((knowing, path));
    }
    claim.remove().await;
    for (knowing, path) in tags {
        let changed = knowing.get(&path).await;
        assert_eq!((changed.status, changed.header("retry-after")), (200, "60"));
    }

    for (origin, allowed) in [("https://app.saas.test", "https://app.saas.test"), ("https://evil.test", "")] {
        let browser = stack.anyone.with_header("origin", origin);
        let preflight = browser
            .with_header("access-control-request-method", "DELETE")
            .send("OPTIONS", &claim.path, Value::Null)
            .await;
        assert_eq!(
            [
                preflight.header("access-control-allow-origin"),
                browser.get(&claim.path).await.header("access-control-allow-origin")
            ],
            [allowed; 2]
        );
    }
}

async fn addresses_reach_only_those_who_may_list_invitations(db: Kind) {
    let stack = Stack::start(db, Settings::default().with("ALLOW_NETWORKS", "127.0.0.1")).await;
    let (tenant, developer) = (stack.tenant("shop").await, stack.person("developer").await);
    tenant.grant(&developer, "developer").await;
    developer.get(&tenant.at("invitations")).await.is(403);
    let mut seen = Vec::new();
    for (n, reader) in [&tenant.owner, &developer].into_iter().enumerate() {
        let receiver = Receiver::of(&Tenant::of(reader, &tenant.id)).await;
        let mut stream = Stream::open(reader, &tenant.at("events")).await;
        tenant.invite(&format!("invited{n}@people.test")).await.is(201);
        let views = [
            stream.next().await.unwrap().to_string(),
            reader.get(&tenant.at("events")).await.text,
            receiver.at_least(1).await.remove(0).body,
        ];
        assert!(views.iter().all(|view| view.contains("invitation.sent")), "{views:?}");
        seen.push(views.map(|view| view.contains("@people.test")));
    }
    assert_eq!(seen, [[true; 3], [false; 3]]);
}

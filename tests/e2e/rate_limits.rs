//! Rate limits, in memory and in Redis.

use crate::support::*;

on_both!(each_limit_has_its_headers_and_its_contracts_body);

fn limited() -> Settings {
    Settings::default().with("RATE_LIMITS", "on")
}

async fn each_limit_has_its_headers_and_its_contracts_body(db: Kind) {
    let stack = Stack::start(db, limited()).await;
    let (tenant, admin) = (stack.active_tenant("shop").await, stack.admin().await);
    let claim = tenant.add("shop.customer.test").await;
    let (owner, names) = (&tenant.owner, tenant.v1("domains"));
    let verify = format!("{names}/{}/verify", text(&claim.added["id"]));
    // Strangers cannot use up a tenant's allowance.
    stack.anyone.get(&names).await.is(401);
    for (caller, method, path, limit, spent, field) in [
        (&stack.anyone, "POST", "/api/v1/tenants/register", 5, 0, "retry_after"),
        (&stack.anyone, "POST", "/api/auth/login", 10, 0, "statusCode"),
        (&stack.anyone, "GET", "/api/invitations/validate-token", 20, 0, "code"),
        (owner, "PUT", &verify, 10, 0, "retry_after"),
        (owner, "GET", &names, 100, 11, "retry_after"),
        (&admin, "GET", "/api/v1/admin/subscription-plans", 200, 0, "retry_after"),
        (owner, "POST", "/api/organizations", 5, 0, "code"),
        (owner, "POST", "/api/invitations/accept", 10, 0, "code"),
        (owner, "GET", "/api/user/organization-status", 100, 0, "code"),
    ] {
        for n in spent + 1..=limit {
            let reply = caller
                .with_header("x-forwarded-for", &format!("203.0.113.{n}"))
                .send(method, path, Value::Null)
                .await;
            assert_eq!(
                (reply.header("x-ratelimit-limit"), reply.header("x-ratelimit-remaining")),
                (&*limit.to_string(), &*(limit - n).to_string()),
                "{path}"
            );
            assert_ne!(reply.status, 429);
        }
        let refused = caller.send(method, path, Value::Null).await;
        assert!(
            refused.status == 429
                && !refused.json[field].is_null()
                && refused.header("retry-after").parse::<u32>().unwrap() > 0,
            "{refused:?}"
        );
    }
    for _ in 0..130 {
        claim.get().await;
        owner.get("/api/tenant/domain/status").await.is(200);
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs the Redis that scripts/test installs"]
async fn redis_shares_a_limit_and_memory_stands_in_while_it_is_down() {
    let (port, folder) = (free_port(), tempfile::tempdir().unwrap());
    let server = redis::start(port, folder.path()).await;
    let settings =
        limited().with("REDIS_URL", format!("redis://127.0.0.1:{port}")).with("LIMIT_AUTHENTICATION", "2/1h");
    let stack = Stack::api_only(Kind::Sqlite, settings.with("TRUSTED_PROXIES", "127.0.0.1")).await;
    let (_second, url) = stack.second_api().await;
    let next = std::cell::Cell::new(0);
    let three_tries = async |urls: [&str; 3]| {
        next.set(next.get() + 1);
        let (client, mut statuses) = (
            stack.anyone.with_header("x-forwarded-for", &format!("2001:db8:{:x}::1", next.get())),
            Vec::new(),
        );
        for url in urls {
            statuses.push(client.at(url).post("/api/auth/login", Value::Null).await.status);
        }
        statuses
    };
    let (first, refused_third) =
        (stack.anyone.url.as_str(), |statuses: &Vec<u16>| *statuses == [400, 400, 429]);
    until(async || three_tries([first, &url, first]).await, refused_third).await;
    drop(server);
    assert!(refused_third(&three_tries([first; 3]).await));
    assert_eq!(three_tries([first, &url, first]).await, [400; 3]);
    let _server = redis::start(port, folder.path()).await;
    until(async || three_tries([first, &url, first]).await, refused_third).await;
}

//! The operator's tools: metrics, `jobs` and pruning.

use crate::support::cloudflare::Cloudflare;
use crate::support::*;

on_both!(
    an_internal_error_is_logged_with_its_origin_and_source,
    metrics_need_a_token_and_show_the_backlog,
    jobs_are_listed_shown_cancelled_and_retried,
    what_is_old_is_pruned,
    removed_domains_are_pruned_only_if_the_operator_asks,
);

async fn metrics_need_a_token_and_show_the_backlog(db: Kind) {
    let address = format!("127.0.0.1:{}", free_port());
    let mut stack = Stack::api_only(
        db,
        Settings::default().with("METRICS_TOKEN", "scraper").with("WORKER_METRICS_ADDR", &address),
    )
    .await;
    let claim = stack.tenant("shop").await.add("shop.customer.test").await;
    let scraper = stack.anyone.with_token("scraper");
    let backlog = scraper
        .get("/metrics")
        .await
        .says("tenantry_queue_depth{queue=\"dns\"} 1")
        .says("tenantry_queue_workers{queue=\"dns\"} 0");
    backlog
        .says("tenantry_queue_oldest_due_seconds{queue=\"dns\"}")
        .says("tenantry_domains{status=\"pending\"} 1");

    stack.start_worker(&[]).await;
    claim.verify().await;
    let worker = scraper.at(&format!("http://{address}"));
    let figures = until(
        async || worker.get("/metrics").await,
        |reply| reply.text.contains("kind=\"verify_domain\",outcome=\"done\"} 1"),
    )
    .await;
    figures
        .says("tenantry_outside_call_seconds_count{service=\"dns\"")
        .says("tenantry_domain_time_to_live_seconds_count 0");
    worker.with_token("guess").get("/metrics").await.is(401);
}

async fn jobs_are_listed_shown_cancelled_and_retried(db: Kind) {
    let cloudflare = Cloudflare::start().await;
    cloudflare.account().quota = Some(0);
    let stack = Stack::start(db, cloudflare.settings()).await;
    stack.tenant("shop").await.add("shop.customer.test").await;
    let jobs = async |arguments: &[&str]| stack.run(&[&["jobs"], arguments].concat(), "").await;
    let list = until(async || jobs(&["--queue", "edge"]).await.out, |list| list.contains("quota")).await;
    let id = &list.lines().find(|line| line.contains("sync_cloudflare")).unwrap()[..36];
    assert!(jobs(&["show", id]).await.out.contains("Failed attempts:"));
    assert!(jobs(&["cancel", id]).await.out.contains("cancelled"));
    assert!(
        jobs(&["list", "--state", "cancelled"]).await.out.contains(id)
            && jobs(&["cancel", id]).await.err.contains("already")
    );

    cloudflare.account().quota = None;
    assert_eq!(jobs(&["retry", id]).await.code, Some(0));
    cloudflare.await_hostname("shop.customer.test", true).await;
    let standing = &jobs(&["--queue", "upkeep"]).await.out.lines().nth(1).unwrap()[..36].to_owned();
    assert!(jobs(&["cancel", standing]).await.err.contains("cannot be cancelled"));
}

async fn what_is_old_is_pruned(db: Kind) {
    let stack = Stack::start(
        db,
        Settings::default().with("KEEP_EVENTS", "1h").with("KEEP_JOBS", "1h").with("KEEP_TOKENS", "1h"),
    )
    .await;
    let tenant = stack.tenant("shop").await;
    for email in ["old@people.test", "new@people.test"] {
        tenant.invite(email).await.is(201);
    }
    until(async || stack.count("tasks WHERE state = 'done'").await, |done| *done == 2).await;
    let oldest = |table: &str, key: &str| format!("WHERE {key} = (SELECT min({key}) FROM {table})");
    stack.sql(&format!(
        "UPDATE events SET created_at = 1 WHERE seq < 3; UPDATE invitations SET expires_at = 1 WHERE email = 'old@people.test';
         UPDATE mails SET created_at = 1 {}; UPDATE tasks SET finished_at = 1 {}; UPDATE sessions SET expires_at = 1",
        oldest("mails", "id"),
        oldest("tasks WHERE state = 'done'", "id"),
    ))
    .await;
    tenantry_shared::cases::common::tasks::enqueue(&stack.app, tenantry_shared::jobs::Job::Upkeep)
        .await
        .unwrap();
    let left = async || {
        futures::future::join_all(
            ["events", "invitations", "links", "mails", "tasks WHERE state = 'done'", "sessions"]
                .map(|rows| stack.count(rows)),
        )
        .await
    };
    until(left, |left| *left == [2, 1, 1, 1, 1, 0]).await;
}

async fn removed_domains_are_pruned_only_if_the_operator_asks(db: Kind) {
    let mut stack = Stack::start(db, Settings::default()).await;
    let tenant = stack.tenant("shop").await;
    tenant.add("kept.customer.test").await;
    for name in ["old", "recent"] {
        tenant.add(&format!("{name}.customer.test")).await.remove().await;
    }
    stack.sql("UPDATE domains SET updated_at = 1 WHERE hostname <> 'recent.customer.test'").await;
    let names = "SELECT hostname FROM domains ORDER BY 1";
    let upkeep = "tasks WHERE kind = 'upkeep' AND state = 'waiting' AND runs_finished >= 2";
    until(async || stack.count("tasks WHERE kind = 'upkeep' AND state = 'waiting'").await, |ran| *ran == 1)
        .await;
    stack.start_worker(&[]).await;
    until(async || stack.count(upkeep).await, |ran| *ran == 1).await;
    assert_eq!(stack.strings(names).await.len(), 3);

    stack.workers.clear();
    stack.change_setting("KEEP_REMOVED_DOMAINS", "30d");
    stack.start_worker(&[]).await;
    until(
        async || stack.strings(names).await,
        |left| *left == ["kept.customer.test", "recent.customer.test"],
    )
    .await;
    crate::adoption::assert_tallies(&stack).await;
}

async fn an_internal_error_is_logged_with_its_origin_and_source(db: Kind) {
    let stack = Stack::api_only(db, Settings::default()).await;
    let tenant = stack.tenant("shop").await;
    stack.sql("ALTER TABLE webhooks RENAME TO lost").await;
    assert!(!tenant.owner.get(&tenant.at("webhooks")).await.is(500).to_string().contains("webhooks"));
    stack.sql("UPDATE tenants SET brand = 'no JSON'").await;
    tenant.owner.get(&tenant.path).await.is(500);
    let log = stack.logs();
    for words in ["at FROM webhooks WHERE", "at shared/src/model/tenant.rs:", "caused by: expected ident"] {
        assert!(log.contains(words), "{words} in {log}");
    }
}

//! What a release stored opens in every later one. The dumps in tests/fixtures are never regenerated.

use crate::support::mail::Inbox;
use crate::support::telegram::Telegram;
use crate::support::*;

on_both!(the_first_format_opens_with_its_queued_jobs_and_encrypted_token);

async fn the_first_format_opens_with_its_queued_jobs_and_encrypted_token(db: Kind) {
    let telegram = Telegram::start().await;
    telegram.issue_token(7);
    telegram.bot(7, |bot| bot.secret = "fixture-secret".into());
    let keep = ["KEEP_JOBS", "KEEP_EVENTS", "KEEP_TOKENS"]
        .into_iter()
        .fold(telegram.settings(), |settings, name| settings.with(name, "10years"));
    let mut stack = Stack::unmigrated(db, keep).await;
    let dump = if db == Kind::Sqlite {
        include_str!("../fixtures/format-1.sqlite.sql")
    } else {
        include_str!("../fixtures/format-1.postgres.sql")
    };
    stack.sql(dump).await;
    assert_eq!(stack.run(&["migrate"], "").await.code, Some(0));
    stack.start_api().await;
    stack.start_worker(&[]).await;

    let owner = stack.anyone.log_in("owner@people.test", "fixture password").await;
    let tenant =
        client::Tenant::of(&owner, text(&owner.get("/api/tenants").await.data()["tenants"][0]["id"]));
    let domains = owner.wait(&tenant.at("domains"), |domains| domains[0]["lastCheckedAt"].is_string()).await;
    assert_eq!(domains[0]["displayHostname"], "bücher.customer.test");
    assert_eq!(tenant.bot(crate::bots::is_registered).await["username"], "Shop7Bot");
    let letter = Inbox::of(&stack).nth(1, "invited@people.test").await;
    stack.anyone.get(&letter.path()).await.says("Fixture Shop");
    assert_eq!(tenant.events().await[..3], ["tenant.created", "role.granted", "domain.added"]);
}

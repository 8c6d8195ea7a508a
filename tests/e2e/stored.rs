//! What a release stored opens in every later one. The dumps in tests/fixtures are never regenerated.

use std::io::Write;
use std::process::Command;

use crate::support::certificates::Authority;
use crate::support::mail::Inbox;
use crate::support::telegram::Telegram;
use crate::support::*;

on_both!(
    the_first_format_opens_with_its_queued_jobs_and_encrypted_token,
    the_second_format_opens_with_its_probes_and_keys
);
on_both!(lab: what_this_release_stores_opens_from_a_dump);

const OWNER: &str = "owner@people.test";
const PASSWORD: &str = "fixture password";

fn fixture(format: &str, db: Kind) -> String {
    let database = if db == Kind::Sqlite { "sqlite" } else { "postgres" };
    format!("{}/tests/fixtures/format-{format}.{database}.sql", env!("CARGO_MANIFEST_DIR"))
}

async fn the_first_format_opens_with_its_queued_jobs_and_encrypted_token(db: Kind) {
    open(db, &std::fs::read_to_string(fixture("1", db)).unwrap()).await;
}

async fn the_second_format_opens_with_its_probes_and_keys(db: Kind) {
    open_with_probes_and_keys(db, &std::fs::read_to_string(fixture("2", db)).unwrap()).await;
}

/// With `DUMP_FORMAT=3`, it keeps its dumps as that format's fixtures.
async fn what_this_release_stores_opens_from_a_dump(db: Kind) {
    let dump = dump_of(&fill(db).await, db);
    if let Ok(format) = std::env::var("DUMP_FORMAT") {
        let heading = format!(
            "-- Format {format}, as tests/e2e/stored.rs fills it, under the key in tests/support/stack.rs."
        );
        std::fs::File::create_new(fixture(&format, db))
            .unwrap()
            .write_all(format!("{heading}\n{dump}").as_bytes())
            .unwrap();
    }
    open_with_probes_and_keys(db, &dump).await;
}

/// Some of the work is done, and some is left queued.
async fn fill(db: Kind) -> Stack {
    let (dns, ca) = (Dns::start().await, Authority::new());
    let settings = dns.settings().with("LINK_LIFETIME", "10years").with("INVITATION_LIFETIME", "10years");
    let mut stack = Stack::start(db, settings.with("EXTRA_CA_FILE", ca.root_file().display())).await;
    assert_eq!(stack.run(&["admin", "create", OWNER], PASSWORD).await.code, Some(0));
    let tenant = stack.anyone.log_in(OWNER, PASSWORD).await.new_tenant("fixture").await;
    tenant.add("bücher.customer.test").await.shows("record_missing").await;
    dns.point("shop").await;
    let active = tenant.add("shop.customer.test").await;
    active.becomes("active").await;

    stack.workers.clear();
    stack.change_setting("EDGE_TOKEN", caddy::EDGE_TOKEN);
    stack.change_setting("CERTIFICATES", "tenantry");
    stack.start_api().await;
    let (certificate, key) = ca.issue("shop.customer.test", 1).pem();
    active.upload(&certificate, &key).await.is(200);
    tenant.owner.post(&tenant.at("webhooks"), json!({ "url": "https://hooks.customer.test/" })).await.is(201);
    tenant.owner.post(&tenant.at("api-keys"), json!({ "name": "Back end" })).await.is(201);
    let named = json!({ "displayName": "Fixture Shop", "externalId": "cus_1" });
    tenant.owner.send("PATCH", &tenant.path, named).await.is(200);
    tenant.add_bot("7:fixture-secret").await.data();
    tenant.invite("invited@people.test").await.is(201);
    stack.api = None;
    stack
}

/// Plain statements, which need neither database's own client to load.
fn dump_of(stack: &Stack, db: Kind) -> String {
    if db == Kind::Sqlite {
        let script = "import sqlite3, sys; print(*sqlite3.connect(sys.argv[1]).iterdump(), sep='\\n')";
        let file = stack.app.config.data_dir.join("tenantry.db");
        let dump = process::output_of(Command::new("python3").args(["-X", "utf8", "-c", script]).arg(file));
        return format!("PRAGMA foreign_keys = OFF;\n{dump}PRAGMA foreign_keys = ON;\n");
    }
    let url = &stack.settings.0["DATABASE_URL"];
    let dump = process::output_of(Command::new("pg_dump").args(["--inserts", "--no-owner", url]));
    let is_statement =
        |line: &&str| !(line.is_empty() || line.starts_with(['-', '\\']) || line.contains("'search_path'"));
    dump.lines().filter(is_statement).flat_map(|line| [line, "\n"]).collect()
}

async fn open_with_probes_and_keys(db: Kind, dump: &str) {
    let opened = tenantry_shared::Timestamp::now().0;
    let (stack, tenant) = open(db, dump).await;
    assert_eq!(tenant.owner.get(&tenant.path).await.data()["externalId"], "cus_1");
    assert_eq!(tenant.owner.get(&tenant.at("api-keys")).await.data()[0]["name"], "Back end");
    until(async || stack.count(&format!("domain_probes WHERE ready_at > {opened}")).await, |run| *run == 1)
        .await;
    let tried = format!("tasks WHERE kind = 'deliver_webhook' AND failures > 0 AND created_at < {opened}");
    until(async || stack.count(&tried).await, |tried| *tried > 0).await;
    // It opens every secret: the bot's, the webhook's and the certificate's key.
    assert_eq!(stack.count("certificates").await, 1);
    assert_eq!(stack.run(&["rotate-key"], "").await.code, Some(0));
    crate::adoption::assert_tallies(&stack).await;
}

async fn open(db: Kind, dump: &str) -> (Stack, client::Tenant) {
    let telegram = Telegram::start().await;
    telegram.issue_token(7);
    telegram.bot(7, |bot| bot.secret = "fixture-secret".into());
    let keep = ["KEEP_JOBS", "KEEP_EVENTS", "KEEP_TOKENS"]
        .into_iter()
        .fold(telegram.settings(), |settings, name| settings.with(name, "10years"));
    let mut stack = Stack::unmigrated(db, keep).await;
    stack.sql(dump).await;
    assert_eq!(stack.run(&["migrate"], "").await.code, Some(0));
    stack.start_api().await;
    stack.start_worker(&[]).await;

    let owner = stack.anyone.log_in(OWNER, PASSWORD).await;
    let tenant =
        client::Tenant::of(&owner, text(&owner.get("/api/tenants").await.data()["tenants"][0]["id"]));
    let domains = owner.wait(&tenant.at("domains"), |domains| domains[0]["lastCheckedAt"].is_string()).await;
    assert_eq!(domains[0]["displayHostname"], "bücher.customer.test");
    assert_eq!(tenant.bot(crate::bots::is_registered).await["username"], "Shop7Bot");
    let letter = Inbox::of(&stack).nth(1, "invited@people.test").await;
    stack.anyone.get(&letter.path()).await.says("Fixture Shop");
    assert_eq!(tenant.events().await[..3], ["tenant.created", "role.granted", "domain.added"]);
    (stack, tenant)
}

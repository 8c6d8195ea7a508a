//! The change feed and `edge-sync`, without Caddy.

use std::path::{Path, PathBuf};

use crate::support::caddy::EDGE_TOKEN;
use crate::support::client::Tenant;
use crate::support::process::Process;
use crate::support::site::{edge_sync, hostnames, route_file};
use crate::support::*;

on_both!(
    every_change_to_a_tenant_reaches_its_names,
    a_kill_at_any_moment_heals_and_so_does_damage,
    a_wrong_token_is_named_and_the_folder_kept,
    a_folder_that_cannot_be_written_is_named,
    an_edge_that_lags_or_is_silent_shows_everywhere,
    changes_made_at_once_are_all_followed,
    old_changes_are_pruned_and_an_idle_cursor_outlives_them,
);

fn settings() -> Settings {
    Settings::default().with("EDGE", "caddy-folder").with("EDGE_TOKEN", EDGE_TOKEN)
}

async fn await_names(folder: &Path, expected: &[&str]) {
    until(async || hostnames(folder), |names| names == expected).await;
}

async fn await_count(folder: &Path, count: usize) {
    until(async || hostnames(folder).len(), |found| *found == count).await;
}

async fn await_edges(stack: &Stack, words: &str) -> String {
    until(async || stack.run(&["edges"], "").await.out, |said| said.contains(words)).await
}

/// A tenant with one domain, and an edge that has it.
async fn following(db: Kind) -> (Stack, Tenant, PathBuf, Process) {
    let stack = Stack::api_only(db, settings()).await;
    let (tenant, folder) = (stack.tenant("shop").await, stack.folder().join("edge"));
    stack.seed_live(&tenant, dns::CUSTOMER, 1).await;
    let sync = edge_sync(&stack, &folder, EDGE_TOKEN);
    sync.await_log("the folder is current").await;
    assert_eq!(hostnames(&folder), ["n0.customer.test", "shop.saas.test"]);
    (stack, tenant, folder, sync)
}

async fn every_change_to_a_tenant_reaches_its_names(db: Kind) {
    let (stack, tenant, folder, _sync) = following(db).await;
    assert_eq!(route_file(&folder, "n0.customer.test"), format!("serve,{},shop", tenant.id));
    stack.set_status(&tenant, "suspend").await;
    await_names(&folder, &[]).await;
    stack.set_status(&tenant, "activate").await;
    await_names(&folder, &["n0.customer.test", "shop.saas.test"]).await;

    tenant.owner.put(&tenant.v1("subdomain"), json!({ "subdomain": "bakery" })).await.is(200);
    await_names(&folder, &["bakery.saas.test", "n0.customer.test"]).await;
    until(async || route_file(&folder, "n0.customer.test"), |file| file.ends_with(",bakery")).await;

    let admin = stack.admin().await;
    let leave = json!({ "active": false, "tenantId": tenant.id });
    admin.put(&format!("/admin/users/{}", tenant.owner.id), leave).await.is(200);
    admin.delete(&format!("/admin/tenants/{}", tenant.id)).await.is(200);
    await_names(&folder, &[]).await;
    await_edges(&stack, "is current").await;
}

async fn a_kill_at_any_moment_heals_and_so_does_damage(db: Kind) {
    const COUNT: usize = 4500;
    let stack = Stack::api_only(db, settings()).await;
    let (tenant, folder) = (stack.tenant("shop").await, stack.folder().join("edge"));
    stack.seed_live(&tenant, dns::CUSTOMER, COUNT).await;
    for (round, action) in ["activate", "suspend"].repeat(4).into_iter().enumerate() {
        stack.set_status(&tenant, action).await;
        let _killed = edge_sync(&stack, &folder, EDGE_TOKEN);
        pause(40 + 50 * round as u64).await;
    }
    let sync = edge_sync(&stack, &folder, EDGE_TOKEN);
    sync.await_log("the folder is current").await;
    assert_eq!(hostnames(&folder), [""; 0]);
    stack.set_status(&tenant, "activate").await;
    await_count(&folder, COUNT + 1).await;
    drop(sync);

    let expected = format!("serve,{},shop", tenant.id);
    std::fs::remove_dir_all(folder.join("hosts/n1.customer.test")).unwrap();
    std::fs::write(folder.join("hosts/n2.customer.test/stray"), "").unwrap();
    std::fs::create_dir(folder.join("hosts/empty.customer.test")).unwrap();
    std::fs::write(folder.join("cursor"), "").unwrap();
    let sync = edge_sync(&stack, &folder, EDGE_TOKEN);
    sync.await_log("the folder is current").await;
    let names = hostnames(&folder);
    assert!(names.len() == COUNT + 1 && names.iter().all(|name| route_file(&folder, name) == expected));

    std::fs::rename(&folder, folder.with_extension("moved")).unwrap();
    await_count(&folder, COUNT + 1).await;
}

async fn a_wrong_token_is_named_and_the_folder_kept(db: Kind) {
    let (stack, tenant, folder, sync) = following(db).await;
    drop(sync);
    stack.set_status(&tenant, "suspend").await;
    let wrong = "a-wrong-token-that-is-long-enough-to-start";
    stack.anyone.with_token(wrong).get("/api/edge/names").await.fails(401, "UNAUTHENTICATED");
    let mut sync = edge_sync(&stack, &folder, wrong);
    let log = sync.await_log("refused the token with 401 (TENANTRY_EDGE_TOKEN)").await;
    assert!(sync.is_running() && !log.contains(wrong) && !stack.logs().contains(EDGE_TOKEN));
    assert_eq!(hostnames(&folder).len(), 2);

    let mut short = edge_sync(&stack, &folder, "short");
    assert!(!short.ended().await.success() && short.log().contains("TENANTRY_EDGE_TOKEN must have 32"));
}

async fn a_folder_that_cannot_be_written_is_named(db: Kind) {
    let (stack, _, folder, sync) = following(db).await;
    std::os::unix::fs::symlink("/dev/full", folder.join("cursor.new")).unwrap();
    stack.tenant("second").await;
    sync.await_log("(TENANTRY_EDGE_DIR): No space left on device").await;
    await_edges(&stack, "cannot apply changes: cannot write to").await;
    assert!(route_file(&folder, "shop.saas.test").starts_with("serve,"));
    std::fs::remove_file(folder.join("cursor.new")).unwrap();
    await_edges(&stack, "is current").await;

    let under_a_file = edge_sync(&stack, &folder.join("cursor/edge"), EDGE_TOKEN);
    under_a_file.await_log("cursor/edge (TENANTRY_EDGE_DIR): Not a directory").await;
    edge_sync(&stack, &folder, EDGE_TOKEN).await_log("another edge-sync is using").await;
}

async fn an_edge_that_lags_or_is_silent_shows_everywhere(db: Kind) {
    let (stack, _, _, _sync) = following(db).await;
    let second = edge_sync(&stack, &stack.folder().join("second"), EDGE_TOKEN);
    until(async || stack.count("edges WHERE position IS NOT NULL").await, |count| *count == 2).await;
    drop(second);
    let name = stack.strings("SELECT name FROM edges WHERE name LIKE '%second'").await.remove(0);
    let (admin, password) = (stack.admin().await, "a long admin password");
    stack.run(&["admin", "create", &admin.email], password).await;
    let admin = stack.anyone.log_in(&admin.email, password).await;
    let browser =
        stack.anyone.with_header("cookie", &format!("tenantry_session={}", admin.token.as_ref().unwrap()));
    let shows = async |words: &str| {
        let said = stack.run(&["doctor"], "").await.out;
        assert!(
            said.contains(&format!("FAULT edges     {name} {words}")) && said.contains("ok    edges"),
            "{said}"
        );
        browser.get("/app/operator/edges").await.says(words).says("is current");
        admin.get("/metrics").await.says(&format!("tenantry_edge_healthy{{edge=\"{name}\"}} 0"));
    };

    stack.tenant("later").await;
    until(async || stack.count("edges WHERE position = 2").await, |count| *count == 1).await;
    stack.sql("UPDATE edge_changes SET created_at = created_at - 60000; UPDATE edges SET reported_at = reported_at + 60000").await;
    shows("lags: a change has waited").await;
    stack.sql("UPDATE edges SET reported_at = 1 WHERE name LIKE '%second'").await;
    shows("has been silent").await;
    assert_eq!(stack.run(&["edges", "forget", &name], "").await.code, Some(0));
    assert!(stack.run(&["edges", "forget", &name], "").await.err.contains("No edge of that name"));
    assert!(!stack.run(&["doctor"], "").await.out.contains("FAULT edges"));
}

async fn changes_made_at_once_are_all_followed(db: Kind) {
    let (stack, _, folder, _sync) = following(db).await;
    let (_api, url) = stack.second_api().await;
    let admins = [stack.admin().await, stack.admin().await.at(&url)];
    let churn = async |n: usize| {
        let tenant = admins[n % 2].new_tenant(&format!("t-{n:02}")).await;
        if n.is_multiple_of(3) {
            tenant.owner.post(&tenant.at("suspend"), Value::Null).await.is(200);
        }
    };
    futures::future::join_all((0..45).map(churn)).await;
    let kept: Vec<_> = (0..45).filter(|n| n % 3 != 0).map(|n| format!("t-{n:02}.saas.test")).collect();
    until(async || hostnames(&folder), |names| names[2..] == kept).await;
}

async fn old_changes_are_pruned_and_an_idle_cursor_outlives_them(db: Kind) {
    let mut stack = Stack::api_only(db, settings()).await;
    let edge = stack.anyone.with_token(EDGE_TOKEN);
    let cursor = async || text(&edge.get("/api/edge/changes").await.data()["cursor"]).to_owned();
    let first = cursor().await;
    stack.tenant("shop").await;
    let idle = cursor().await;
    stack.sql("UPDATE edge_changes SET created_at = 1").await;
    stack.tenant("later").await;
    stack.start_worker(&[]).await;
    until(async || stack.count("edge_changes").await, |count| *count == 2).await;

    let changes = edge.get(&format!("/api/edge/changes?after={idle}")).await.data();
    assert_eq!(changes["entries"][0]["hostname"], "later.saas.test");
    for unknown in [&first, "1.forged", "nonsense", "-1", "99999999999999999999"] {
        edge.get(&format!("/api/edge/changes?after={unknown}")).await.fails(409, "CONFLICT");
    }
    edge.put("/api/edge/report?edge=a%22b", json!({})).await.fails(400, "VALIDATION_ERROR");
}

#[tokio::test(flavor = "multi_thread")]
async fn tenantry_alone_runs_it_with_no_further_settings() {
    let stack = Stack::prepare(Kind::Sqlite, Settings::default().with("EDGE", "caddy-folder")).await;
    let tenantry = Process::start(&mut stack.settings.command(), stack.folder(), "tenantry");
    tenantry.await_log("the folder is current").await;
    stack.tenant("shop").await;
    await_names(&stack.folder().join("data/edge"), &["shop.saas.test"]).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn edge_config_names_the_setting_at_fault() {
    let folder = tempfile::tempdir().unwrap();
    let good = Settings::default().with("EDGE", "caddy-folder").with("UPSTREAM", "127.0.0.1:8080");
    for (name, value, words) in [
        ("UPSTREAM", "", "TENANTRY_UPSTREAM is required"),
        ("EDGE", "external", "set TENANTRY_EDGE"),
        ("EDGE_DIR", "/srv/{env.HOME}", "TENANTRY_EDGE_DIR has the character '{'"),
        ("API_URL", "http://user:hunter2@127.0.0.1:3000", "must not hold a user or password"),
    ] {
        let ran = stack::run(
            good.clone().with(name, value).command().arg("edge-config").current_dir(folder.path()),
            "",
        )
        .await;
        assert!(
            ran.code == Some(2)
                && ran.out.is_empty()
                && ran.err.contains(words)
                && !ran.err.contains("hunter2"),
            "{ran:?}"
        );
    }
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 0);
}

//! What the API costs: reads, open streams, and doing nothing.

use std::time::Instant;

use axum::extract::{Path, State};
use sqlx::Row;
use tenantry_shared::Timestamp;
use tenantry_shared::store::Db;

use crate::measure::{Samples, cpu, memory, peak_memory};
use crate::seed::{self, Timing};
use crate::support::stream::Stream;
use crate::support::*;

/// Has wrk go round the paths in the file that it is given.
const EACH_PATH: &str = r#"
local requests, turn = {}, 0
function init(args)
  for path in io.lines(args[1]) do requests[#requests + 1] = wrk.format(nil, path) end
end
function request()
  turn = turn % #requests + 1
  return requests[turn]
end
"#;

/// Requests a second and p99 in milliseconds.
async fn load(url: &str, paths: &[String], token: &str, connections: usize) -> (f64, f64) {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("each.lua"), EACH_PATH).unwrap();
    std::fs::write(folder.path().join("paths"), paths.join("\n")).unwrap();
    let mut wrk = std::process::Command::new("wrk");
    wrk.current_dir(folder.path()).args(["-t1", &format!("-c{connections}"), "-d5s", "--latency"]);
    wrk.args(["-H", &format!("Authorization: Bearer {token}"), "-s", "each.lua", url, "paths"]);
    let report = stack::run(&mut wrk, "").await.out;
    assert!(!report.contains("Non-2xx"), "{report}");
    let field = |name: &str| report.lines().find_map(|line| line.trim().strip_prefix(name)).unwrap().trim();
    let (number, unit) = field("99%").split_at(field("99%").find(char::is_alphabetic).unwrap());
    let scale = match unit {
        "us" => 0.001,
        "ms" => 1.0,
        _ => 1000.0,
    };
    (field("Requests/sec:").parse().unwrap(), number.parse::<f64>().unwrap() * scale)
}

/// No authentication and no middleware: the row, through the same kind of pool, and two of its fields as JSON.
async fn bare(State(db): State<Db>, Path(id): Path<String>) -> axum::Json<Value> {
    const SQL: &str = "SELECT * FROM domains WHERE id = $1";
    let fields: [String; 2] = match &db {
        Db::Sqlite { readers, .. } => sqlx::query(SQL)
            .bind(id)
            .fetch_one(readers)
            .await
            .map(|row| [row.get("hostname"), row.get("status")]),
        Db::Postgres(pool) => sqlx::query(SQL)
            .bind(id)
            .fetch_one(pool)
            .await
            .map(|row| [row.get("hostname"), row.get("status")]),
    }
    .unwrap();
    axum::Json(json!({ "hostname": fields[0], "status": fields[1] }))
}

pub async fn reads(db: Kind) {
    let dns = Dns::start().await;
    let stack = Stack::api_only(db, dns.settings().with("RATE_LIMITS", "on")).await;
    let tenant = stack.tenant("shop").await;
    let ids = seed::pending(&stack, &tenant, dns::CUSTOMER, 10_000, Timing::Spread).await;
    seed::watch_all(&stack, db).await;
    let paths = |under: &str| ids.iter().step_by(10).map(|id| format!("{under}/{id}")).collect::<Vec<_>>();
    let (our_paths, bare_paths) = (paths(&tenant.at("domains")), paths(""));
    let listener = tokio::net::TcpListener::bind(any_port()).await.unwrap();
    let bare_url = format!("http://{}", listener.local_addr().unwrap());
    let router =
        axum::Router::new().route("/{id}", axum::routing::get(bare)).with_state(stack.app.db.clone());
    let _bare = Served::new(tokio::spawn(async { axum::serve(listener, router).await.unwrap() }));
    let token = tenant.owner.token.as_ref().unwrap();
    for connections in [64, 1] {
        let mut rounds = Vec::new();
        for _ in 0..3 {
            let ours = load(&tenant.owner.url, &our_paths, token, connections).await;
            rounds.push((ours, load(&bare_url, &bare_paths, token, connections).await));
        }
        rounds.sort_by(|a, b| f64::total_cmp(&(a.0.0 / a.1.0), &(b.0.0 / b.1.0)));
        let ((ours, p99), (theirs, bare_p99)) = rounds[1];
        println!("{connections} connections: ratio {:.2}", ours / theirs);
        println!("  Tenantry   {ours:.0} reads/s, p99 {p99:.1} ms");
        println!("  bare axum  {theirs:.0} reads/s, p99 {bare_p99:.1} ms");
    }
}

pub async fn streams(db: Kind) {
    const STREAMS: usize = 5000;
    for (tenants, events) in [(1000, 500), (1, 20)] {
        let stack = Stack::api_only(db, Settings::default()).await;
        let (_writer, url) = stack.second_api().await;
        let (mut all, mut readers) = (Vec::new(), Vec::new());
        for n in 0..tenants {
            let tenant = stack.tenant(&format!("shop-{n}")).await;
            let expected = (0..events).filter(|event| event % tenants == n).count();
            for _ in 0..STREAMS / tenants {
                let mut stream = Stream::open(&tenant.owner, &tenant.at("events")).await;
                readers.push(tokio::spawn(async move {
                    let mut waits = Vec::new();
                    for _ in 0..expected {
                        let happened: Timestamp =
                            serde_json::from_value(stream.next().await.unwrap()["timestamp"].take()).unwrap();
                        waits.push(Timestamp::now().since(happened));
                    }
                    (waits, stream)
                }));
            }
            all.push(tenant);
        }
        for (event, tenant) in all.iter().cycle().take(events).enumerate() {
            pause(12_000 / events as u64).await;
            tenant
                .owner
                .at(&url)
                .send("PATCH", &tenant.path, json!({ "displayName": format!("Name {event}") }))
                .await
                .is(200);
        }
        let (mut waits, ended) = (Samples::default(), futures::future::try_join_all(readers).await.unwrap());
        ended.iter().flat_map(|(own, _)| own).for_each(|wait| waits.add(*wait));
        println!(
            "{STREAMS} streams on {tenants} tenants: peak {:.0} MB; event to client {waits}",
            peak_memory(stack.api.as_ref().unwrap())
        );
    }
}

pub async fn idle(db: Kind) {
    let stack = Stack::start(db, Settings::default()).await;
    stack.run(&["admin", "create", "admin@people.test"], "a password").await;
    stack.anyone.log_in("admin@people.test", "a password").await.new_tenant("shop").await;
    pause(15_000).await;
    let both = [stack.api.as_ref().unwrap(), &stack.workers[0]];
    let (began, before): (_, f64) = (Instant::now(), both.map(cpu).iter().sum());
    pause(45_000).await;
    let share = (both.map(cpu).iter().sum::<f64>() - before) / began.elapsed().as_secs_f64();
    let total = |field: &str| both.iter().map(|process| memory(process, "smaps_rollup", field)).sum::<f64>();
    println!(
        "API and worker: {:.1} MB resident ({:.1} MB counting shared pages once), {:.2}% of a core",
        total("Rss:"),
        total("Pss:"),
        share * 100.0
    );
}

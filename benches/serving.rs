//! What the API costs: reads, open streams, and doing nothing.

use std::time::{Duration, Instant};

use axum::extract::{Path, State};
use sqlx::Row;
use tenantry_shared::Timestamp;
use tenantry_shared::store::Db;

use crate::measure::{ROUNDS, Samples, cpu, memory, peak_memory};
use crate::seed::{self, Timing};
use crate::support::client::Tenant;
use crate::support::stream::Stream;
use crate::support::*;

/// Has wrk go round the lines of the file that it is given. Each is a path and a token.
const EACH_PATH: &str = r#"
local requests, turn = {}, 0
function init(args)
  for line in io.lines(args[1]) do
    local path, token = line:match("(%S+) (%S+)")
    requests[#requests + 1] = wrk.format(nil, path, { Authorization = "Bearer " .. token })
  end
end
function request()
  turn = turn % #requests + 1
  return requests[turn]
end
"#;

/// Requests a second and p99 in milliseconds.
async fn load(url: &str, lines: &[String], connections: usize) -> (f64, f64) {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("each.lua"), EACH_PATH).unwrap();
    std::fs::write(folder.path().join("paths"), lines.join("\n")).unwrap();
    let mut wrk = std::process::Command::new("wrk");
    wrk.current_dir(folder.path()).args(["-t1", &format!("-c{connections}"), "-d5s", "--latency"]);
    wrk.args(["-s", "each.lua", url, "paths"]);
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
    const DASHBOARDS: usize = 5000;
    let dns = Dns::start().await;
    let mut stack = Stack::api_only(db, dns.settings()).await;
    let tenants = seed::tenants(&stack, DASHBOARDS).await;
    let ids =
        seed::pending_among(&stack, &seed::ids_of(&tenants), dns::CUSTOMER, DASHBOARDS, Timing::Spread).await;
    seed::watch_all(&stack, db).await;
    // A claim's first read in a quarter of an hour also has its DNS provider looked up.
    for (tenant, id) in tenants.iter().zip(&ids) {
        tenant.owner.get(&tenant.at(&format!("domains/{id}"))).await.is(200);
    }
    seed::settle(&stack, db).await;
    stack.change_setting("RATE_LIMITS", "on");
    stack.start_api().await;
    let lines = |under: fn(&Tenant) -> String| {
        let line = |(tenant, id): (&Tenant, _)| {
            format!("{}/{id} {}", under(tenant), tenant.owner.token.as_ref().unwrap())
        };
        Vec::from_iter(tenants.iter().zip(&ids).map(line))
    };
    let (our_lines, bare_lines) = (lines(|tenant| tenant.at("domains")), lines(|_| String::new()));
    let listener = tokio::net::TcpListener::bind(any_port()).await.unwrap();
    let bare_url = format!("http://{}", listener.local_addr().unwrap());
    let router =
        axum::Router::new().route("/{id}", axum::routing::get(bare)).with_state(stack.app.db.clone());
    let _bare = Served::new(tokio::spawn(async { axum::serve(listener, router).await.unwrap() }));
    let writing = async {
        let mut ticks = tokio::time::interval(Duration::from_millis(50));
        ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        for (n, tenant) in tenants.iter().cycle().enumerate() {
            ticks.tick().await;
            tenant.rename(n).await;
        }
    };
    let reading = async {
        for connections in [64, 1] {
            let mut rounds = Vec::new();
            for _ in 0..ROUNDS {
                let ours = load(&stack.anyone.url, &our_lines, connections).await;
                rounds.push((ours, load(&bare_url, &bare_lines, connections).await));
            }
            let ratios = Samples(rounds.iter().map(|(ours, theirs)| ours.0 / theirs.0).collect());
            rounds.sort_by(|a, b| f64::total_cmp(&(a.0.0 / a.1.0), &(b.0.0 / b.1.0)));
            let ((ours, p99), (theirs, bare_p99)) = rounds[ROUNDS / 2];
            println!("{connections} connections: {}", ratios.as_ratios());
            println!("  Tenantry   {ours:.0} reads/s, p99 {p99:.1} ms");
            println!("  bare axum  {theirs:.0} reads/s, p99 {bare_p99:.1} ms");
        }
    };
    tokio::select! {
        () = writing => {}
        () = reading => {}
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

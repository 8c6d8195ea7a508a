//! The edges under load, each beside the bare Caddy in the same run.

use std::cell::Cell;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use futures::future::join_all;
use tenantry_shared::cases;
use tenantry_shared::model::DomainId;

use crate::measure::{Samples, peak_memory, time_until};
use crate::seed;
use crate::support::caddy::{EDGE_TOKEN, Edge, Release};
use crate::support::process::output_of;
use crate::support::site::{Site, edge_sync, hostnames, route_file};
use crate::support::*;

const NAMES: usize = 100_000;
const SHOP: &str = "shop.customer.test";

/// The folder edge with 100,000 names.
pub async fn folder(db: Kind) {
    let dns = Dns::start().await;
    let edge = Edge::start(&dns, "caddy-folder", db).await;
    println!("Caddy: {:?}", edge.release);
    let mut site = Site::around(db, dns, edge, Settings::default()).await;
    let tenant = site.stack.tenant("shop").await;
    site.go_live(&tenant, "shop").await;

    let few = site.stack.seed_live(&tenant, "other.test", 200).await;
    restart_sync(&mut site).await;
    change_latency(&site, "among 200 names", "other.test", &few).await;

    let many = site.stack.seed_live(&tenant, "third.test", NAMES).await;
    seed::settle(&site.stack, db).await;
    first_sync(&site.stack).await;
    restart_sync(&mut site).await;
    let began = Instant::now();
    restart_sync(&mut site).await;
    println!("a restart of edge-sync compares them all in {:.1?}", began.elapsed());
    throughput(&site, NAMES).await;
    change_latency(&site, "among 100,000 names", "third.test", &many[..200]).await;
    println!("edge-sync peaked at {:.0} MB", peak_memory(site.sync.as_ref().unwrap()));
}

async fn restart_sync(site: &mut Site) {
    site.sync = None;
    let sync = edge_sync(&site.stack, &site.edge.file("edge"), EDGE_TOKEN);
    site.sync.insert(sync).await_log("the folder is current").await;
}

async fn first_sync(stack: &Stack) {
    let mut ratios = Vec::new();
    for round in 0..3 {
        let [ours, plain] = ["synced", "plain"].map(|name| stack.folder().join(format!("{name}-{round}")));
        output_of(&mut Command::new("sync"));
        let sync = edge_sync(stack, &ours, EDGE_TOKEN);
        let took = time_until(async || sync.log().contains("the folder is current")).await;
        let files: Vec<_> =
            hostnames(&ours).into_iter().map(|name| (route_file(&ours, &name), name)).collect();
        output_of(&mut Command::new("sync"));
        let looped = create_plainly(&plain, &files);
        println!(
            "first sync of {} names {took:.2?}, peak {:.0} MB; a plain loop {looped:.2?}",
            files.len(),
            peak_memory(&sync)
        );
        ratios.push(took.div_duration_f64(looped));
    }
    println!("first sync: {:.2} x the plain loop, in the median", Samples(ratios).percentile(50));
}

fn create_plainly(root: &Path, files: &[(String, String)]) -> Duration {
    std::fs::create_dir(root).unwrap();
    let began = Instant::now();
    for (file, name) in files {
        let dir = root.join(name);
        std::fs::create_dir(&dir).unwrap();
        std::fs::File::create(dir.join(file)).unwrap();
    }
    began.elapsed()
}

/// Redirects each domain, and then removes it. Each clock starts when the transaction has committed.
async fn change_latency(site: &Site, label: &str, zone: &str, ids: &[DomainId]) {
    let (app, folder, visitor) = (&site.stack.app, site.edge.file("edge"), site.edge.visitor(SHOP));
    let (mut to_file, mut to_gone) = (Samples::default(), Samples::default());
    for (n, id) in ids.iter().enumerate() {
        let name = format!("n{n}.{zone}");
        let domain = tenantry_shared::store::domains::get(&mut app.db.conn(), *id).await.unwrap().unwrap();
        let routing = cases::domains::Routing { redirect_to: Some(Some(SHOP.into())), ..Default::default() };
        pause(rand::random_range(10..50)).await;
        cases::domains::reroute(app, &domain, routing).await.unwrap();
        to_file.add(time_until(async || route_file(&folder, &name).starts_with("redirect")).await);

        let visitor = visitor.with_header("host", &name);
        assert_eq!(visitor.get("/").await.status, 308);
        pause(rand::random_range(10..50)).await;
        cases::domains::remove(app, &domain).await.unwrap();
        to_gone.add(time_until(async || visitor.get("/").await.status == 404).await);
    }
    println!("{label}:\n  commit to file             {to_file}\n  removal to no longer served {to_gone}");
}

/// wrk keeps 32 TLS connections to `edge`, and names a random one of the `names` in each request.
async fn requests_per_second(edge: &Edge, names: usize) -> f64 {
    let script = format!(
        r#"wrk.resolve = function(host, port) wrk.addrs = wrk.lookup("{}", port) end
           request = function()
             return "GET / HTTP/1.1\r\nHost: n" .. math.random(0, {}) .. ".third.test\r\n\r\n"
           end"#,
        edge.address().ip(),
        names - 1
    );
    std::fs::write(edge.file("hosts.lua"), script).unwrap();
    let mut wrk = Command::new("wrk");
    wrk.args(["-t1", "-c32", "-d4s", "-s"]).arg(edge.file("hosts.lua"));
    let report = stack::run(wrk.arg(format!("https://{SHOP}:{}/", dns::TLS_PORT)), "").await.out;
    assert!(!report.contains("Non-2xx") && !report.contains("Socket errors"), "{report}");
    report.split("Requests/sec:").nth(1).unwrap().split_whitespace().next().unwrap().parse().unwrap()
}

/// The folder must have `n0.third.test` and so on, and Caddy a certificate for [`SHOP`].
pub async fn throughput(site: &Site, names: usize) {
    let dns = Dns::start().await;
    dns.point("shop").await;
    let mut bare = Edge::prepare(&dns, "caddy", site.edge.release).await;
    let proxy = format!("{SHOP}, https:// {{\n\treverse_proxy {}\n", site.edge.upstream);
    bare.use_caddyfile(&bare.printed(&[]).replace("https:// {\n", &proxy));
    bare.restart().await;
    bare.await_serving(SHOP, true).await;
    let mut rounds = Vec::new();
    for _ in 0..9 {
        rounds.push((requests_per_second(&site.edge, names).await, requests_per_second(&bare, names).await));
    }
    rounds.sort_by(|a, b| f64::total_cmp(&(a.0 / a.1), &(b.0 / b.1)));
    let [low, median, high] = [0, 4, 8].map(|place| rounds[place].0 / rounds[place].1);
    println!(
        "requests a second: {median:.2} x plain proxying ({low:.2} to {high:.2}): {:.0} against {:.0}",
        rounds[4].0, rounds[4].1
    );
}

const ARRIVALS: usize = 60;
const ARRIVAL_GAP_MS: u64 = 2000;

/// From the start of Caddy's order for `name` to its certificate, by Caddy's log.
fn time_at_the_ca(log: &str, name: &str) -> Duration {
    let at = |message: &str| {
        let line = log.lines().find(|line| line.contains(message) && line.contains(&format!("\"{name}\"")));
        serde_json::from_str::<Value>(line.unwrap()).unwrap()["ts"].as_f64().unwrap()
    };
    Duration::from_secs_f64(at("certificate obtained successfully") - at("\"acquiring lock\""))
}

/// A new domain every two seconds, against a slow CA, while another tenant has visitors.
pub async fn arrivals(db: Kind) {
    println!("Caddy: {:?}", Release::from(db));
    for mode in ["caddy-folder", "caddy", "caddy-on-demand"] {
        println!("{mode}");
        arrivals_in(db, mode).await;
    }
}

async fn arrivals_in(db: Kind, mode: &'static str) {
    let mut site = Site::start(db, mode).await;
    let (tenant, other) = (site.stack.tenant("shop").await, site.stack.tenant("other").await);
    site.go_live(&tenant, "shop").await;
    if mode == "caddy-folder" {
        site.stack.seed_live(&tenant, "third.test", NAMES).await;
        seed::settle(&site.stack, db).await;
        restart_sync(&mut site).await;
    }
    site.dns.publish_in("other.test", &format!("* CNAME {}.", dns::EDGE)).await;
    let Site { stack, sync, edge, .. } = &mut site;
    let (edge, other) = (&*edge, &other);
    let arrive = async |n: usize| {
        pause(n as u64 * ARRIVAL_GAP_MS).await;
        let (name, began) = (format!("n{n}.other.test"), Instant::now());
        other.add(&name).await.goes_live().await;
        let took = began.elapsed();
        assert!(edge.serves(&name).await);
        (name, took)
    };
    let mut arrived = Vec::new();
    with_visitors(edge, "meanwhile", async { arrived = join_all((0..ARRIVALS).map(arrive)).await }).await;

    let (log, [mut total, mut own, mut extra]) = (edge.log(), std::array::from_fn(|_| Samples::default()));
    for (name, took) in arrived {
        let at_the_ca = time_at_the_ca(&log, &name);
        total.add(took);
        own.add(at_the_ca);
        extra.add(took.saturating_sub(at_the_ca));
    }
    let (orders, failed) = (edge.pebble.orders() - 1, edge.pebble.failed_validations());
    println!("  {ARRIVALS} domains: {orders} orders, {failed} failed validations, {} writes", edge.writes());
    println!("  added to live    {total}\n  the CA's own     {own}\n  beyond the CA's  {extra}");

    let restart = async {
        let has_sync = sync.take().is_some();
        (stack.api, stack.workers) = (None, Vec::new());
        pause(2000).await;
        stack.start_api().await;
        stack.start_worker(&[]).await;
        *sync = has_sync.then(|| edge_sync(stack, &edge.file("edge"), EDGE_TOKEN));
        pause(3000).await;
    };
    with_visitors(edge, "across a restart of Tenantry", restart).await;
    let reloads = async {
        for _ in 0..5 {
            edge.reload().await;
            pause(2000).await;
        }
    };
    with_visitors(edge, "across 5 of `caddy reload`", reloads).await;
}

/// During `work`, one visitor keeps a connection, one makes a new one each time, and one has a WebSocket open.
async fn with_visitors(edge: &Edge, label: &str, work: impl Future<Output = ()>) {
    let (over, mut socket) = (Cell::new(false), edge.socket(SHOP).await);
    let visit = async |visitor: Client| {
        let (mut count, mut failed, mut longest, mut served) = (0, 0, Duration::ZERO, Instant::now());
        while !over.get() {
            let page = async { visitor.request("GET", "/").send().await?.text().await };
            count += 1;
            if page.await.is_ok_and(|page| page.starts_with("application")) {
                longest = longest.max(std::mem::replace(&mut served, Instant::now()).elapsed());
            } else {
                failed += 1;
            }
            pause(10).await;
        }
        (count, failed, longest)
    };
    let working = async {
        work.await;
        over.set(true);
    };
    let (kept, fresh, ()) = tokio::join!(
        visit(edge.visitor(SHOP)),
        visit(edge.visitor(SHOP).with_header("connection", "close")),
        working
    );
    println!(
        "  {label}: {} of {} requests failed, longest gap {:.2?}; the WebSocket is {}",
        kept.1 + fresh.1,
        kept.0 + fresh.0,
        kept.2.max(fresh.2),
        if socket.echoes().await { "open" } else { "closed" }
    );
}

/// One name whose orders fail, with a visitor every second and a new neighbour every ten, for six minutes.
pub async fn failing(db: Kind) {
    let in_mode = async |mode| {
        let dns = Dns::start().await;
        let edge = Edge::start(&dns, mode, db).await;
        let (settings, _firewall) = site::firewall(&dns, "shop", std::sync::Arc::new(true.into())).await;
        let site = Site::around(db, dns, edge, settings).await;
        let tenant = site.stack.tenant("shop").await;
        site.dns.publish_in("other.test", &format!("* CNAME {}.", dns::EDGE)).await;
        tenant.add(SHOP).await;
        for second in 0..360 {
            if second % 10 == 0 {
                tenant.add(&format!("n{second}.other.test")).await;
            }
            tokio::join!(site.edge.curl(SHOP, "/", &["--max-time", "1"]), pause(1000));
        }
        let live = site.stack.count("domains WHERE tls_status = 'issued'").await;
        println!(
            "{mode}: {} failed validations; {live} of 36 neighbours live",
            site.edge.pebble.failed_validations()
        );
    };
    join_all(["caddy-folder", "caddy", "caddy-on-demand"].map(in_mode)).await;
}

//! A million domains, a tenth pending and the rest live, on one worker.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use tenantry_shared::Timestamp;

use crate::measure::{Scrape, cpu, machine_cpu, peak_memory};
use crate::seed::{self, Timing};
use crate::support::caddy::{EDGE_TOKEN, Edge};
use crate::support::certificates::{Authority, TlsServer};
use crate::support::client::Tenant;
use crate::support::dns::{CUSTOMER, EDGE, EDGE_HOST, TLS_PORT};
use crate::support::site::{Site, edge_sync};
use crate::support::*;

const TENANTS: usize = 1000;
const LIVE_ZONE: &str = "third.test";
const WARM_UP_MS: u64 = 15_000;
/// It takes in two runs of the upkeep.
const WINDOW: Duration = Duration::from_mins(1);

/// For each statement's text, the blocks that it touched for each call and row.
type Costs = HashMap<String, f64>;

struct Installation {
    site: Site,
    db: Kind,
    /// It has all the pending claims.
    large: Tenant,
    /// Stands in for Caddy, which would order a certificate at each probe.
    edge: Option<TlsServer>,
    _ca: Authority,
}

impl Installation {
    async fn of(db: Kind, domains: usize) -> Self {
        let (dns, ca) = (Dns::start().await, Authority::new());
        let caddy = Edge::start(&dns, "caddy-folder", db).await;
        let mut site = Site::around(db, dns, caddy, Settings::default()).await;
        let large = site.stack.tenant("shop").await;
        site.go_live(&large, "shop").await;
        (site.edge.caddy, site.sync, site.stack.workers) = (None, None, Vec::new());
        site.stack.change_setting("EXTRA_CA_FILE", ca.root_file().display());
        let edge = TlsServer::start(site.dns.block.at(EDGE_HOST, TLS_PORT)).await;
        edge.present(Some(ca.issue_for(vec![format!("*.{LIVE_ZONE}"), format!("shop.{CUSTOMER}")], 1)));
        site.dns.publish_in(LIVE_ZONE, &format!("* CNAME {EDGE}.")).await;

        let (stack, began) = (&site.stack, Instant::now());
        let tenants = seed::ids_of(&seed::tenants(stack, TENANTS).await);
        seed::live_among(stack, &tenants, LIVE_ZONE, domains / 10 * 9).await;
        seed::pending(stack, &large, CUSTOMER, domains / 10, Timing::Spread).await;
        stack.seed_history(domains / 10).await;
        seed::settle(stack, db).await;
        println!(
            "{domains} domains, stored in {:.0?}: {:.0} MB",
            began.elapsed(),
            megabytes(stack, db).await
        );
        Self { site, db, large, edge: Some(edge), _ca: ca }
    }

    /// One worker at work, while an operator and the largest tenant look on.
    async fn work(&mut self) -> Costs {
        let (stack, metrics) = (&mut self.site.stack, format!("127.0.0.1:{}", free_port()));
        stack
            .workers
            .push(stack.spawn_worker(Settings::default().with("WORKER_METRICS_ADDR", &metrics), &[]));
        // For the checks that fell due during seeding.
        let behind = || {
            format!(
                "(SELECT 1 FROM domain_checks WHERE due_at < {} LIMIT 1) AS late",
                Timestamp::now().0 - 1000
            )
        };
        while stack.count(&behind()).await > 0 {
            pause(500).await;
        }
        pause(WARM_UP_MS).await;
        if self.db == Kind::Postgres {
            stack.sql("CREATE EXTENSION pg_stat_statements; SELECT pg_stat_statements_reset()").await;
        }
        let (operator, mut slowest) = (stack.admin().await, HashMap::<String, Duration>::new());
        let (before, busy, began) = (Scrape::of(&metrics).await, machine_cpu(), Instant::now());
        while began.elapsed() < WINDOW {
            for path in ["/metrics".into(), self.large.at("domains?limit=20")] {
                let asked = Instant::now();
                operator.get(&path).await.is(200);
                let took = slowest.entry(path.rsplit('/').next().unwrap().into()).or_default();
                *took = asked.elapsed().max(*took);
            }
            pause(5000).await;
        }
        let (after, seconds) = (Scrape::of(&metrics).await, began.elapsed().as_secs_f64());
        let probes = |scrape: &Scrape| scrape.sum("tenantry_job_attempts_total{kind=\"probe_tls\"");
        println!(
            "  {:.0} checks/s and {:.0} probes/s, p99 lag <= {} s, worker peak {:.0} MB, {:.2} cores\n  slowest: {slowest:.1?}",
            (after.checks() - before.checks()) / seconds,
            (probes(&after) - probes(&before)) / seconds,
            after.lag_p99(&before),
            peak_memory(&stack.workers[0]),
            (machine_cpu() - busy) / seconds,
        );
        let costs = if self.db == Kind::Postgres { costs(stack).await } else { Costs::new() };
        assert_eq!(stack.count("domain_problems WHERE domain_status = 'active'").await, 0);
        costs
    }

    /// With nothing due, and the daily pass over the index of problems behind it.
    async fn idle(&self) {
        let (stack, now) = (&self.site.stack, Timestamp::now().0);
        let done = json!({ "resumes_at": Timestamp(now + 3_600_000) });
        let stop_reindexing = format!("UPDATE facts SET value = '{done}' WHERE name = 'problem index'");
        let later = now + 3_600_000;
        // Twice, because work that is under way may undo it.
        for _ in 0..2 {
            stack.sql(&stop_reindexing).await;
            stack.sql(&format!("UPDATE domain_checks SET due_at = {later}, next_check_at = {later}, lease = NULL WHERE due_at < {}", now + 900_000)).await;
            pause(1000).await;
        }
        seed::settle(stack, self.db).await;
        let ours = || cpu(stack.api.as_ref().unwrap()) + cpu(&stack.workers[0]);
        let (before, busy) = (ours(), machine_cpu());
        tokio::time::sleep(WINDOW).await;
        let [ours, all] =
            [ours() - before, machine_cpu() - busy].map(|seconds| seconds / WINDOW.as_secs_f64() * 100.0);
        println!("  idle: the API and the worker take {ours:.2}% of a core, and the whole machine {all:.2}%");
    }

    async fn serve_from_a_folder(&mut self, names: usize) {
        (self.edge, self.site.stack.workers) = (None, Vec::new());
        let began = Instant::now();
        let sync = edge_sync(&self.site.stack, &self.site.edge.file("edge"), EDGE_TOKEN);
        while !sync.log().contains("the folder is current") {
            pause(200).await;
        }
        println!(
            "  edge-sync wrote {names} names in {:.0?}, peak {:.0} MB",
            began.elapsed(),
            peak_memory(&sync)
        );
        process::output_of(&mut std::process::Command::new("sync"));
        self.site.edge.restart().await;
        crate::edge::throughput(&self.site, names).await;
    }
}

async fn megabytes(stack: &Stack, db: Kind) -> f64 {
    let size = match db {
        Kind::Sqlite => {
            "SELECT CAST(page_count * page_size AS TEXT) FROM pragma_page_count, pragma_page_size"
        }
        Kind::Postgres => "SELECT pg_database_size(current_database())::text",
    };
    stack.strings(size).await[0].parse::<f64>().unwrap() / 1e6
}

async fn costs(stack: &Stack) -> Costs {
    let rows = stack.strings(
        "SELECT (shared_blks_hit + shared_blks_read)::float / (calls + rows) || ' ' || regexp_replace(query, '\\s+', ' ', 'g')
         FROM pg_stat_statements WHERE dbid = (SELECT oid FROM pg_database WHERE datname = current_database())",
    );
    let cost =
        |row: &String| row.split_once(' ').map(|(blocks, text)| (text.to_owned(), blocks.parse().unwrap()));
    rows.await.iter().filter_map(cost).collect()
}

fn compare(small: &Costs, large: &Costs) {
    // A statement that touches a few blocks may double that by chance.
    let growth = |(text, blocks): (&String, &f64)| {
        Some((blocks.max(10.0) / small.get(text)?.max(10.0), *blocks, text.clone()))
    };
    let mut growths = Vec::from_iter(large.iter().filter_map(growth));
    growths.sort_by(|a, b| b.0.total_cmp(&a.0));
    println!("of {} statements, these grew most:", growths.len());
    for (growth, blocks, text) in growths.iter().take(6) {
        let gist = text.rsplit_once(" FROM ").filter(|_| text.len() > 200).map_or(&**text, |(_, rest)| rest);
        println!("  {growth:.2} x, to {blocks:.0} blocks: {gist:.200}");
    }
}

pub async fn run(db: Kind) {
    let small = Installation::of(db, 100_000).await.work().await;
    let mut million = Installation::of(db, 1_000_000).await;
    let large = million.work().await;
    if db == Kind::Postgres {
        compare(&small, &large);
    }
    million.idle().await;
    million.serve_from_a_folder(900_000).await;
}

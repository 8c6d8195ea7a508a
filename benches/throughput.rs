//! How much gets done.

use std::time::Instant;

use crate::measure::{ROUNDS, Samples, Scrape, machine_cpu, node, servers_of};
use crate::seed::{self, Timing};
use crate::slow_dns::SlowDns;
use crate::support::caddy::Edge;
use crate::support::*;

struct Drained {
    rate: f64,
    cores: f64,
    /// Checks beyond one for each domain, by the workers' own counts.
    repeats: f64,
    /// For each check.
    queries: f64,
}

impl std::fmt::Display for Drained {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { rate, cores, repeats, queries } = self;
        write!(
            f,
            "{rate:.0} checks/s of {queries:.1} queries, with {cores:.2} cores busy; {repeats} names checked twice"
        )
    }
}

/// Has `workers` get through `count` due domains.
async fn drain(db: Kind, dns: &Dns, count: usize, workers: usize, settings: Settings) -> Drained {
    let stack = Stack::api_only(db, dns.settings()).await;
    seed::pending(&stack, &stack.tenant("shop").await, dns::CUSTOMER, count, Timing::AllDue).await;
    seed::settle(&stack, db).await;
    let (began, busy, now) = (Instant::now(), machine_cpu(), tenantry_shared::Timestamp::now().0);
    let metrics: Vec<_> = (0..workers).map(|_| format!("127.0.0.1:{}", free_port())).collect();
    let spawn = |address| stack.spawn_worker(settings.clone().with("WORKER_METRICS_ADDR", address), &[]);
    let _workers: Vec<_> = metrics.iter().map(spawn).collect();
    // A stored result moves its domain five minutes on.
    while stack
        .count(&format!("(SELECT 1 FROM domain_checks WHERE due_at < {} LIMIT 1) AS due", now + 280_000))
        .await
        > 0
    {
        pause(50).await;
    }
    let seconds = began.elapsed().as_secs_f64();
    let (rate, cores) = (count as f64 / seconds, (machine_cpu() - busy) / seconds);
    assert_eq!(stack.count("domain_checks WHERE last_checked_at IS NOT NULL").await, count);
    // A quick check that gets no answer becomes a full one, which shows in the number of queries.
    assert!(stack.count("domain_checks WHERE last_deep_at = last_checked_at").await >= count / 10);
    let scrapes = futures::future::join_all(metrics.iter().map(|address| Scrape::of(address))).await;
    let total = |of: fn(&Scrape) -> f64| scrapes.iter().map(of).sum::<f64>();
    Drained {
        rate,
        cores,
        repeats: total(Scrape::checks) - count as f64,
        queries: total(Scrape::queries) / count as f64,
    }
}

pub async fn checks(db: Kind) {
    const COUNT: usize = 50_000;
    let dns = Dns::start().await;
    let mut ratios = [Samples::default(), Samples::default()];
    for _ in 0..ROUNDS {
        let ours = drain(db, &dns, COUNT, 1, Settings::default()).await;
        println!("Tenantry                       {ours}");
        if db == Kind::Sqlite {
            continue;
        }
        for (batch, ratios) in [250, 1].into_iter().zip(&mut ratios) {
            let url = database::new_postgres().await;
            let theirs =
                node("checks", &url, json!({ "count": COUNT, "batch": batch, "dns": servers_of(&dns) }))
                    .await;
            let [rate, queries] = ["rate", "queries"].map(|field| theirs[field].as_f64().unwrap());
            println!("graphile-worker, {batch:3} to a job  {rate:.0} checks/s of {queries:.1} queries");
            ratios.0.push(ours.rate / rate);
        }
    }
    if db == Kind::Postgres {
        println!(
            "against 250 to a job: {}\nagainst 1 to a job:   {}",
            ratios[0].as_ratios(),
            ratios[1].as_ratios()
        );
    }
}

pub async fn workers(db: Kind) {
    let dns = Dns::start().await;
    let slow = SlowDns::before(&dns).await;
    // One zone has all the names, so the default cap binds before the cores do.
    for cap in [64, 256] {
        let settings = slow.settings().with("DNS_QUERIES_PER_SERVER", cap);
        for workers in [1, 2, 4] {
            let drained = drain(db, &dns, (120 * cap * workers).min(50_000), workers, settings.clone()).await;
            println!("{workers} workers, {cap} queries for each server: {drained}");
        }
    }
}

pub async fn rush(db: Kind) {
    const COUNT: usize = 1000;
    let dns = Dns::start().await;
    let mut edge = Edge::prepare(&dns, "caddy", db).await;
    edge.restart_with_own_ca().await;
    let stack = Stack::start(db, dns.settings().and(edge.settings())).await;
    let tenant = stack.tenant("shop").await;
    for n in 0..COUNT {
        tenant.add(&format!("n{n}.customer.test")).await;
    }
    pause(5000).await;
    dns.point("*").await;
    let began = Instant::now();
    until(async || stack.count("domains WHERE provisioned_at IS NOT NULL").await, |routed| *routed == COUNT)
        .await;
    let took = began.elapsed();
    pause(12_000).await;
    assert_eq!(edge.hosts().await.len(), COUNT);
    println!("{COUNT} domains were routed in {took:.1?}, with {} configuration writes", edge.writes());
}

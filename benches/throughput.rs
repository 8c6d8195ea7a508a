//! How much gets done.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Instant;

use tokio::net::UdpSocket;

use crate::measure::{Scrape, machine_cpu, node};
use crate::seed::{self, Timing};
use crate::support::caddy::Edge;
use crate::support::*;

struct Drained {
    rate: f64,
    cores: f64,
    /// Checks beyond one for each domain, by the workers' own counts.
    repeats: f64,
}

impl std::fmt::Display for Drained {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { rate, cores, repeats } = self;
        write!(f, "{rate:.0} checks/s, with {cores:.2} cores busy; {repeats} names checked twice")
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
    assert_eq!(
        stack
            .count("domain_checks WHERE last_checked_at IS NOT NULL AND last_deep_at < last_checked_at")
            .await,
        count
    );
    let scrapes = futures::future::join_all(metrics.iter().map(|address| Scrape::of(address))).await;
    Drained { rate, cores, repeats: scrapes.iter().map(Scrape::checks).sum::<f64>() - count as f64 }
}

pub async fn checks(db: Kind) {
    const COUNT: usize = 100_000;
    let dns = Dns::start().await;
    let ours = drain(db, &dns, COUNT, 1, Settings::default()).await;
    println!("Tenantry         {ours}");
    if db == Kind::Postgres {
        let theirs = node("checks", COUNT, &[0, 1].map(|server| dns.server(server).to_string()))
            .await
            .as_f64()
            .unwrap();
        println!("graphile-worker  {theirs:.0} checks/s\nratio {:.2}", ours.rate / theirs);
    }
}

/// Passes queries on to `server`, 50 ms late.
async fn delay(at: SocketAddr, server: SocketAddr) -> Served {
    let front = Arc::new(UdpSocket::bind(at).await.unwrap());
    Served::new(tokio::spawn(async move {
        let mut packet = [0; 1500];
        while let Ok((length, peer)) = front.recv_from(&mut packet).await {
            let (query, front) = (packet[..length].to_vec(), front.clone());
            tokio::spawn(async move {
                pause(50).await;
                let (back, mut reply) = (UdpSocket::bind(any_port()).await?, [0; 1500]);
                back.send_to(&query, server).await?;
                let length = back.recv(&mut reply).await?;
                front.send_to(&reply[..length], peer).await
            });
        }
    }))
}

pub async fn workers(db: Kind) {
    const SLOW_PORT: u16 = 5400;
    let dns = Dns::start().await;
    let slow = |server: usize| delay(SocketAddr::new(dns.server(server).ip(), SLOW_PORT), dns.server(server));
    let _slow = tokio::join!(slow(0), slow(1));
    // One zone has all the names, so the default cap binds before the cores do.
    for cap in [64, 256] {
        let settings =
            Settings::default().with("DNS_AUTHORITATIVE_PORT", SLOW_PORT).with("DNS_QUERIES_PER_SERVER", cap);
        for workers in [1, 2, 4] {
            let drained = drain(db, &dns, (200 * cap * workers).min(80_000), workers, settings.clone()).await;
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

//! How much gets done.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use tokio::net::UdpSocket;

use crate::measure::{machine_cpu, node};
use crate::seed::{self, Timing};
use crate::support::caddy::Edge;
use crate::support::*;

/// Checks a second, and cores in use, for `workers` to get through `count` due domains.
async fn drain(db: Kind, dns: &Dns, count: usize, workers: usize, settings: Settings) -> (f64, f64) {
    let stack = Stack::api_only(db, dns.settings()).await;
    seed::pending(&stack, &stack.tenant("shop").await, dns::CUSTOMER, count, Timing::AllDue).await;
    seed::settle(&stack, db).await;
    let (began, busy, now) = (Instant::now(), machine_cpu(), tenantry_shared::Timestamp::now().0);
    let _workers: Vec<_> = (0..workers).map(|_| stack.spawn_worker(settings.clone(), &[])).collect();
    // A stored result moves its domain five minutes on.
    while stack
        .count(&format!("(SELECT 1 FROM domain_checks WHERE due_at < {} LIMIT 1) AS due", now + 280_000))
        .await
        > 0
    {
        pause(50).await;
    }
    let seconds = began.elapsed().as_secs_f64();
    let figures = (count as f64 / seconds, (machine_cpu() - busy) / seconds);
    assert_eq!(
        stack
            .count("domain_checks WHERE last_checked_at IS NOT NULL AND last_deep_at < last_checked_at")
            .await,
        count
    );
    figures
}

pub async fn checks(db: Kind) {
    const COUNT: usize = 100_000;
    let dns = Dns::start().await;
    let (ours, cores) = drain(db, &dns, COUNT, 1, Settings::default()).await;
    println!("Tenantry         {ours:.0} checks/s, with {cores:.2} cores busy");
    if db == Kind::Postgres {
        let theirs = node("checks", COUNT, &[0, 1].map(|server| dns.server(server).to_string()))
            .await
            .as_f64()
            .unwrap();
        println!("graphile-worker  {theirs:.0} checks/s\nratio {:.2}", ours / theirs);
    }
}

/// The questions being answered now with their queries' ids, and how often one came while the same
/// was. A resend has the same id, and a check's second try goes to the other server; neither counts.
#[derive(Default)]
struct Overlaps(HashMap<(SocketAddr, Vec<u8>), [u8; 2]>, usize);

/// Passes queries on to `server`, 50 ms late.
async fn delay(at: SocketAddr, server: SocketAddr, overlaps: Arc<Mutex<Overlaps>>) -> Served {
    let front = Arc::new(UdpSocket::bind(at).await.unwrap());
    Served::new(tokio::spawn(async move {
        let mut packet = [0; 1500];
        while let Ok((length, peer)) = front.recv_from(&mut packet).await {
            let (query, front, overlaps) = (packet[..length].to_vec(), front.clone(), overlaps.clone());
            tokio::spawn(async move {
                {
                    let mut overlaps = overlaps.lock().unwrap();
                    let id = [query[0], query[1]];
                    overlaps.1 += usize::from(
                        overlaps.0.insert((at, query[12..].to_vec()), id).is_some_and(|other| other != id),
                    );
                }
                pause(50).await;
                let (back, mut reply) = (UdpSocket::bind(any_port()).await?, [0; 1500]);
                back.send_to(&query, server).await?;
                let length = back.recv(&mut reply).await?;
                overlaps.lock().unwrap().0.remove(&(at, query[12..].to_vec()));
                front.send_to(&reply[..length], peer).await
            });
        }
    }))
}

pub async fn workers(db: Kind) {
    const SLOW_PORT: u16 = 5400;
    let (dns, overlaps) = (Dns::start().await, Arc::<Mutex<Overlaps>>::default());
    let slow = |server: usize| {
        delay(SocketAddr::new(dns.server(server).ip(), SLOW_PORT), dns.server(server), overlaps.clone())
    };
    let _slow = tokio::join!(slow(0), slow(1));
    for workers in [1, 2, 4] {
        let (rate, cores) = drain(
            db,
            &dns,
            12_000 * workers,
            workers,
            Settings::default().with("DNS_AUTHORITATIVE_PORT", SLOW_PORT),
        )
        .await;
        let twice = std::mem::take(&mut *overlaps.lock().unwrap()).1;
        println!(
            "{workers} workers: {rate:.0} checks/s, with {cores:.2} cores busy; {twice} questions asked twice at once"
        );
    }
}

pub async fn rush(db: Kind) {
    const COUNT: usize = 1000;
    let dns = Dns::start().await;
    let edge = Edge::start(&dns, "caddy").await;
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

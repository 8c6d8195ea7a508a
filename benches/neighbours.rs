//! Many pending domains beside bad neighbours.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use futures::StreamExt;

use crate::measure::{Samples, Scrape, peak_memory};
use crate::seed::{self, Timing};
use crate::support::client::{Claim, Tenant};
use crate::support::*;

/// For the checks that fell due during seeding.
const WARM_UP_MS: u64 = 15_000;
const WINDOW: Duration = Duration::from_secs(30);

async fn start_worker(stack: &mut Stack, db: Kind) -> String {
    let metrics = format!("127.0.0.1:{}", free_port());
    seed::settle(stack, db).await;
    stack.workers.push(stack.spawn_worker(Settings::default().with("WORKER_METRICS_ADDR", &metrics), &[]));
    pause(WARM_UP_MS).await;
    metrics
}

/// Times "verify now" on `claim`, over and over, while `trouble` lasts.
async fn verify_during(claim: &Claim, trouble: impl Future<Output = ()>) -> Samples {
    let (over, mut waits) = (AtomicBool::new(false), Samples::default());
    let verifying = async {
        while !over.load(Ordering::Relaxed) {
            let began = Instant::now();
            assert_eq!(codes(&claim.verify().await["data"]), ["record_missing"]);
            waits.add(began.elapsed());
            pause(200).await;
        }
    };
    tokio::join!(verifying, async { (trouble.await, over.store(true, Ordering::Relaxed)) });
    waits
}

async fn flood(tenant: &Tenant) {
    let adding = futures::stream::iter(0..10_000)
        .for_each_concurrent(16, async |n| drop(tenant.add(&format!("n{n}.third.test")).await));
    let began = Instant::now();
    adding.await;
    println!("one tenant added 10,000 in {:.1?}", began.elapsed());
    pause(10_000).await;
}

pub async fn run(db: Kind) {
    let dns = Dns::start().await;
    let mut stack = Stack::api_only(db, dns.settings()).await;
    let (crowd, other) = (stack.tenant("crowd").await, stack.tenant("other").await);
    seed::pending(&stack, &crowd, dns::CUSTOMER, 90_000, Timing::Spread).await;
    seed::pending(&stack, &crowd, dns::SILENT, 10_000, Timing::Spread).await;
    let metrics = start_worker(&mut stack, db).await;
    let claim = other.add("shop.other.test").await;

    // The resolver asks from 127.0.0.1 too, but with the flag that turns DNSSEC records on.
    let (heard, mut packet) = (AtomicUsize::new(0), [0; 1500]);
    while dns.silent_server.try_recv(&mut packet).is_ok() {}
    let listening = async {
        while let Ok(length) = dns.silent_server.recv(&mut packet).await {
            heard.fetch_add(usize::from(packet[length - 4] & 0x80 == 0), Ordering::Relaxed);
        }
    };
    let before = Scrape::of(&metrics).await;
    let waits = verify_during(&claim, async { drop(tokio::time::timeout(WINDOW, listening).await) }).await;
    let (lag, rate) =
        (Scrape::of(&metrics).await.lag_p99(&before), heard.into_inner() as f64 / WINDOW.as_secs_f64());
    println!(
        "a tenth on a silent nameserver: verify {waits}; p99 lag <= {lag} s; that server got {rate:.1} queries/s from us"
    );
    let before = Scrape::of(&metrics).await;
    let waits = verify_during(&claim, flood(&crowd)).await;
    println!(
        "meanwhile and for 10 s after:   verify {waits}; p99 lag <= {} s; worker peak {:.0} MB",
        Scrape::of(&metrics).await.lag_p99(&before),
        peak_memory(&stack.workers[0])
    );
}

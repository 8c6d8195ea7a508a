//! Many pending domains, and bad neighbours.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use futures::StreamExt;

use crate::measure::{Samples, Scrape, machine_cpu, peak_memory};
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

/// An API on a full database, and a thousand of its domains.
struct Readable {
    _stack: Stack,
    tenant: Tenant,
    paths: Vec<String>,
}

impl Readable {
    /// The machine's CPU per read, in microseconds.
    async fn cost(&self) -> f64 {
        const READS: usize = 20_000;
        let busy = machine_cpu();
        let reads = futures::stream::iter(self.paths.iter().cycle().take(READS));
        reads.for_each_concurrent(8, async |path| drop(self.tenant.owner.get(path).await.is(200))).await;
        (machine_cpu() - busy) / READS as f64 * 1e6
    }
}

/// Also returns the machine's CPU per check, in microseconds.
async fn steady(db: Kind, dns: &Dns, count: usize) -> (Readable, f64) {
    let mut stack = Stack::api_only(db, dns.settings()).await;
    let tenant = stack.tenant("shop").await;
    let ids = seed::pending(&stack, &tenant, dns::CUSTOMER, count, Timing::Spread).await;
    let metrics = start_worker(&mut stack, db).await;
    let (before, busy) = (Scrape::of(&metrics).await, machine_cpu());
    tokio::time::sleep(WINDOW).await;
    let (after, busy) = (Scrape::of(&metrics).await, machine_cpu() - busy);
    let (checks, memory) = (after.checks() - before.checks(), peak_memory(&stack.workers.remove(0)));
    let (per_check, seconds) = (busy / checks * 1e6, WINDOW.as_secs_f64());

    let size = match db {
        Kind::Sqlite => {
            "SELECT CAST(page_count * page_size AS TEXT) FROM pragma_page_count, pragma_page_size"
        }
        Kind::Postgres => "SELECT pg_database_size(current_database())::text",
    };
    println!(
        "{count} pending: {:.0} checks/s, p99 lag <= {} s, worker peak {memory:.0} MB, {:.2} cores; {per_check:.0} us a check; database {:.0} MB",
        checks / seconds,
        after.lag_p99(&before),
        busy / seconds,
        stack.strings(size).await[0].parse::<f64>().unwrap() / 1e6,
    );
    seed::watch_all(&stack, db).await;
    let paths = ids.iter().step_by(count / 1000).map(|id| tenant.at(&format!("domains/{id}"))).collect();
    (Readable { _stack: stack, tenant, paths }, per_check)
}

pub async fn pending(db: Kind) {
    let dns = Dns::start().await;
    let (few, many) = (steady(db, &dns, 10_000).await, steady(db, &dns, 100_000).await);
    // In turn, because the machine's speed drifts by more than the difference that is sought.
    let mut rounds = Vec::new();
    for _ in 0..7 {
        rounds.push((few.0.cost().await, many.0.cost().await));
    }
    rounds.sort_by(|a, b| f64::total_cmp(&(a.1 / a.0), &(b.1 / b.0)));
    let [low, median, high] = [0, 3, 6].map(|place| rounds[place].1 / rounds[place].0);
    println!("100,000 against 10,000: {:.2} x per check", many.1 / few.1);
    println!(
        "{median:.2} x per read ({low:.2} to {high:.2}): {:.0} us against {:.0}",
        rounds[3].1, rounds[3].0
    );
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

pub async fn neighbours(db: Kind) {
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

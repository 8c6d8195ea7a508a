//! How soon things happen.

use std::time::{Duration, Instant};

use tenantry_shared::jobs::Job;
use tenantry_shared::model::DomainId;

use crate::measure::{ROUNDS, Samples, node, time_until, wall_clock};
use crate::seed::{self, Timing};
use crate::slow_dns::SlowDns;
use crate::support::caddy::{Edge, ROUTES};
use crate::support::mail::Smtp;
use crate::support::pebble::Pace;
use crate::support::stream::Stream;
use crate::support::*;

const TRIALS: usize = 20;

/// Waits until a visitor's verified request gets the application.
pub async fn await_https(edge: &Edge, name: &str) {
    let visitor = edge.visitor(name);
    let visit = async || visitor.request("GET", "/").send().await?.text().await;
    eventually(async || visit().await.ok().filter(|text| text.starts_with("application")).ok_or(name)).await;
}

/// Long enough that Caddy's limit of ten orders in ten seconds is not met, and of random length, so
/// that the record appears at any point between two checks.
async fn rest() {
    pause(rand::random_range(1200..2200)).await;
}

pub async fn live(db: Kind) {
    let dns = Dns::start().await;
    // An instant CA, so that the figures show Tenantry's part. `arrivals` has a slow one.
    let mut edge = Edge::with_pace(&dns, "caddy", db.into(), Pace::Instant).await;
    edge.restart().await;
    let [mut alone, mut active, mut https, mut issued, mut verified] =
        std::array::from_fn(|_| Samples::default());
    for n in 0..TRIALS {
        let name = format!("alone{n}.customer.test");
        dns.point(&format!("{name}.")).await;
        rest().await;
        let route = json!({ "match": [{ "host": [name] }], "handle": [{ "handler": "reverse_proxy", "upstreams": [{ "dial": edge.upstream }] }] });
        let began = Instant::now();
        edge.admin.post(ROUTES, route).await.is(200);
        await_https(&edge, &name).await;
        alone.add(began.elapsed());
    }
    edge.restart().await;
    let stack = Stack::start(db, dns.settings().and(edge.settings())).await;
    let tenant = stack.tenant("shop").await;
    for n in 0..TRIALS {
        let name = format!("fresh{n}.customer.test");
        dns::ask(dns.resolver(), &name, hickory_proto::rr::RecordType::A).await.unwrap();
        let claim = tenant.add(&name).await;
        rest().await;
        dns.point(&format!("{name}.")).await;
        let began = Instant::now();
        claim.becomes("active").await;
        active.add(began.elapsed());
        await_https(&edge, &name).await;
        https.add(began.elapsed());
        claim.goes_live().await;
        issued.add(began.elapsed());
    }
    for n in 0..TRIALS {
        let name = format!("asked{n}.customer.test");
        let claim = tenant.add(&name).await;
        // So old that no routine check comes first.
        stack.sql("UPDATE domains SET started_at = started_at - 36000000 WHERE status = 'pending'").await;
        rest().await;
        dns.point(&format!("{name}.")).await;
        let began = Instant::now();
        assert_eq!(claim.verify().await["meta"]["dnsVerified"], true);
        await_https(&edge, &name).await;
        verified.add(began.elapsed());
    }
    println!(
        "Caddy and pebble alone   {alone}\npublished to active      {active}\npublished to HTTPS       {https}"
    );
    println!("published to `issued`    {issued}\n\"verify now\" to HTTPS    {verified}");
    let (extra, ratio) =
        (https.percentile(95) - alone.percentile(95), verified.percentile(95) / alone.percentile(95));
    println!("at p95: published is alone + {extra:.0} ms; \"verify now\" is {ratio:.2} x alone");
}

pub async fn mail(db: Kind) {
    let smtp = Smtp::start("starttls").await;
    let stack = Stack::start(db, smtp.settings()).await;
    let (tenant, mut asked) = (stack.tenant("shop").await, Vec::new());
    for n in 0..200 {
        pause(rand::random_range(60..120)).await;
        asked.push(wall_clock());
        tenant.invite(&format!("{n}@people.test")).await.is(201);
    }
    let mut waits = Samples::default();
    for letter in until(async || smtp.inbox.all(), |letters| letters.len() == asked.len()).await {
        let number = |text: &str, end: char| text.split(end).next().unwrap().parse::<u64>().unwrap();
        let accepted = Duration::from_nanos(number(letter.file.file_name().unwrap().to_str().unwrap(), '-'));
        waits.add(accepted - asked[number(&letter.to, '@') as usize]);
    }
    println!("request to SMTP acceptance  {waits}");
}

/// The waits of `count` jobs, on a worker that logs each start.
async fn our_pickups(stack: &Stack, count: usize) -> Vec<f64> {
    let mut committed = Vec::new();
    for _ in 0..count {
        let job = Job::VerifyDomain { domain: DomainId::generate() };
        tenantry_shared::cases::common::tasks::enqueue(&stack.app, job).await.unwrap();
        committed.push(wall_clock());
        pause(rand::random_range(40..80)).await;
    }
    pause(500).await;
    let log = stack.workers[0].log();
    let starts = log.lines().filter(|line| line.contains("verify_domain") && line.ends_with("job started"));
    let wait = |(line, committed): (&str, &Duration)| {
        // The line starts as in 2026-01-01T12:00:00.123456Z, and the wait is far under a minute.
        let within_minute: f64 = line[17..26].parse().unwrap();
        ((within_minute - committed.as_secs_f64() % 60.0 + 90.0) % 60.0 - 30.0).max(0.0) * 1000.0
    };
    starts.rev().zip(committed.iter().rev()).map(wait).collect()
}

pub async fn pickup(db: Kind) {
    const JOBS: usize = 100;
    /// Not timed. They open the connections, and warm Node's compiler.
    const WARM_UP: usize = 20;
    let stack = Stack::start(db, Settings::default().with("LOG_LEVEL", "debug")).await;
    let [mut ours, mut theirs, mut ratios] = std::array::from_fn(|_| Samples::default());
    our_pickups(&stack, WARM_UP).await;
    for _ in 0..2 * ROUNDS {
        let our_round = Samples(our_pickups(&stack, JOBS).await);
        ours.0.extend(&our_round.0);
        if db == Kind::Postgres {
            let waits =
                node("pickup", &database::new_postgres().await, json!({ "count": WARM_UP + JOBS })).await;
            let their_round = Samples(serde_json::from_value::<Vec<f64>>(waits).unwrap().split_off(WARM_UP));
            ratios.0.push(our_round.percentile(95) / their_round.percentile(95));
            theirs.0.extend(their_round.0);
        }
    }
    println!("Tenantry         {ours}");
    if db == Kind::Postgres {
        let ratio = ours.percentile(95) / theirs.percentile(95);
        println!("graphile-worker  {theirs}\nat p95: {ratio:.2} x; by round, {}", ratios.as_ratios());
    }
}

/// Claims of all ages, each with its page open, on nameservers that are 50 ms away.
pub async fn open_page(db: Kind) {
    const PAGES: usize = 300;
    const PUBLISHED: usize = 60;
    let dns = Dns::start().await;
    let slow = SlowDns::before(&dns).await;
    let mut stack = Stack::api_only(db, dns.settings().and(slow.settings())).await;
    let tenants = seed::tenants(&stack, PAGES).await;
    // Each new record makes all the claims in its zone take a full check. The rest are in a zone that stays as it is.
    let (owners, mut ids) = (seed::ids_of(&tenants), Vec::new());
    for (owners, zone) in [(&owners[..PUBLISHED], dns::CUSTOMER), (&owners[PUBLISHED..], "other.test")] {
        ids.extend(seed::pending_among(&stack, owners, zone, owners.len(), Timing::Spread).await);
    }
    // Or the oldest would reach their deadline.
    stack.sql("UPDATE domains SET deadline_at = deadline_at + 3600000").await;
    stack.start_worker(&[]).await;
    // A page either keeps a stream open, or polls.
    let keep_open = tenants.iter().zip(&ids).enumerate().map(async |(n, (tenant, id))| {
        pause(20 * n as u64).await;
        if n % 2 == 0 {
            let _stream = Stream::open(&tenant.owner, &tenant.at("events")).await;
            std::future::pending::<()>().await;
        }
        loop {
            tenant.owner.get(&tenant.at(&format!("domains/{id}"))).await.is(200);
            pause(5000).await;
        }
    });
    let publishing = async {
        pause(10_000).await;
        let mut waits = Samples::default();
        for (n, id) in ids.iter().enumerate().take(PUBLISHED).rev() {
            pause(rand::random_range(500..1500)).await;
            dns.point(&format!("n{n}")).await;
            let active = format!("domains WHERE id = '{id}' AND status = 'active'");
            waits.add(time_until(async || stack.count(&active).await == 1).await);
        }
        waits
    };
    let waits = tokio::select! {
        waits = publishing => waits,
        _ = futures::future::join_all(keep_open) => unreachable!("the pages stay open"),
    };
    println!(
        "published to active  {waits}\nat most {} queries were open at one nameserver",
        slow.most_open()
    );
}

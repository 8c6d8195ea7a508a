//! How soon things are right again after a failure, and the long fault run.

use std::time::Instant;

use rustix::process::Signal;

use crate::support::caddy::Edge;
use crate::support::chaos::{EdgeKind, Plan, Run, Trouble};
use crate::support::mail::Smtp;
use crate::support::*;

pub async fn times(db: Kind) {
    let (dns, smtp) = (Dns::start().await, Smtp::start("plain").await);
    let (mut edge, server) =
        (Edge::start(&dns, "caddy", db).await, (db == Kind::Postgres).then(database::Server::start));
    let settings =
        server.iter().fold(dns.settings(), |settings, server| settings.with("DATABASE_URL", server.url()));
    let mut stack = Stack::start(db, settings.and(smtp.settings()).and(edge.settings())).await;
    let tenant = stack.tenant("shop").await;
    dns.point("shop").await;
    let claim = tenant.add("shop.customer.test").await;
    claim.goes_live().await;
    let began = Instant::now();
    edge.restart().await;
    edge.await_serving("shop.customer.test", true).await;
    println!("Caddy restarted empty, and served again after {:.1?}", began.elapsed());

    for (signal, address) in [(Signal::KILL, "killed@people.test"), (Signal::TERM, "drained@people.test")] {
        smtp.script(json!({ "after-data": 120 }));
        tenant.invite(address).await.is(201);
        smtp.inbox.nth(1, address).await;
        let (mut worker, began) = (stack.workers.remove(0), Instant::now());
        worker.signal(signal);
        worker.ended().await;
        let ended = began.elapsed();
        smtp.script(json!({}));
        stack.start_worker(&[]).await;
        smtp.inbox.nth(2, address).await;
        let name = if signal == Signal::KILL { "SIGKILL" } else { "SIGTERM" };
        println!(
            "{name} during a job that hangs: the worker ended after {ended:.1?}, and the job ran again after {:.1?}",
            began.elapsed()
        );
    }
    let Some(server) = server else { return };
    server.crash();
    let mut slowest = std::time::Duration::ZERO;
    for _ in 0..5 {
        let began = Instant::now();
        tenant.owner.get(&tenant.path).await.is(503);
        slowest = slowest.max(began.elapsed());
    }
    server.restart();
    let began = Instant::now();
    until(async || tenant.invite("after@people.test").await.status, |status| *status == 201).await;
    smtp.inbox.nth(1, "after@people.test").await;
    println!(
        "PostgreSQL down: 503 within {slowest:.1?}; a new mail was accepted and sent {:.1?} after its return",
        began.elapsed()
    );
}

/// `FAULT_SEED` chooses the run.
pub async fn faults(db: Kind) {
    audited(db, EdgeKind::usual(db), 10_000, Trouble::Faults { kills: 200 }).await;
}

pub async fn faults_with_own_certificates(db: Kind) {
    audited(db, EdgeKind::OwnCertificates, 100_000, Trouble::Faults { kills: 1000 }).await;
}

pub async fn upgrade(db: Kind) {
    let from = std::env::var("BENCH_EARLIER_RELEASE")
        .expect("this needs the earlier release: run it through scripts/bench");
    audited(db, EdgeKind::usual(db), 1000, Trouble::Upgrade { from: from.into() }).await;
}

async fn audited(db: Kind, edge: EdgeKind, operations: usize, trouble: Trouble) {
    let seed = std::env::var("FAULT_SEED").map_or(7, |seed| seed.parse().expect("FAULT_SEED is a number"));
    let (plan, began) = (Plan { seed, db, edge, operations, trouble }, Instant::now());
    let mut run = Run::through(&plan).await;
    let (sent, accepted) = run.operations();
    println!(
        "seed {seed}: {sent} operations ({accepted} accepted) in {:.0?}\n{:#?}",
        began.elapsed(),
        run.faults
    );
    if edge == EdgeKind::OwnCertificates {
        let (visits, failures) = (run.visitor.visits.get(), run.visitor.failure_counts());
        println!(
            "{visits} visits, of which these failed, {} of them while Caddy was down: {failures:?}",
            run.visitor.excused.get()
        );
    }
    let (audit, took) = run.settle().await;
    println!(
        "settled after {took:.0?}, with {} failed jobs\narrivals and repeats: {:?}",
        audit.failed_jobs, audit.arrivals
    );
    let first = &audit.violations[..audit.violations.len().min(20)];
    assert!(first.is_empty(), "{} violations, starting with {first:#?}", audit.violations.len());
    assert_eq!(
        run.visitor.failures.borrow().len(),
        run.visitor.excused.get(),
        "visits failed while Caddy was up"
    );
    run.prove_the_audit().await;
    println!("no violations; the audit then caught all five planted faults");
}

//! The faults of a fault run. Every kind comes once in each round, in a seeded order.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use rand::rngs::StdRng;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rustix::process::Signal;

use super::super::ca_front::{CaFront, Mishap};
use super::super::cloudflare::Fault;
use super::super::old_host::Visitor;
use super::super::process::Process;
use super::super::{Settings, json, pause};
use super::{Processes, Services};

const KILL_WORKER: &str = "worker killed";
const KILL_API: &str = "API killed";
const PAUSE_WORKER: &str = "worker paused past its lease";
const CRASH_POSTGRES: &str = "PostgreSQL crashed";
const KILL_SYNC: &str = "edge-sync killed";
const CA_FAULTS: &str = "CA down, hangs or loses replies";
const EDGE_DOWN: &str = "edge down, then empty";
const OTHERS: [&str; 7] = [
    EDGE_DOWN,
    "edge hangs or loses replies",
    "SMTP down",
    "SMTP hangs, then dies",
    "Telegram faults",
    "webhook faults",
    "nameserver down",
];
const PAST_THE_LEASE: Duration = Duration::from_secs(28);
const MISBEHAVIOUR: [Fault; 5] =
    [Fault::ServerError, Fault::LoseReply, Fault::Hang, Fault::Throttle(1), Fault::LoseReply];

pub(super) async fn inflict(
    seed: u64,
    kills: usize,
    on: &mut Processes,
    services: &Services,
    visitor: &Visitor,
    enough: &AtomicBool,
    callers_done: &AtomicBool,
) -> BTreeMap<&'static str, usize> {
    let (mut rng, mut counts) = (StdRng::seed_from_u64(seed), BTreeMap::new());
    let mut paused: Option<(Instant, Process)> = None;
    'run: loop {
        let mut round = [&[KILL_WORKER; 8][..], &[KILL_API; 2], &[PAUSE_WORKER], &OTHERS].concat();
        round.extend(on.postgres.as_ref().map(|_| CRASH_POSTGRES));
        round.extend(services.ca.iter().flat_map(|_| [KILL_SYNC, KILL_SYNC, CA_FAULTS]));
        round.shuffle(&mut rng);
        for fault in round {
            if callers_done.load(Ordering::Relaxed) {
                break 'run;
            }
            pause(rng.random_range(200..900)).await;
            let (workers, victim) = (&mut on.stack.workers, rng.random_range(0..super::WORKERS));
            if let Some((_, woken)) = paused.take_if(|(since, _)| since.elapsed() > PAST_THE_LEASE) {
                woken.signal(Signal::CONT);
                workers.push(woken);
                // Nothing kills it before it has had time to do harm.
                pause(1500).await;
            }
            match fault {
                PAUSE_WORKER if paused.is_some() => continue,
                PAUSE_WORKER => paused = Some(pause_worker(on, victim).await),
                KILL_WORKER => drop(on.stack.workers.remove(victim)),
                KILL_API => on.stack.start_api().await,
                CRASH_POSTGRES => crash_postgres(on).await,
                KILL_SYNC => on.restart_sync(),
                CA_FAULTS => trouble_ca(services.ca.as_ref().unwrap()).await,
                EDGE_DOWN => visitor.excusing(misbehave(fault, on, services)).await,
                other => misbehave(other, on, services).await,
            }
            while on.stack.workers.len() < super::WORKERS {
                on.stack.workers.push(on.stack.spawn_worker(Settings::default(), &[]));
            }
            *counts.entry(fault).or_default() += 1;
        }
        enough.store(counts[KILL_WORKER] + counts[KILL_API] >= kills, Ordering::Relaxed);
    }
    if let Some((since, sleeper)) = paused {
        tokio::time::sleep(PAST_THE_LEASE.saturating_sub(since.elapsed())).await;
        sleeper.signal(Signal::CONT);
        on.stack.workers.push(sleeper);
    }
    counts
}

/// A process frozen inside a SQLite transaction blocks every writer until it wakes, so there the
/// pause begins while we hold the lock.
async fn pause_worker(on: &mut Processes, victim: usize) -> (Instant, Process) {
    let sleeper = on.stack.workers.remove(victim);
    let _lock = if on.postgres.is_none() { Some(on.stack.app.db.begin().await.unwrap()) } else { None };
    sleeper.signal(Signal::STOP);
    pause(20).await;
    (Instant::now(), sleeper)
}

async fn crash_postgres(on: &Processes) {
    let server = on.postgres.as_ref().unwrap();
    tokio::task::block_in_place(|| server.crash());
    pause(700).await;
    tokio::task::block_in_place(|| server.restart());
}

async fn trouble_ca(ca: &CaFront) {
    ca.ledger().is_down = true;
    pause(1000).await;
    let mut ledger = ca.ledger();
    ledger.is_down = false;
    // Those that are left over would add up, until the CA failed every request for good.
    ledger.mishaps.clear();
    for step in ["/order-plz", "/chalZ", "/finalize-order", "/certZ"] {
        ledger
            .mishaps
            .extend([Mishap::LoseReply, Mishap::Hang, Mishap::Throttle(1)].map(|mishap| (step, mishap)));
    }
}

async fn misbehave(fault: &str, on: &mut Processes, services: &Services) {
    let for_any_call = MISBEHAVIOUR.map(|fault| ("*", fault));
    match (OTHERS.iter().position(|other| *other == fault).unwrap(), &mut on.caddy) {
        (0, Some(edge)) => {
            edge.caddy = None;
            pause(700).await;
            edge.restart().await;
        }
        (1, Some(edge)) => {
            edge.caddy.as_ref().unwrap().signal(Signal::STOP);
            pause(2000).await;
            edge.caddy.as_ref().unwrap().signal(Signal::CONT);
        }
        (0, None) => services.cloudflare.account().faults.extend([("*", Fault::ServerError); 10]),
        (1, None) => services.cloudflare.account().faults.extend(for_any_call),
        (2, _) => {
            on.smtp.process = None;
            pause(700).await;
            on.smtp.restart().await;
        }
        (3, _) => {
            on.smtp.script(json!({ "after-data": 30 }));
            pause(1000).await;
            on.smtp.script(json!({}));
            on.smtp.restart().await;
        }
        (4, _) => services.telegram.world().faults.extend(for_any_call),
        (5, _) => services.receiver.mailbox().faults.extend(MISBEHAVIOUR),
        _ => {
            (0..2).for_each(|server| services.dns.stop_server(server));
            pause(1500).await;
            tokio::join!(services.dns.restart_server(0), services.dns.restart_server(1));
        }
    }
}

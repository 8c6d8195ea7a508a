//! The stated limits hold, with the process's memory capped.

use rustix::process::{Pid, Resource, Rlimit};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::support::certificates::TlsServer;
use crate::support::stream::Stream;
use crate::support::*;

const MEMORY_CAP: u64 = 200 * 1024 * 1024;

fn cap_memory(process: &process::Process) {
    let (id, cap) = (Pid::from_raw(process.id().cast_signed()), Some(MEMORY_CAP));
    rustix::process::prlimit(id, Resource::Data, Rlimit { current: cap, maximum: cap }).unwrap();
}

/// Sends `bytes`, then nothing more, and returns whatever comes back before the server hangs up.
async fn stall(stack: &Stack, bytes: &[u8]) -> String {
    let mut connection = TcpStream::connect(stack.app.config.web.listen).await.unwrap();
    connection.write_all(bytes).await.ok();
    let mut reply = Vec::new();
    tokio::time::timeout(PATIENCE, connection.read_to_end(&mut reply))
        .await
        .expect("the server keeps the connection open")
        .ok();
    String::from_utf8_lossy(&reply).into_owned()
}

#[cfg(target_os = "linux")]
#[tokio::test(flavor = "multi_thread")]
async fn slow_large_deep_and_many_requests_leave_the_api_standing() {
    let mut stack = Stack::prepare(Kind::Sqlite, Settings::default().with("MAX_STREAMS", 200)).await;
    // The cap counts threads' stacks, so their number must not depend on the machine.
    stack.settings.0.insert("TOKIO_WORKER_THREADS".into(), "2".into());
    stack.start_api().await;
    cap_memory(stack.api.as_ref().unwrap());
    let tenant = stack.tenant("shop").await;
    let events = tenant.at("events");
    let _streams = futures::future::join_all((0..200).map(|_| Stream::open(&tenant.owner, &events))).await;
    tenant.owner.with_header("accept", "text/event-stream").get(&events).await.is(503);

    let login = "POST /api/auth/login HTTP/1.1\r\nhost: x\r\n";
    // Together these would take half as much again as the cap.
    let unfinished = format!("{login}content-length: 1048576\r\n\r\n{}", "x".repeat(1_048_000));
    let bodies = futures::future::join_all((0..300).map(|_| stall(&stack, unfinished.as_bytes())));
    let headers = futures::future::join_all((0..200).map(|_| stall(&stack, login.as_bytes())));
    let others = async {
        assert!(
            stall(&stack, format!("{login}content-length: 10000000000\r\n\r\n").as_bytes())
                .await
                .starts_with("HTTP/1.1 413 ")
        );
        assert!(
            !stall(&stack, format!("{login}x: {}\r\n\r\n", "x".repeat(200_000)).as_bytes())
                .await
                .contains("VALIDATION")
        );
        stack.anyone.raw("POST", "/api/auth/login", "[".repeat(30_000)).await.is(400);
        tenant.owner.get(&tenant.at("domains?limit=501")).await.says("limit must be from 1 to 500").is(400);
        tenant.add("shop.customer.test").await;
    };
    let (bodies, ..) = tokio::join!(bodies, headers, others);
    assert!(bodies.iter().any(|reply| reply.starts_with("HTTP/1.1 408 ")));

    let wide = format!("{{\"a\":[{}0]}}", "0,".repeat(500_000));
    let guesses = (0..100).map(|_| stack.anyone.try_log_in("nobody@people.test", "a guess"));
    assert!(futures::future::join_all(guesses).await.iter().all(|reply| [401, 503].contains(&reply.status)));
    stack.anyone.raw("POST", "/api/auth/login", wide).await.says("more than 10000 values").is(413);
    assert!(stack.api.unwrap().is_running());
}

#[cfg(target_os = "linux")]
#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs the programs that scripts/test installs"]
async fn a_flood_of_probes_that_hang_gets_its_share_and_none_is_lost() {
    const FLOOD: usize = 2000;
    let dns = Dns::start().await;
    dns.publish_in("other.test", &format!("* CNAME {}.", dns::EDGE)).await;
    let silent = TlsServer::start(dns.block.at(dns::EDGE_HOST, dns::TLS_PORT)).await;
    let settings = dns.settings().with("EDGE", "caddy-on-demand").with("EDGE_TOKEN", caddy::EDGE_TOKEN);
    let mut stack = Stack::api_only(Kind::Sqlite, settings.with("WORKER_CONCURRENCY", 4)).await;
    let flood = stack.seed_live(&stack.tenant("flood").await, "other.test", FLOOD).await;
    stack.settings.0.insert("TOKIO_WORKER_THREADS".into(), "2".into());
    stack.start_worker(&[]).await;
    cap_memory(&stack.workers[0]);
    let (mut tx, began) = (stack.app.db.begin().await.unwrap(), std::time::Instant::now());
    flood.iter().for_each(|domain| tx.probe(*domain));
    tx.commit().await.unwrap();
    let connections = async || *silent.connections.lock().unwrap();
    until(connections, |open| *open >= 4).await;

    dns.point("shop").await;
    let claim = stack.tenant("shop").await.add("shop.customer.test").await;
    claim.becomes("active").await;
    let probed =
        format!("domains WHERE id = '{}' AND tls LIKE '%\"checked_at\":\"%'", text(&claim.added["id"]));
    until(async || stack.count(&probed).await, |probed| *probed == 1).await;
    // Each handshake hangs for ten seconds, four of the flood's at a time.
    assert!(connections().await <= 5 * (1 + began.elapsed().as_secs() as usize / 10));
    assert_eq!(stack.count("domain_probes").await, FLOOD + 1);
}

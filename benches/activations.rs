//! Thousands of claims under one domain find their record at once.

use std::time::{Duration, Instant};

use crate::measure::{ROUNDS, Samples, Scrape, node, servers_of};
use crate::seed::{self, Timing};
use crate::support::caddy::EDGE_TOKEN;
use crate::support::certificates::{Authority, TlsServer};
use crate::support::dns::{CUSTOMER, EDGE, EDGE_HOST, TLS_PORT};
use crate::support::process::Process;
use crate::support::site::{edge_sync, hostnames};
use crate::support::*;

const CLAIMS: usize = 10_000;

/// An installation with the folder edge, whose claims are all due and have just got their records.
struct Lab {
    stack: Stack,
    _sync: Process,
}

impl Lab {
    async fn prepare(db: Kind, dns: &Dns, ca: &Authority) -> Self {
        let folder = Settings::default().with("EDGE", "caddy-folder").with("EDGE_TOKEN", EDGE_TOKEN);
        let settings = folder.with("UPSTREAM", "127.0.0.1:1").with("EXTRA_CA_FILE", ca.root_file().display());
        let stack = Stack::api_only(db, dns.settings().and(settings)).await;
        let tenant = stack.tenant("shop").await;
        // The baseline sends no mail.
        stack.sql(r#"UPDATE tenants SET details = '{"mute_domain_live":true}'"#).await;
        dns.replace("").await;
        seed::pending(&stack, &tenant, CUSTOMER, CLAIMS, Timing::AllDue).await;
        seed::settle(&stack, db).await;
        dns.replace(&String::from_iter((0..CLAIMS).map(|n| format!("n{n} CNAME {EDGE}.\n")))).await;
        let sync = edge_sync(&stack, &stack.folder().join("edge"), EDGE_TOKEN);
        sync.await_log("the folder is current").await;
        Self { stack, _sync: sync }
    }

    /// When every claim is active, has been probed, and has its file.
    async fn finished(&self, is_listening: bool) -> Instant {
        let (stack, began) = (&self.stack, Instant::now());
        let probed = if is_listening { "tls_status = 'issued'" } else { r#"tls LIKE '%"checked_at":"%'"# };
        // The counts come first, because they cost nothing.
        let total = "SELECT CAST(coalesce(sum(total), 0) AS TEXT) FROM tallies WHERE subject = 'domains' AND first = 'active'";
        while stack.strings(total).await[0] != CLAIMS.to_string()
            || stack.count(&format!("(SELECT 1 FROM domains WHERE NOT {probed} LIMIT 1) AS unprobed")).await
                > 0
            || hostnames(&stack.folder().join("edge")).len() <= CLAIMS
        {
            assert!(began.elapsed() < Duration::from_mins(10));
            pause(100).await;
        }
        let finished = Instant::now();
        assert_eq!(stack.count("events WHERE kind = 'domain.active'").await, CLAIMS);
        assert_eq!(
            stack.count("events WHERE kind = 'domain.live'").await,
            if is_listening { CLAIMS } else { 0 }
        );
        finished
    }
}

async fn ours(db: Kind, dns: &Dns, ca: &Authority, is_listening: bool) -> (f64, Value) {
    let (lab, metrics) = (Lab::prepare(db, dns, ca).await, format!("127.0.0.1:{}", free_port()));
    let began = Instant::now();
    let _worker = lab.stack.spawn_worker(Settings::default().with("WORKER_METRICS_ADDR", &metrics), &[]);
    let rate = CLAIMS as f64 / (lab.finished(is_listening).await - began).as_secs_f64();
    println!(
        "  Tenantry         {rate:.0} claims/s of {:.1} queries",
        Scrape::of(&metrics).await.queries() / CLAIMS as f64
    );
    let one =
        async |column| lab.stack.strings(&format!("SELECT {column} FROM domains LIMIT 1")).await.remove(0);
    (rate, json!({ "dns": one("dns").await, "tls": one("tls").await }))
}

/// `stored` has the JSON columns as Tenantry wrote them, so that the baseline's are as large.
async fn theirs(dns: &Dns, ca: &Authority, is_listening: bool, stored: Value) -> f64 {
    let lab = Lab::prepare(Kind::Postgres, dns, ca).await;
    let edge = dns.block.at(EDGE_HOST, TLS_PORT);
    let edge = json!({ "host": edge.ip(), "port": edge.port(), "ca": ca.pem() });
    let options = json!({ "count": CLAIMS, "dns": servers_of(dns), "edge": edge, "stored": stored });
    let said = node("activations", &lab.stack.settings.0["DATABASE_URL"], options).await;
    // It may have ended before edge-sync.
    let ended = Instant::now();
    let took = CLAIMS as f64 / said["rate"].as_f64().unwrap()
        + (lab.finished(is_listening).await - ended).as_secs_f64();
    let rate = CLAIMS as f64 / took;
    println!("  graphile-worker  {rate:.0} claims/s of {:.1} queries", said["queries"].as_f64().unwrap());
    rate
}

pub async fn run(db: Kind) {
    let (dns, ca) = (Dns::start().await, Authority::new());
    for is_listening in [false, true] {
        println!(
            "{}",
            if is_listening { "the edge has the certificate:" } else { "nothing listens at the edge:" }
        );
        let mut edge = None;
        if is_listening {
            let server = edge.insert(TlsServer::start(dns.block.at(EDGE_HOST, TLS_PORT)).await);
            server.present(Some(ca.issue(&format!("*.{CUSTOMER}"), 1)));
        }
        let mut ratios = Samples::default();
        for _ in 0..ROUNDS {
            let (rate, stored) = ours(db, &dns, &ca, is_listening).await;
            if db == Kind::Postgres {
                ratios.0.push(rate / theirs(&dns, &ca, is_listening, stored).await);
            }
        }
        if db == Kind::Postgres {
            println!("  {}", ratios.as_ratios());
        }
    }
}

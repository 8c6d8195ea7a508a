//! A seeded fault run: callers use the API while processes die and services misbehave, and
//! afterwards an audit compares what was promised with what everything really holds.
//!
//! The seed fixes the choice of operations and faults. Their timing is the machine's.

mod audit;
mod callers;
mod faults;
mod upgrade;

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

pub use audit::Audit;
use callers::Promises;

use super::ca_front::{CaFront, Limits};
use super::caddy::{EDGE_TOKEN, Edge};
use super::client::Tenant;
use super::cloudflare::Cloudflare;
use super::mail::Smtp;
use super::old_host::Visitor;
use super::process::Process;
use super::receiver::Receiver;
use super::site::{Lab, edge_sync};
use super::telegram::Telegram;
use super::{Dns, Kind, Stack, any_port, database, dns, json, pause};

const OPERATOR: &str = "operator@people.test";
const PASSWORD: &str = "correct horse";
const WORKERS: usize = 3;
const ZONES: [&str; 3] = ["customer.test", "other.test", "third.test"];
/// With our own certificates, each zone has a site of this name that is live from the start, and is visited all the time.
const STEADY: &str = "steady";
const CALLERS: usize = 6;
/// Roughly, on two cores and with the faults' pauses.
const OPERATION_TAKES: Duration = Duration::from_millis(36);
/// With no progress. It covers a lease, and the back-off after a run of failures.
const SETTLE_TIMEOUT: Duration = Duration::from_mins(6);

pub struct Plan {
    pub seed: u64,
    pub db: Kind,
    pub edge: EdgeKind,
    /// The run goes on until it has had these, and its trouble.
    pub operations: usize,
    pub trouble: Trouble,
}

impl Plan {
    /// About half of a long run, so that certificates are renewed throughout. Each kill may cost a renewal a lease and
    /// a back-off, and among a thousand kills some renewals meet several, which a shorter life would not outlast.
    fn certificate_lifetime(&self) -> Duration {
        (OPERATION_TAKES * self.operations as u32 / 2).max(Duration::from_mins(3))
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum EdgeKind {
    Cloudflare,
    /// Through its admin API.
    Caddy,
    /// The folder edge, with our own certificates from a slow CA.
    OwnCertificates,
}

impl EdgeKind {
    /// Each database goes with one of the edges that order certificates themselves.
    pub fn usual(db: Kind) -> Self {
        if db == Kind::Sqlite { Self::Cloudflare } else { Self::Caddy }
    }
}

pub enum Trouble {
    /// Every kind of fault, up to this many killed processes.
    Faults { kills: usize },
    /// A rolling upgrade from the release that this executable is.
    Upgrade { from: PathBuf },
}

/// What the faults stop and start.
struct Processes {
    stack: Stack,
    caddy: Option<Edge>,
    sync: Option<Process>,
    smtp: Smtp,
    postgres: Option<database::Server>,
}

struct Services {
    dns: Dns,
    cloudflare: Cloudflare,
    telegram: Telegram,
    receiver: Receiver,
    /// Only with our own certificates.
    ca: Option<CaFront>,
}

pub struct Run {
    processes: Processes,
    services: Services,
    promises: Promises,
    certificate_lifetime: Duration,
    pub visitor: Visitor,
    pub faults: std::collections::BTreeMap<&'static str, usize>,
}

impl Run {
    pub async fn through(plan: &Plan) -> Self {
        let (mut processes, services, tenants) = set_up(plan).await;
        let visitor = Visitor::of(&processes.stack, &services.dns);
        let enough_faults = AtomicBool::new(false);
        let calling = async {
            let callers = (0..CALLERS).map(|n| {
                let (tenant, zone) = (&tenants[n % ZONES.len()], ZONES[n % ZONES.len()]);
                callers::call(n, plan, tenant, zone, &services.telegram, &enough_faults)
            });
            futures::future::join_all(callers).await.into_iter().fold(Promises::default(), Promises::and)
        };
        let callers_done = AtomicBool::new(false);
        let calling = async { (calling.await, callers_done.store(true, Ordering::Relaxed)).0 };
        let troubling = async {
            match plan.trouble {
                Trouble::Faults { kills } => {
                    faults::inflict(
                        plan.seed,
                        kills,
                        &mut processes,
                        &services,
                        &visitor,
                        &enough_faults,
                        &callers_done,
                    )
                    .await
                }
                Trouble::Upgrade { .. } => upgrade::roll(&mut processes, &enough_faults).await,
            }
        };
        let both = futures::future::join(calling, troubling);
        let (promises, faults) = match services.ca {
            Some(_) => visitor.throughout(&ZONES.map(|zone| format!("{STEADY}.{zone}")), 100, both).await,
            None => both.await,
        };
        Self {
            processes,
            services,
            promises,
            certificate_lifetime: plan.certificate_lifetime(),
            visitor,
            faults,
        }
    }

    /// Audits until nothing is amiss, or what is amiss has stopped getting less. Nothing is nudged along.
    pub async fn settle(&self) -> (Audit, Duration) {
        let began = Instant::now();
        let (mut fewest, mut progress_at) = (usize::MAX, began);
        loop {
            let (auditing, audit) = (Instant::now(), self.audit().await);
            if audit.violations.len() < fewest {
                (fewest, progress_at) = (audit.violations.len(), auditing);
            }
            if audit.violations.is_empty() || progress_at.elapsed() > SETTLE_TIMEOUT {
                return (audit, began.elapsed());
            }
            // After a long run an audit takes seconds, in which the stand-ins are slow to answer.
            tokio::time::sleep((auditing.elapsed() * 4).max(Duration::from_millis(1500))).await;
        }
    }

    /// Operations sent, and those of them that were accepted.
    pub fn operations(&self) -> (usize, usize) {
        (self.promises.sent, self.promises.accepted)
    }
}

async fn set_up(plan: &Plan) -> (Processes, Services, Vec<Tenant>) {
    let (dns, smtp) = (Dns::start().await, Smtp::start("plain").await);
    for zone in ZONES {
        dns.publish_in(zone, &format!("* CNAME {}.", dns::EDGE)).await;
    }
    let (cloudflare, telegram) = (Cloudflare::start().await, Telegram::start().await);
    cloudflare.account().validates_at_once = true;
    let receiver = Receiver::start(dns.block.at(30, any_port().port())).await;
    let mut settings = dns.settings().and(smtp.settings()).and(telegram.settings());
    let (mut caddy, mut ca) = (None, None);
    match plan.edge {
        EdgeKind::Cloudflare => {
            settings = settings.and(cloudflare.settings()).with("CLOUDFLARE_CALL_LIMIT", "200/1s");
        }
        EdgeKind::Caddy => {
            caddy.insert(Edge::prepare(&dns, "caddy", plan.db).await).restart_with_own_ca().await
        }
        EdgeKind::OwnCertificates => {
            let ca_options = json!({ "certificateValidityPeriod": plan.certificate_lifetime().as_secs() });
            let lab = Lab { limits: Limits::LIFTED, ca_options, ..Lab::default() };
            (caddy, ca) = Some(lab.edge(&dns, plan.db).await).unzip();
        }
    }
    let settings = caddy.iter().fold(settings, |settings, edge| settings.and(edge.settings()));
    let postgres = (plan.db == Kind::Postgres).then(database::Server::start);
    let settings =
        postgres.iter().fold(settings, |settings, server| settings.with("DATABASE_URL", server.url()));
    let mut stack = Stack::unmigrated(plan.db, settings).await;
    if let Trouble::Upgrade { from } = &plan.trouble {
        stack.executable = from.clone();
    }
    // Through the executable alone, which may have an earlier schema.
    for command in [&["migrate"][..], &["admin", "create", OPERATOR]] {
        assert_eq!(stack.run(command, PASSWORD).await.code, Some(0));
    }
    stack.start_api().await;
    for _ in 0..WORKERS {
        stack.start_worker(&[]).await;
    }
    let operator = stack.anyone.log_in(OPERATOR, PASSWORD).await;
    operator.post("/api/webhooks", json!({ "url": receiver.url() })).await.is(201);
    let mut tenants = Vec::new();
    for n in 0..ZONES.len() {
        tenants.push(operator.new_tenant(&format!("shop-{n}")).await);
    }
    let mut processes = Processes { stack, caddy, sync: None, smtp, postgres };
    if ca.is_some() {
        processes.restart_sync();
        let go_live = async |(tenant, zone): (&Tenant, _)| {
            tenant.add(&format!("{STEADY}.{zone}")).await.goes_live().await
        };
        futures::future::join_all(tenants.iter().zip(ZONES).map(go_live)).await;
    }
    (processes, Services { dns, cloudflare, telegram, receiver, ca }, tenants)
}

impl Processes {
    fn edge_folder(&self) -> PathBuf {
        self.caddy.as_ref().unwrap().file("edge")
    }

    fn restart_sync(&mut self) {
        self.sync = None;
        self.sync = Some(edge_sync(&self.stack, &self.edge_folder(), EDGE_TOKEN));
    }
}

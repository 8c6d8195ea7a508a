//! The worker: runs jobs, and schedules the checks that keep domains true.

mod acme;
mod dns;
pub mod doctor;
mod edge;
mod jobs;
mod mail;
mod net;
mod preflight;
mod queue;
mod retry;
pub mod survey;
mod telegram;
mod tls;

use std::sync::Arc;
use std::time::Duration;

use tenantry_shared::jobs::{Job, Queue};
use tenantry_shared::store::load;
use tenantry_shared::store::pacing::RoutineWrites;
use tenantry_shared::{App, Result, Timestamp, cases, metrics};
use tokio::sync::{Notify, mpsc};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::jobs::domains::{probe_domains, reports, retry_pacing, slots, unchanged};
use crate::queue::{runner, scheduler};
use crate::retry::DATABASE_BACKOFF;

/// Under the 30 seconds that most supervisors allow between SIGTERM and SIGKILL.
const DRAIN_TIMEOUT: Duration = Duration::from_secs(22);

/// What every job has at hand.
struct Worker {
    app: App,
    survey: survey::Survey,
    /// For the operator's own services. What customers name goes through [`net`].
    http: reqwest::Client,
    accounts: acme::Accounts,
    smtp: Option<mail::Smtp>,
    telegram: telegram::Telegram,
    check_slots: Arc<slots::Slots>,
    probe_slots: Arc<slots::Slots>,
    probe_retries: retry_pacing::RetryPacing,
    unchanged: unchanged::Unchanged,
    reports: mpsc::UnboundedSender<reports::Waiting>,
    routine: RoutineWrites,
    /// Tells this process's scheduler that something will be due sooner than it knew.
    replan: Notify,
    tasks: TaskTracker,
    stop: CancellationToken,
}

/// Works on `queues` until `stop`, then finishes what is under way.
pub async fn run(app: App, queues: &[Queue], stop: CancellationToken) -> Result<()> {
    let survey = survey::Survey::new(app.config.clone())?;
    let http = net::service_client(&survey.trust)?;
    let (reports, waiting) = mpsc::unbounded_channel();
    let worker = Arc::new(Worker {
        accounts: acme::Accounts::new(&app, http.clone()),
        http,
        check_slots: Arc::default(),
        probe_slots: Arc::new(probe_domains::slots(&app.config)),
        probe_retries: retry_pacing::RetryPacing::default(),
        reports,
        smtp: mail::Smtp::new(&app.config, &survey.trust)?,
        telegram: telegram::Telegram::new(&app, &survey.trust)?,
        unchanged: unchanged::Unchanged::default(),
        routine: RoutineWrites::to(&app.db),
        replan: Notify::new(),
        tasks: TaskTracker::new(),
        survey,
        app,
        stop,
    });
    if worker.stop.run_until_cancelled(open_system_jobs(&worker.app)).await.is_none() {
        return Ok(());
    }
    let own = worker.clone();
    let results = tokio::spawn(async move { own.unchanged.store(&own.app.db, &own.routine).await });
    let group_commit = tokio::spawn(reports::run(worker.clone(), waiting));
    worker.tasks.spawn(scheduler::run(worker.clone()));
    worker.tasks.spawn(sample_load(worker.clone()));
    if queues.contains(&Queue::Edge) {
        worker.tasks.spawn(edge::watch(worker.clone()));
    }
    let signals = runner::start(&worker, queues);
    tracing::info!(queues = ?queues.iter().map(Queue::to_string).collect::<Vec<_>>(), "worker started");

    worker.stop.cancelled().await;
    worker.tasks.close();
    let drain = async {
        worker.tasks.wait().await;
        worker.unchanged.close();
        results.await.ok();
    };
    if tokio::time::timeout(DRAIN_TIMEOUT, drain).await.is_err() {
        tracing::warn!("stopping with work unfinished; another worker will take it up");
    }
    signals.abort();
    group_commit.abort();
    tracing::info!("worker stopped");
    Ok(())
}

/// Keeps trying, so that a worker may start before its database does.
async fn open_system_jobs(app: &App) {
    let sweep = app.config.domains.own_certificates.then_some(&Job::SweepCertificates);
    for job in app.config.edge.profile().system_job.iter().chain(sweep).chain([&Job::Upkeep]) {
        let open = || async {
            app.db.examine().await?;
            cases::common::tasks::enqueue(app, job.clone()).await
        };
        while let Err(cause) = open().await {
            tracing::warn!(%cause, trace = cause.trace(), "waiting for the database");
            tokio::time::sleep(DATABASE_BACKOFF).await;
        }
    }
}

/// Feeds the operator's charts.
async fn sample_load(worker: Arc<Worker>) {
    let mut ticks = tokio::time::interval(load::SAMPLE_INTERVAL);
    ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Skip);
    while worker.stop.run_until_cancelled(ticks.tick()).await.is_some() {
        if let Err(cause) =
            load::add_sample(&mut worker.app.db.conn(), metrics::take_finished(), Timestamp::now()).await
        {
            tracing::debug!(%cause, "could not store a sample");
        }
    }
}

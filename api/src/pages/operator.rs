//! For platform admins: all tenants, the queues and workers, and jobs.

use std::time::Duration;

use askama::Template;
use axum::Router;
use axum::extract::State;
use axum::response::Response;
use axum::routing::get;
use serde::Deserialize;
use tenantry_shared::model::task::{Task, TaskState};
use tenantry_shared::model::tenant::{Tenant, TenantStatus};
use tenantry_shared::store::load::{self, LiveWorker, Load, SAMPLE_INTERVAL};
use tenantry_shared::store::{tasks, tenants};
use tenantry_shared::{Reason, Timestamp, cases};

use super::badge::{Badge, Tone};
use super::chart::Chart;
use super::pager::Pager;
use super::phrases::ago;
use super::shell::Shell;
use super::visitor::{Operator, Posted};
use crate::extract::query::page;
use crate::extract::{Ids, Query};
use crate::{Api, Reply};

const PAGE_SIZE: i64 = 25;
const CHART_SPAN: Duration = Duration::from_hours(1);
/// Work that waits longer than this to start calls for another worker.
const LATE: Duration = Duration::from_secs(5);

pub fn routes() -> Router<Api> {
    Router::new()
        .route("/app/operator/tenants", get(all_tenants).post(moderate))
        .route("/app/operator/queues", get(queues))
        .route("/app/operator/jobs", get(jobs))
        .route("/app/operator/jobs/{jobId}", get(job).post(act_on_job))
}

#[derive(Deserialize)]
struct Filters {
    page: Option<i64>,
    search: Option<String>,
    state: Option<TaskState>,
}

#[derive(Template)]
#[template(path = "app/tenants.html")]
struct Tenants<'a> {
    shell: &'a Shell,
    tenants: Vec<Tenant>,
    total: i64,
    search: String,
    pager: Pager,
}

async fn all_tenants(
    State(api): State<Api>,
    Operator(visitor): Operator,
    query: Query<Filters>,
) -> Reply<Response> {
    let (shell, filters) = (Shell::new(&api, &visitor, "tenants"), query.parse()?);
    let (page, search) =
        (page(filters.page, ("", None), PAGE_SIZE, PAGE_SIZE)?, filters.search.unwrap_or_default());
    let filter =
        tenants::Filter { search: Some(search.trim().chars().take(254).collect()), ..Default::default() };
    let (tenants, total) = tenants::list(&mut api.app.db.conn(), &filter, page).await?;
    let kept =
        format!("search={}&", url::form_urlencoded::byte_serialize(search.as_bytes()).collect::<String>());
    shell.show(&Tenants {
        shell: &shell,
        tenants,
        total,
        search,
        pager: Pager::new(page, page.number < page.last(total), &kept),
    })
}

#[derive(strum::EnumString)]
#[strum(serialize_all = "snake_case")]
enum TenantButton {
    Activate,
    Suspend,
}

async fn moderate(
    State(api): State<Api>,
    _: Operator,
    uri: axum::http::Uri,
    posted: Posted,
) -> Reply<axum::response::Redirect> {
    let status = match posted.button()? {
        TenantButton::Activate => TenantStatus::Active,
        TenantButton::Suspend => TenantStatus::Suspended,
    };
    cases::tenants::set_status(&api.app, posted.id()?, status, None).await?;
    Ok(axum::response::Redirect::to(&format!("/app/operator/tenants?{}", uri.query().unwrap_or_default())))
}

#[derive(Template)]
#[template(path = "app/queues.html")]
struct Queues<'a> {
    shell: &'a Shell,
    verdict: Badge,
    charts: [Chart; 3],
    loads: Vec<Load>,
    workers: Vec<LiveWorker>,
}

async fn queues(State(api): State<Api>, Operator(visitor): Operator) -> Reply<Response> {
    let (shell, c, now) = (Shell::new(&api, &visitor, "queues"), &mut api.app.db.conn(), Timestamp::now());
    let (loads, workers, samples) = (
        load::by_queue(c, now).await?,
        load::live_workers(c, now).await?,
        load::samples(c, now - CHART_SPAN).await?,
    );
    let verdict = match loads.iter().filter(|load| load.lag > LATE).max_by_key(|load| load.lag) {
        _ if workers.is_empty() => {
            Badge::new(Tone::Bad, "No worker is running, so nothing is being checked or sent.")
        }
        Some(late) => Badge::new(
            Tone::Wait,
            format!(
                "Work in {} has waited {} s. If that lasts, add a worker.",
                late.queue,
                late.lag.as_secs()
            ),
        ),
        None => Badge::new(Tone::Good, "The workers are keeping up."),
    };
    let charts = [
        Chart::new("Due", "", &samples, |sample| sample.depth as f64),
        Chart::new("Lag", " s", &samples, |sample| sample.lag_ms as f64 / 1000.0),
        Chart::new("Throughput", "/s", &samples, |sample| {
            sample.finished as f64 / SAMPLE_INTERVAL.as_secs_f64()
        }),
    ];
    shell.show(&Queues { shell: &shell, verdict, charts, loads, workers })
}

#[derive(Template)]
#[template(path = "app/jobs.html")]
struct Jobs<'a> {
    shell: &'a Shell,
    tasks: Vec<Task>,
    /// The state to list. Empty lists the jobs whose last attempt failed.
    state: String,
    pager: Pager,
}

impl Jobs<'_> {
    fn shows(&self, state: &str) -> bool {
        self.state == state
    }
}

async fn jobs(State(api): State<Api>, Operator(visitor): Operator, query: Query<Filters>) -> Reply<Response> {
    let (shell, filters) = (Shell::new(&api, &visitor, "jobs"), query.parse()?);
    let page = page(filters.page, ("", None), PAGE_SIZE, PAGE_SIZE)?;
    let filter = tasks::Filter { state: filters.state, queue: None, troubled: filters.state.is_none() };
    let tasks = tasks::list(&mut api.app.db.conn(), &filter, page).await?;
    let state = filters.state.map(|state| state.to_string()).unwrap_or_default();
    shell.show(&Jobs {
        shell: &shell,
        pager: Pager::new(page, tasks.len() as i64 == PAGE_SIZE, &format!("state={state}&")),
        tasks,
        state,
    })
}

#[derive(Template)]
#[template(path = "app/job.html")]
struct Job<'a> {
    shell: &'a Shell,
    task: Task,
}

async fn job_page(api: &Api, ids: &Ids, shell: Shell) -> Reply<Response> {
    let id: tenantry_shared::model::TaskId = ids.get("jobId", Reason::NotFound)?;
    shell.show(&Job {
        shell: &shell,
        task: api.app.db.conn().get(id).await?.ok_or_else(cases::common::tasks::not_found)?,
    })
}

async fn job(State(api): State<Api>, Operator(visitor): Operator, ids: Ids) -> Reply<Response> {
    job_page(&api, &ids, Shell::new(&api, &visitor, "jobs")).await
}

#[derive(strum::EnumString)]
#[strum(serialize_all = "snake_case")]
enum JobButton {
    Retry,
    Cancel,
}

async fn act_on_job(
    State(api): State<Api>,
    Operator(visitor): Operator,
    ids: Ids,
    posted: Posted,
) -> Reply<Response> {
    let id = ids.get("jobId", Reason::NotFound)?;
    let done = match posted.button()? {
        JobButton::Retry => cases::common::tasks::retry(&api.app, id).await,
        JobButton::Cancel => cases::common::tasks::cancel(&api.app, id).await,
    };
    let outcome = done.map(|_| format!("/app/operator/jobs/{id}")).map_err(Into::into);
    Shell::new(&api, &visitor, "jobs").after(posted, outcome, |shell| job_page(&api, &ids, shell)).await
}

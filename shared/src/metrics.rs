//! What this process has counted since it started, in Prometheus's terms.

use std::sync::LazyLock;
use std::time::Duration;

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;

type Labels = [(&'static str, &'static str); 2];
type Timings<L = Labels> = Family<L, Histogram, fn() -> Histogram>;

struct Metrics {
    registry: Registry,
    attempts: Family<Labels, Counter>,
    checks: Family<[(&'static str, &'static str); 1], Counter>,
    outside_calls: Timings,
    requests: Timings,
    time_to_live: Histogram,
    check_lag: Histogram,
    start_lag: Timings<[(&'static str, String); 1]>,
}

/// From a millisecond to half a minute.
fn brief() -> Histogram {
    Histogram::new(exponential_buckets(0.001, 2.0, 16))
}

static METRICS: LazyLock<Metrics> = LazyLock::new(|| {
    let mut m = Metrics {
        registry: Registry::with_prefix("tenantry"),
        attempts: Family::default(),
        checks: Family::default(),
        outside_calls: Family::new_with_constructor(brief),
        requests: Family::new_with_constructor(brief),
        time_to_live: Histogram::new(exponential_buckets(1.0, 2.0, 18)),
        check_lag: Histogram::new([0.1, 0.25, 0.5, 1.0, 2.0, 5.0, 10.0, 30.0, 120.0]),
        start_lag: Family::new_with_constructor(brief),
    };
    let r = &mut m.registry;
    r.register("job_attempts", "Attempts at jobs, by kind and outcome", m.attempts.clone());
    r.register("job_start_lag_seconds", "From a job being due to its start", m.start_lag.clone());
    r.register("domain_checks", "DNS checks, by depth", m.checks.clone());
    r.register(
        "domain_check_lag_seconds",
        "From a routine check being due to its start",
        m.check_lag.clone(),
    );
    r.register(
        "domain_time_to_live_seconds",
        "From a claim to its first good certificate",
        m.time_to_live.clone(),
    );
    r.register(
        "outside_call_seconds",
        "Calls to other services, by service and outcome",
        m.outside_calls.clone(),
    );
    r.register("http_request_seconds", "Requests served, by method and status class", m.requests.clone());
    m
});

pub fn attempt(kind: &'static str, outcome: &'static str) {
    METRICS.attempts.get_or_create(&[("kind", kind), ("outcome", outcome)]).inc();
}

pub fn job_started(queue: &str, lag: Duration) {
    METRICS.start_lag.get_or_create(&[("queue", queue.to_owned())]).observe(lag.as_secs_f64());
}

pub fn check_started(lag: Duration) {
    METRICS.check_lag.observe(lag.as_secs_f64());
}

pub fn checked(deep: bool) {
    METRICS.checks.get_or_create(&[("depth", if deep { "deep" } else { "routine" })]).inc();
}

pub fn went_live(after: Duration) {
    METRICS.time_to_live.observe(after.as_secs_f64());
}

pub fn request(method: &'static str, class: &'static str, took: Duration) {
    METRICS.requests.get_or_create(&[("method", method), ("status", class)]).observe(took.as_secs_f64());
}

/// Times a call to `service`.
pub async fn outside<T, E>(service: &'static str, call: impl Future<Output = Result<T, E>>) -> Result<T, E> {
    let began = std::time::Instant::now();
    let result = call.await;
    let labels = [("service", service), ("outcome", if result.is_ok() { "ok" } else { "error" })];
    METRICS.outside_calls.get_or_create(&labels).observe(began.elapsed().as_secs_f64());
    result
}

pub const CONTENT_TYPE: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

/// This process's figures, after those in `installation`.
pub fn render(installation: Option<&Registry>) -> String {
    use prometheus_client::encoding::text::{encode, encode_registry};
    let mut text = String::new();
    let shared = installation.map_or(Ok(()), |registry| encode_registry(&mut text, registry));
    shared.and_then(|()| encode(&mut text, &METRICS.registry)).expect("writing to a string cannot fail");
    text
}

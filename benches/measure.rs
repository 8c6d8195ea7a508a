//! Percentiles, and what Linux knows about a process.

use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use crate::support::process::Process;
use crate::support::{Client, Dns, PATIENCE, Value, json, pause, stack};

/// How often a comparison is repeated, its sides in turn, because the machine's speed drifts.
pub const ROUNDS: usize = 3;

/// In milliseconds, or ratios.
#[derive(Default)]
pub struct Samples(pub Vec<f64>);

impl Samples {
    pub fn add(&mut self, took: Duration) {
        self.0.push(took.as_secs_f64() * 1000.0);
    }

    pub fn percentile(&self, percent: usize) -> f64 {
        let mut sorted = self.0.clone();
        sorted.sort_by(f64::total_cmp);
        sorted[(sorted.len() * percent).div_ceil(100) - 1]
    }

    pub fn as_ratios(&self) -> String {
        let [low, median, high] = [1, 50, 100].map(|percent| self.percentile(percent));
        format!("{median:.2} x ({low:.2} to {high:.2})")
    }
}

impl std::fmt::Display for Samples {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let [p50, p95, p99, max] = [50, 95, 99, 100].map(|percent| self.percentile(percent));
        write!(f, "p50 {p50:.1}  p95 {p95:.1}  p99 {p99:.1}  max {max:.1} ms  (n = {})", self.0.len())
    }
}

pub fn wall_clock() -> Duration {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap()
}

/// A field of `status` or `smaps_rollup`, in MB.
pub fn memory(process: &Process, file: &str, field: &str) -> f64 {
    let text = std::fs::read_to_string(format!("/proc/{}/{file}", process.id())).unwrap();
    let kibibytes =
        text.lines().find_map(|line| line.strip_prefix(field)).unwrap().split_whitespace().next().unwrap();
    kibibytes.parse::<f64>().unwrap() * 1024.0 / 1e6
}

pub fn peak_memory(process: &Process) -> f64 {
    memory(process, "status", "VmHWM:")
}

/// Seconds on a core, over the process's present threads.
pub fn cpu(process: &Process) -> f64 {
    let threads = std::fs::read_dir(format!("/proc/{}/task", process.id())).unwrap();
    let nanos = |thread: std::fs::DirEntry| {
        std::fs::read_to_string(thread.path().join("schedstat")).ok()?.split(' ').next()?.parse::<f64>().ok()
    };
    threads.filter_map(|thread| nanos(thread.ok()?)).sum::<f64>() / 1e9
}

/// Seconds that all cores together have been busy: Tenantry, the database, the DNS servers and this program.
pub fn machine_cpu() -> f64 {
    let stat = std::fs::read_to_string("/proc/stat").unwrap();
    let ticks: Vec<f64> =
        stat.lines().next().unwrap().split_whitespace().skip(1).map(|ticks| ticks.parse().unwrap()).collect();
    [0, 1, 2, 5, 6].iter().map(|field| ticks[*field]).sum::<f64>() / 100.0
}

/// A worker's metrics at one moment.
pub struct Scrape(String);

impl Scrape {
    pub async fn of(address: &str) -> Self {
        Self(Client::new(&format!("http://{address}")).get("/metrics").await.text)
    }

    /// Of all series that start with `prefix`.
    pub fn sum(&self, prefix: &str) -> f64 {
        let series = self.0.lines().filter(|line| line.starts_with(prefix));
        series.map(|line| line.rsplit(' ').next().unwrap().parse::<f64>().unwrap()).sum()
    }

    pub fn checks(&self) -> f64 {
        self.sum("tenantry_domain_checks_total")
    }

    /// Those that hickory's cache answers, or sends itself, are not among them.
    pub fn queries(&self) -> f64 {
        self.sum("tenantry_outside_call_seconds_count{service=\"dns\"")
    }

    /// The bound of the bucket that holds the 99th percentile of checks' lag since `earlier`.
    pub fn lag_p99(&self, earlier: &Self) -> &'static str {
        let within = |bound: &str| {
            let bucket = format!("tenantry_domain_check_lag_seconds_bucket{{le=\"{bound}\"}}");
            self.sum(&bucket) - earlier.sum(&bucket)
        };
        ["0.1", "0.25", "0.5", "1.0", "2.0", "5.0", "10.0", "30.0", "120.0", "+Inf"]
            .into_iter()
            .find(|bound| within(bound) >= 0.99 * within("+Inf"))
            .unwrap()
    }
}

pub fn servers_of(dns: &Dns) -> Value {
    json!({ "resolver": dns.resolver(), "nameservers": [dns.server(0), dns.server(1)] })
}

/// Runs the Node baseline, and returns what it printed.
pub async fn node(mode: &str, database_url: &str, options: Value) -> Value {
    let folder = std::env::var("BENCH_NODE_FOLDER")
        .expect("this needs the Node baseline: run it through scripts/bench");
    let mut command = std::process::Command::new("node");
    command.args(["baseline.mjs", mode, database_url, &options.to_string()]);
    let ran = stack::run(command.current_dir(folder), "").await;
    serde_json::from_str(&ran.out).unwrap_or_else(|_| panic!("{ran:?}"))
}

/// Polls every millisecond, where `eventually` would blur the figure.
pub async fn time_until(done: impl AsyncFn() -> bool) -> Duration {
    let began = Instant::now();
    while !done().await {
        assert!(began.elapsed() < PATIENCE);
        pause(1).await;
    }
    began.elapsed()
}

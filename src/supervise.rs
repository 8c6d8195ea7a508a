//! `tenantry` alone: the API and a worker as two child processes.

use std::time::{Duration, Instant};

use tenantry_shared::App;
use tenantry_shared::config::Database;

use tokio_util::sync::CancellationToken;

use crate::process;

/// A child that ends sooner than this could not start, and would not start again.
const SETTLED: Duration = Duration::from_secs(5);

pub async fn run(app: &App) -> anyhow::Result<()> {
    let stop = process::stop_signal(false)?;
    app.db.migrate().await?;
    let address = app.config.web.listen;
    std::net::TcpListener::bind(address)
        .map_err(|cause| anyhow::anyhow!("cannot listen on {address} (PORT, TENANTRY_HOST): {cause}"))?;
    let greeting = greeting(app).await?;
    app.db.close().await;
    let greet = async {
        while !stop.is_cancelled() {
            if tokio::net::TcpStream::connect(address).await.is_ok() {
                return println!("{greeting}");
            }
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    };
    let (api, worker, ()) = tokio::join!(keep_running("api", &stop), keep_running("worker", &stop), greet);
    api.and(worker)
}

async fn keep_running(role: &str, stop: &CancellationToken) -> anyhow::Result<()> {
    let _stops_the_other = stop.clone().drop_guard();
    loop {
        let (began, mut child) = (Instant::now(), process::role(role)?.spawn()?);
        // Held here, because waiting for a child closes its input.
        let _lifeline = child.stdin.take();
        let Some(status) = stop.run_until_cancelled(child.wait()).await else {
            process::stop(&mut child).await;
            return Ok(());
        };
        let status = status?;
        anyhow::ensure!(
            began.elapsed() > SETTLED || status.code().is_none(),
            "the {role} could not start ({status})"
        );
        tracing::warn!(role, %status, "restarting");
        tokio::time::sleep(Duration::from_millis(500)).await;
    }
}

async fn greeting(app: &App) -> anyhow::Result<String> {
    let (config, url) = (&app.config, app.config.web.local_url());
    let database = match &config.database {
        Database::Sqlite(path) => format!("SQLite in {}", path.display()),
        Database::Postgres(_) => "PostgreSQL".into(),
    };
    let way_in =
        crate::roles::invitation_to_set_up(app).await?.unwrap_or_else(|| format!("Log in at {url}/app."));
    let gaps: String = config.gaps().iter().map(|gap| format!("\n  - {gap}")).collect();
    let gaps = if gaps.is_empty() { gaps } else { format!("\n\nNot configured yet:{gaps}") };
    Ok(format!("\nTenantry is running at {url}, on {database}. Ctrl-C stops it.\n\n{way_in}{gaps}\n"))
}

//! The two long-running roles.

use strum::VariantArray;
use tenantry_shared::App;
use tenantry_shared::config::Database;
use tenantry_shared::jobs::Queue;
use tokio::net::TcpListener;

use crate::process;

pub async fn api(app: &App, child: bool) -> anyhow::Result<()> {
    let stop = process::stop_signal(child)?;
    let address = app.config.web.listen;
    let listener = TcpListener::bind(address).await;
    let listener = listener
        .map_err(|cause| anyhow::anyhow!("cannot listen on {address} (PORT, TENANTRY_HOST): {cause}"))?;
    prepare(app, child).await?;
    tracing::info!(%address, "API started");
    if !child {
        tokio::spawn(print_invitation(app.clone()));
    }
    Ok(tenantry_api::run(app.clone(), listener, stop).await?)
}

pub async fn worker(app: &App, mut queues: Vec<Queue>, child: bool) -> anyhow::Result<()> {
    let stop = process::stop_signal(child)?;
    prepare(app, child).await?;
    if queues.is_empty() {
        queues = Queue::VARIANTS.to_vec();
    }
    queues.sort();
    queues.dedup();
    if let Some(address) = app.config.worker_metrics {
        let listener = TcpListener::bind(address).await;
        let listener = listener.map_err(|cause| {
            anyhow::anyhow!("cannot listen on {address} (TENANTRY_WORKER_METRICS_ADDR): {cause}")
        })?;
        tokio::spawn(tenantry_api::serve(listener, tenantry_api::worker_metrics(app.clone()), stop.clone()));
    }
    Ok(tenantry_worker::run(app.clone(), &queues, stop).await?)
}

async fn prepare(app: &App, child: bool) -> anyhow::Result<()> {
    migrate_sqlite(app).await?;
    if !child {
        app.config.gaps().iter().for_each(|gap| tracing::info!("{gap}"));
    }
    Ok(())
}

/// A SQLite file belongs to this one installation, so any command may migrate it. PostgreSQL is
/// migrated only on request, as a step of the deploy.
pub async fn migrate_sqlite(app: &App) -> anyhow::Result<()> {
    if matches!(app.config.database, Database::Sqlite(_)) {
        app.db.migrate().await?;
    }
    Ok(())
}

/// For the commands that run once.
pub async fn require_database(app: &App) -> anyhow::Result<()> {
    migrate_sqlite(app).await?;
    Ok(app.db.ready().await?)
}

/// How to create the first admin. `None` once there is one.
pub async fn invitation_to_set_up(app: &App) -> anyhow::Result<Option<String>> {
    let token = tenantry_shared::cases::setup::token(app).await?;
    Ok(token.map(|token| {
        let (url, token) = (&app.config.web.public_url, secrecy::ExposeSecret::expose_secret(&token));
        format!("To get in, open this link and create the first admin:\n  {url}/app/setup?token={token}\nor run `tenantry admin create you@example.com`.")
    }))
}

/// On standard output, which is not the log. It waits for the database, which the API itself does not.
async fn print_invitation(app: App) {
    loop {
        match invitation_to_set_up(&app).await {
            Ok(invitation) => return invitation.into_iter().for_each(|text| println!("{text}")),
            Err(_) => tokio::time::sleep(std::time::Duration::from_secs(2)).await,
        }
    }
}

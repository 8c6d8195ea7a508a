//! The jobs. Each reads its rows afresh and can safely run twice.

mod bots;
mod deliver_webhook;
pub mod domains;
mod edges;
mod send_mail;
mod upkeep;

use tenantry_shared::Result;
use tenantry_shared::jobs::{Job, Outcome};
use tenantry_shared::rules::lifecycle::Occasion;

use crate::Worker;

pub async fn run(worker: &Worker, job: &Job) -> Result<Outcome> {
    match job {
        Job::VerifyDomain { domain } => domains::verify_domain::run(worker, *domain).await,
        Job::CheckTls { domain } => domains::probe_tls::run(worker, *domain, Occasion::Requested).await,
        Job::ProbeTls { domain } => domains::probe_tls::run(worker, *domain, Occasion::Routine).await,
        Job::SyncCaddy => edges::sync_caddy::run(worker).await,
        Job::SyncCloudflare { hostname } => edges::sync_cloudflare::run(worker, hostname).await,
        Job::SweepCloudflare => edges::sweep_cloudflare::run(worker).await,
        Job::SendMail { mail } => send_mail::run(worker, *mail).await,
        Job::IdentifyBot { bot } => bots::identify::run(worker, *bot).await,
        Job::SetBotWebhook { bot } => bots::set_webhook::run(worker, *bot).await,
        Job::SetBotMenu { bot } => bots::set_menu::run(worker, *bot).await,
        Job::SendBotReply { reply } => bots::send_reply::run(worker, *reply).await,
        Job::PollBot { bot } => bots::poll::run(worker, *bot).await,
        Job::CheckBot { bot } => bots::check::run(worker, *bot).await,
        Job::DeleteBotWebhook { bot } => bots::delete_webhook::run(worker, *bot).await,
        Job::DeliverWebhook { delivery } => deliver_webhook::run(worker, *delivery).await,
        Job::Upkeep => upkeep::run(worker).await,
    }
}

//! The jobs. Each reads its rows afresh and can safely run twice.

mod bots;
mod certificates;
mod deliver_webhook;
pub mod domains;
mod edges;
mod import;
mod send_mail;
mod upkeep;

use futures::FutureExt;
use futures::future::BoxFuture;
use tenantry_shared::Result;
use tenantry_shared::jobs::{Job, Outcome};

use crate::Worker;

/// Boxed, or every attempt would carry the stack of the largest job.
pub fn run<'a>(worker: &'a Worker, job: &'a Job) -> BoxFuture<'a, Result<Outcome>> {
    match job {
        Job::VerifyDomain { domain } => domains::verify_domain::run(worker, *domain).boxed(),
        Job::CheckTls { domain } => domains::check_tls::run(worker, *domain).boxed(),
        Job::ProbeTls { domain } => domains::probe_domains::request(worker, *domain).boxed(),
        Job::ConfirmEdges { domain } => domains::confirm_edges::run(worker, *domain).boxed(),
        Job::DiscoverProvider { domain } => domains::discover_provider::run(worker, *domain).boxed(),
        Job::KeepCertificate { name } => certificates::keep::run(worker, name).boxed(),
        Job::SweepCertificates => certificates::sweep::run(worker).boxed(),
        Job::SyncCaddy => edges::sync_caddy::run(worker).boxed(),
        Job::SyncCloudflare { hostname } => edges::sync_cloudflare::run(worker, hostname).boxed(),
        Job::SweepCloudflare => edges::sweep_cloudflare::run(worker).boxed(),
        Job::SendMail { mail } => send_mail::run(worker, *mail).boxed(),
        Job::IdentifyBot { bot } => bots::identify::run(worker, *bot).boxed(),
        Job::SetBotWebhook { bot } => bots::set_webhook::run(worker, *bot).boxed(),
        Job::SetBotMenu { bot } => bots::set_menu::run(worker, *bot).boxed(),
        Job::SendBotReply { reply } => bots::send_reply::run(worker, *reply).boxed(),
        Job::PollBot { bot } => bots::poll::run(worker, *bot).boxed(),
        Job::CheckBot { bot } => bots::check::run(worker, *bot).boxed(),
        Job::DeleteBotWebhook { bot } => bots::delete_webhook::run(worker, *bot).boxed(),
        Job::DeliverWebhook { delivery } => deliver_webhook::run(worker, *delivery).boxed(),
        Job::Import { import } => import::run(worker, *import).boxed(),
        Job::Upkeep => upkeep::run(worker).boxed(),
    }
}

//! A tenant's Telegram bots.

use askama::Template;
use axum::Router;
use axum::extract::State;
use axum::response::Response;
use axum::routing::get;
use qrcode::QrCode;
use qrcode::render::svg;
use tenantry_shared::cases::{bot_claims, bots};
use tenantry_shared::model::bot::BotStatus;
use tenantry_shared::rules::access::Action;

use super::shell::{Badge, Shell, ago};
use super::visitor::{Guest, Posted};
use crate::contracts::tenants::bots::{BotDetails, BotRecord, records};
use crate::{Api, Reply};

pub fn routes() -> Router<Api> {
    Router::new().route("/app/tenants/{tenantId}/bots", get(show).post(act))
}

#[derive(Template)]
#[template(path = "app/bots.html")]
struct Bots<'a> {
    shell: &'a Shell,
    bots: Vec<BotRecord>,
}

/// An `<svg>` element, which holds nothing but the code's own squares.
fn qr_code(link: &str) -> String {
    let picture = QrCode::new(link).map(|code| code.render::<svg::Color>().build()).unwrap_or_default();
    picture[picture.find("<svg").unwrap_or(0)..].to_owned()
}

fn step_title(step: &str) -> &'static str {
    match step {
        "identify" => "Token checked",
        "webhook" => "Webhook set",
        "menu_button" => "Menu button set",
        _ => "Admin told",
    }
}

async fn page(api: &Api, guest: &Guest, shell: Shell) -> Reply<Response> {
    shell.show(&Bots { shell: &shell, bots: records(api, &guest.1).await? })
}

async fn show(State(api): State<Api>, guest: Guest) -> Reply<Response> {
    page(&api, &guest, Shell::within(&api, &guest, "bots")).await
}

async fn act(State(api): State<Api>, guest: Guest, posted: Posted) -> Reply<Response> {
    let (app, shell, tenant) =
        (&api.app, Shell::within(&api, &guest, "bots"), guest.1.allow(Action::ManageBots)?);
    let outcome = async {
        match posted.action.as_str() {
            "remove" => bots::remove(app, &bots::get(app, tenant, posted.id()?).await?).await?,
            "link" => {
                drop(bot_claims::fresh_link(app, bots::get(app, tenant, posted.id()?).await?.id).await?)
            }
            _ => drop(bots::register(app, tenant, posted.parse::<BotDetails>()?.parse()?).await?),
        }
        Ok(format!("{}/bots", shell.base()))
    };
    let outcome = outcome.await;
    shell.after(posted, outcome, |shell| page(&api, &guest, shell)).await
}

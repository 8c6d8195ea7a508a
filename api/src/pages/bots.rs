//! A tenant's Telegram bots.

use askama::Template;
use axum::Router;
use axum::extract::State;
use axum::response::Response;
use axum::routing::get;
use qrcode::QrCode;
use qrcode::render::svg;
use tenantry_shared::cases::bots;
use tenantry_shared::cases::bots::claims;
use tenantry_shared::model::bot::BotStatus;
use tenantry_shared::rules::access::Action;

use super::badge::Badge;
use super::phrases::ago;
use super::shell::Shell;
use super::visitor::{Guest, Posted};
use crate::contracts::tenants::bots::{BotDetails, BotRecord, StepName, StepState, records};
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

fn step_title(step: &StepName) -> &'static str {
    match step {
        StepName::Identify => "Token checked",
        StepName::Webhook => "Webhook set",
        StepName::MenuButton => "Menu button set",
        StepName::Confirmation => "Admin told",
    }
}

async fn page(api: &Api, guest: &Guest, shell: Shell) -> Reply<Response> {
    shell.show(&Bots { shell: &shell, bots: records(api, &guest.1).await? })
}

async fn show(State(api): State<Api>, guest: Guest) -> Reply<Response> {
    page(&api, &guest, Shell::within(&api, &guest, "bots")).await
}

#[derive(strum::EnumString)]
#[strum(serialize_all = "snake_case")]
enum Button {
    Remove,
    Link,
    Register,
}

async fn act(State(api): State<Api>, guest: Guest, posted: Posted) -> Reply<Response> {
    let (app, shell, tenant) =
        (&api.app, Shell::within(&api, &guest, "bots"), guest.1.allow(Action::ManageBots)?);
    let outcome = async {
        match posted.button()? {
            Button::Remove => bots::remove(app, &bots::get(app, tenant, posted.id()?).await?).await?,
            Button::Link => {
                drop(claims::fresh_link(app, bots::get(app, tenant, posted.id()?).await?.id).await?)
            }
            Button::Register => {
                drop(bots::register(app, tenant, posted.parse::<BotDetails>()?.parse()?).await?)
            }
        }
        Ok(format!("{}/bots", shell.base()))
    };
    let outcome = outcome.await;
    shell.after(posted, outcome, |shell| page(&api, &guest, shell)).await
}

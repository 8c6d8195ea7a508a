//! Points a bot's menu button at its tenant's mini app.

use teloxide::payloads::SetChatMenuButtonSetters;
use teloxide::requests::Requester;
use teloxide::types::{MenuButton, WebAppInfo};
use tenantry_shared::cases::bots::steps;
use tenantry_shared::jobs::Outcome;
use tenantry_shared::model::BotId;
use tenantry_shared::model::tenant::Tenant;
use tenantry_shared::model::user::Language;
use tenantry_shared::rules::bot_lifecycle::Step;
use tenantry_shared::{OrInternal, Result};

use crate::Worker;

pub async fn run(worker: &Worker, id: BotId) -> Result<Outcome> {
    let app = &worker.app;
    let Some((bot, session)) = super::working(worker, id).await? else { return Ok(Outcome::Done) };
    let Some(tenant) = app.db.conn().get::<Tenant>(bot.tenant_id).await? else { return Ok(Outcome::Done) };
    let web_app = WebAppInfo { url: bot.menu_url(&tenant, &app.config).parse().or_internal()? };
    let button = MenuButton::WebApp {
        text: Language::best_of(&tenant.locales).pick("Open", "افتح").into(),
        web_app,
    };
    match session.call(session.requests().set_chat_menu_button().menu_button(button)).await {
        Ok(_) => steps::step_done(app, &bot, Step::Menu).await.map(|()| Outcome::Done),
        Err(error) => error.record(app, &bot).await,
    }
}

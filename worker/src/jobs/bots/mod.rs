//! The jobs that talk to Telegram. Each step of a registration is its own job, retried by itself.

pub mod check;
pub mod delete_webhook;
pub mod identify;
pub mod poll;
pub mod send_reply;
pub mod set_menu;
pub mod set_webhook;

use tenantry_shared::model::BotId;
use tenantry_shared::model::bot::{Bot, webhook_path};
use tenantry_shared::{App, OrInternal, Result};

use crate::Worker;
use crate::telegram::Session;

/// The bot, if it still exists and Telegram has accepted its token.
async fn working(worker: &Worker, id: BotId) -> Result<Option<(Bot, Session)>> {
    let bot = worker.app.db.conn().get::<Bot>(id).await?.filter(|bot| bot.identified_at.is_some());
    bot.map(|bot| worker.telegram.session(&worker.app, &bot).map(|session| (bot, session))).transpose()
}

fn webhook_url(app: &App, id: BotId) -> Result<url::Url> {
    format!("{}{}", app.config.web.public_url, webhook_path(id)).parse().or_internal()
}

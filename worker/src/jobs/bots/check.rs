//! Now and then asks Telegram whether a bot's token still works and its updates still reach us.

use tenantry_shared::cases::bot_steps;
use tenantry_shared::jobs::{Job, Outcome};
use tenantry_shared::model::BotId;
use tenantry_shared::store::tasks;
use tenantry_shared::{Result, Timestamp};

use crate::Worker;
use crate::telegram::Hook;

pub async fn run(worker: &Worker, id: BotId) -> Result<Outcome> {
    let (app, now, interval) = (&worker.app, Timestamp::now(), worker.app.config.telegram.check_interval);
    let Some((bot, session)) = super::working(worker, id).await? else { return Ok(Outcome::Done) };
    let settling =
        bot.identified_at.max(bot.webhook_set_at).is_some_and(|step| now.since(step) < interval / 2);
    if settling || tasks::find_open(&mut app.db.conn(), &Job::SetBotWebhook { bot: id }).await?.is_some() {
        return Ok(Outcome::Wait(interval));
    }
    let info = match session.webhook().await {
        Ok(info) => info,
        Err(trouble) => return trouble.settle(app, &bot).await,
    };
    // Telegram goes on showing an old error, so only one that still holds updates up, or is recent, counts.
    let failed_at = info.last_error_date.map(|time| Timestamp::from_seconds(time.timestamp()));
    let failing = failed_at.is_some_and(|time| info.pending_update_count > 0 || now.since(time) < interval);
    let problem = match Hook::of(&info, id) {
        _ if !app.config.telegram.webhooks => return Ok(Outcome::Wait(interval)),
        Hook::Foreign(host) => Some(format!(
            "The bot's webhook was taken over, and now leads to {host}. Register the bot again to take it back."
        )),
        Hook::Ours if failing => Some(format!(
            "Telegram cannot deliver updates to us: {}",
            session.scrub(info.last_error_message.as_deref().unwrap_or_default())
        )),
        Hook::Ours
            if info.url.as_ref().is_some_and(|url| url.as_str().starts_with(&app.config.web.public_url)) =>
        {
            None
        }
        // There is none, or it has our earlier address.
        _ => bot_steps::set_webhook_again(app, &bot).await.map(|()| None)?,
    };
    bot_steps::report(app, &bot, problem).await?;
    Ok(Outcome::Wait(interval))
}

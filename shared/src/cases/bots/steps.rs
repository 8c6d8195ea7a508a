//! Stores what Telegram told the worker about a bot. Each function takes the row as the job read
//! it, and does nothing if the bot has been registered again or removed since.

use super::manage::save;
use crate::cases::common::{locks, tasks};
use crate::jobs::Job;
use crate::model::bot::{Bot, Secret};
use crate::rules::bot_lifecycle::{self, Step};
use crate::store::{Conn, bots};
use crate::{App, Result, Timestamp};

async fn begin(app: &App, read: &Bot) -> Result<Option<(Conn, Bot)>> {
    let mut tx = app.db.begin().await?;
    Ok(locks::bot(&mut tx, read.id)
        .await?
        .filter(|bot| bot.generation == read.generation)
        .map(|bot| (tx, bot)))
}

/// Telegram accepts the newest token. `displaced` is another tenant's registration whose token it rejects.
pub async fn identified(
    app: &App,
    read: &Bot,
    username: Option<String>,
    displaced: Option<&Bot>,
) -> Result<()> {
    let Some((mut tx, mut bot)) = begin(app, read).await? else { return Ok(()) };
    let holder = bots::registrations(&mut tx, &bot.telegram_id)
        .await?
        .into_iter()
        .find(|other| other.id != bot.id && other.identified_at.is_some());
    if let Some(mut holder) = holder {
        if displaced.is_none_or(|seen| (seen.id, seen.generation) != (holder.id, holder.generation)) {
            return Err(crate::Error::internal("another tenant registered this bot at the same moment"));
        }
        let event = bot_lifecycle::revoke(&mut holder, bot_lifecycle::TOKEN_REJECTED);
        save(&mut tx, &holder, Some(event)).await?;
    }
    if let Some(next) = bot.open_next_token(&app.keys)? {
        bot.seal(&app.keys, Secret::Token, &next);
    }
    bot_lifecycle::identified(&mut bot, username, Timestamp::now());
    save(&mut tx, &bot, None).await?;
    enqueue_steps(app, &mut tx, &bot);
    tx.commit().await
}

fn enqueue_steps(app: &App, tx: &mut Conn, bot: &Bot) {
    tx.enqueue(Job::SetBotMenu { bot: bot.id });
    if !app.config.telegram.webhooks {
        tx.enqueue(Job::PollBot { bot: bot.id });
    } else if bot.webhook_set_at.is_none() {
        tx.enqueue(Job::SetBotWebhook { bot: bot.id });
    }
    tx.enqueue(Job::CheckBot { bot: bot.id });
}

/// The token in use is no good. While a replacement is being checked, that is expected.
pub async fn rejected(app: &App, read: &Bot, reason: &str) -> Result<()> {
    let Some((mut tx, mut bot)) =
        begin(app, read).await?.filter(|(_, bot)| bot.next_token.is_none() && !bot.revoked)
    else {
        return Ok(());
    };
    let event = bot_lifecycle::revoke(&mut bot, reason);
    save(&mut tx, &bot, Some(event)).await?;
    tx.commit().await
}

/// The replacement is no good, and the token before it stays in use. The steps run again with that,
/// because the registration may have changed the menu, and has voided those that were under way.
pub async fn replacement_rejected(app: &App, read: &Bot) -> Result<()> {
    let Some((mut tx, mut bot)) = begin(app, read).await? else { return Ok(()) };
    let event = bot_lifecycle::replacement_rejected(&mut bot);
    save(&mut tx, &bot, Some(event)).await?;
    enqueue_steps(app, &mut tx, &bot);
    tx.commit().await
}

pub async fn step_done(app: &App, read: &Bot, step: Step) -> Result<()> {
    let Some((mut tx, mut bot)) = begin(app, read).await? else { return Ok(()) };
    let event = bot_lifecycle::step_done(&mut bot, step, app.config.telegram.webhooks, Timestamp::now());
    save(&mut tx, &bot, event).await?;
    tx.commit().await
}

/// Sets or clears what is wrong with the bot's deliveries.
pub async fn report(app: &App, read: &Bot, problem: Option<String>) -> Result<()> {
    let mut after = read.clone();
    bot_lifecycle::deliveries_reported(&mut after, problem.clone());
    if after == *read {
        return Ok(());
    }
    let Some((mut tx, mut bot)) = begin(app, read).await? else { return Ok(()) };
    let event = bot_lifecycle::deliveries_reported(&mut bot, problem);
    save(&mut tx, &bot, event).await?;
    tx.commit().await
}

/// Enqueues the job that sets the webhook, for a bot that has lost ours.
pub async fn set_webhook_again(app: &App, bot: &Bot) -> Result<()> {
    tasks::enqueue(app, Job::SetBotWebhook { bot: bot.id }).await
}

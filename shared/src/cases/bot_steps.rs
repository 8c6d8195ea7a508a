//! Stores what Telegram told the worker about a bot. Each function takes the row as the job read
//! it, and does nothing if the bot has been registered again or removed since.

use super::bots::{announce, enqueue, lock};
use crate::jobs::Job;
use crate::model::bot::Bot;
use crate::model::event::EventKind;
use crate::store::{Conn, bots};
use crate::{App, Result, Timestamp};

pub const TOKEN_REJECTED: &str =
    "Telegram rejects this bot's token. Get the current one from BotFather, and register the bot again.";
pub const HELD_ELSEWHERE: &str =
    "This bot is registered to another tenant. If it is yours, get a new token from BotFather.";

async fn begin(app: &App, read: &Bot) -> Result<Option<(Conn, Bot)>> {
    let mut tx = app.db.begin().await?;
    Ok(lock(&mut tx, read.id).await?.filter(|bot| bot.generation == read.generation).map(|bot| (tx, bot)))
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
    if let Some(holder) = holder {
        if displaced.is_none_or(|seen| (seen.id, seen.generation) != (holder.id, holder.generation)) {
            return Err(crate::Error::internal("another tenant registered this bot at the same moment"));
        }
        revoke(&mut tx, holder, TOKEN_REJECTED).await?;
    }
    if let Some(next) = bot.next_token.take() {
        bot.token = app.keys.seal(&bot.place("token"), &app.keys.open(&bot.place("next_token"), &next)?);
    }
    (bot.identified_at, bot.webhook_set_at, bot.menu_set_at) = (Some(Timestamp::now()), None, None);
    (bot.username, bot.generation) = (username.or(bot.username), bot.generation + 1);
    tx.update(&bot).await?;
    enqueue(app, &mut tx, Job::SetBotMenu { bot: bot.id });
    if app.config.telegram.webhooks {
        enqueue(app, &mut tx, Job::SetBotWebhook { bot: bot.id });
    } else {
        tx.enqueue(Job::PollBot { bot: bot.id }, None);
    }
    tx.enqueue(Job::CheckBot { bot: bot.id }, None);
    tx.commit().await
}

/// The token in use is no good. While a replacement is being checked, that is expected.
pub async fn rejected(app: &App, read: &Bot, reason: &str) -> Result<()> {
    let Some((mut tx, bot)) =
        begin(app, read).await?.filter(|(_, bot)| bot.next_token.is_none() && !bot.revoked)
    else {
        return Ok(());
    };
    revoke(&mut tx, bot, reason).await?;
    tx.commit().await
}

/// The replacement is no good. The token before it stays in use, and is checked in its turn.
pub async fn replacement_rejected(app: &App, read: &Bot) -> Result<()> {
    let Some((mut tx, mut bot)) = begin(app, read).await? else { return Ok(()) };
    (bot.next_token, bot.problem) =
        (None, Some("Telegram rejected the new token, so the earlier one is still in use.".into()));
    tx.update(&bot).await?;
    announce(&mut tx, &bot, EventKind::BotAttention);
    tx.commit().await
}

async fn revoke(tx: &mut Conn, mut bot: Bot, reason: &str) -> Result<()> {
    (bot.revoked, bot.problem, bot.identified_at, bot.next_token) = (true, Some(reason.into()), None, None);
    bot.generation += 1;
    announce(tx, &bot, EventKind::BotRevoked);
    tx.update(&bot).await
}

/// `mark` sets the time of the step that is done.
pub async fn step_done(app: &App, read: &Bot, mark: impl FnOnce(&mut Bot, Option<Timestamp>)) -> Result<()> {
    let Some((mut tx, mut bot)) = begin(app, read).await? else { return Ok(()) };
    let complete = |bot: &Bot| {
        bot.menu_set_at.is_some() && (bot.webhook_set_at.is_some() || !app.config.telegram.webhooks)
    };
    let was_complete = complete(&bot);
    mark(&mut bot, Some(Timestamp::now()));
    if complete(&bot) && !was_complete {
        announce(&mut tx, &bot, EventKind::BotRegistered);
    }
    tx.update(&bot).await?;
    tx.commit().await
}

/// Sets or clears what is wrong with the bot's deliveries.
pub async fn report(app: &App, read: &Bot, problem: Option<String>) -> Result<()> {
    if read.problem == problem {
        return Ok(());
    }
    let Some((mut tx, mut bot)) = begin(app, read).await? else { return Ok(()) };
    let is_news = bot.problem.is_none() && problem.is_some();
    bot.problem = problem;
    if is_news {
        announce(&mut tx, &bot, EventKind::BotAttention);
    }
    tx.update(&bot).await?;
    tx.commit().await
}

/// For a bot that should have our webhook and has none.
pub async fn set_webhook_again(app: &App, bot: &Bot) -> Result<()> {
    let mut tx = app.db.begin().await?;
    enqueue(app, &mut tx, Job::SetBotWebhook { bot: bot.id });
    tx.commit().await
}

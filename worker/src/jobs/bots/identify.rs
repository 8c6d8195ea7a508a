//! Asks Telegram whether a bot's newest token is good, and what the bot is called.

use tenantry_shared::Result;
use tenantry_shared::cases::bots::steps;
use tenantry_shared::jobs::Outcome;
use tenantry_shared::model::BotId;
use tenantry_shared::model::bot::Bot;
use tenantry_shared::rules::bot_lifecycle::HELD_ELSEWHERE;
use tenantry_shared::store::bots;

use crate::Worker;
use crate::telegram::TelegramError;

pub async fn run(worker: &Worker, id: BotId) -> Result<Outcome> {
    let (app, c) = (&worker.app, &mut worker.app.db.conn());
    let waiting = |bot: &Bot| !bot.revoked && (bot.identified_at.is_none() || bot.next_token.is_some());
    let Some(bot) = c.get::<Bot>(id).await?.filter(waiting) else { return Ok(Outcome::Done) };
    let session = match bot.open_next_token(&app.keys)? {
        Some(next) => worker.telegram.with_token(&next),
        None => worker.telegram.session(app, &bot)?,
    };
    let username = match session.username().await {
        Ok(username) => username,
        Err(TelegramError::BadToken) if bot.next_token.is_some() => {
            return keep_earlier_token(worker, &bot).await;
        }
        Err(error) => return error.record(app, &bot).await,
    };
    // A bot has one valid token at a time, so Telegram should now reject any other tenant's.
    let holder = bots::registrations(c, &bot.telegram_id)
        .await?
        .into_iter()
        .find(|other| other.id != id && other.identified_at.is_some());
    if let Some(holder) = &holder {
        match worker.telegram.session(app, holder)?.username().await {
            Err(TelegramError::BadToken) => {}
            Err(error) => return Ok(error.outcome()),
            Ok(_) => {
                return steps::rejected(app, &bot, HELD_ELSEWHERE).await.map(|()| Outcome::Done);
            }
        }
    }
    steps::identified(app, &bot, username, holder.as_ref()).await?;
    Ok(Outcome::Done)
}

async fn keep_earlier_token(worker: &Worker, bot: &Bot) -> Result<Outcome> {
    steps::replacement_rejected(&worker.app, bot).await?;
    match worker.telegram.session(&worker.app, bot)?.username().await {
        Err(TelegramError::BadToken) => TelegramError::BadToken.record(&worker.app, bot).await,
        _ => Ok(Outcome::Done),
    }
}

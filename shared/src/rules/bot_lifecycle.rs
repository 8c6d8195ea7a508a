//! Every transition of a bot. Each function changes the row in memory, and returns the event if there is one.

use crate::Timestamp;
use crate::model::bot::Bot;
use crate::model::event::EventKind;

pub const TOKEN_REJECTED: &str =
    "Telegram rejects this bot's token. Get the current one from BotFather, and register the bot again.";
pub const HELD_ELSEWHERE: &str =
    "This bot is registered to another tenant. If it is yours, get a new token from BotFather.";
/// Good deliveries do not clear it. A new registration does, or another problem in its place.
const REPLACEMENT_REJECTED: &str = "Telegram rejected the new token, so the earlier one is still in use.";

/// What is done at Telegram once it has accepted the token.
#[derive(Clone, Copy)]
pub enum Step {
    Webhook,
    Menu,
}

pub fn registered(bot: &mut Bot) -> EventKind {
    bot.revoked = false;
    bot.problem = None;
    bot.generation += 1;
    EventKind::BotAdded
}

/// Telegram accepts the newest token, and the steps start over with it.
pub fn identified(bot: &mut Bot, username: Option<String>, now: Timestamp) {
    bot.identified_at = Some(now);
    bot.webhook_set_at = None;
    bot.menu_set_at = None;
    bot.username = username.or(bot.username.take());
    bot.next_token = None;
    bot.generation += 1;
}

pub fn replacement_rejected(bot: &mut Bot) -> EventKind {
    bot.next_token = None;
    bot.problem = Some(REPLACEMENT_REJECTED.into());
    EventKind::BotAttention
}

pub fn revoke(bot: &mut Bot, reason: &str) -> EventKind {
    bot.revoked = true;
    bot.problem = Some(reason.into());
    bot.identified_at = None;
    bot.next_token = None;
    bot.generation += 1;
    EventKind::BotRevoked
}

/// Without `webhooks`, the menu is the only step.
pub fn step_done(bot: &mut Bot, step: Step, webhooks: bool, now: Timestamp) -> Option<EventKind> {
    let complete = |bot: &Bot| bot.menu_set_at.is_some() && (bot.webhook_set_at.is_some() || !webhooks);
    let was_complete = complete(bot);
    match step {
        Step::Webhook => bot.webhook_set_at = Some(now),
        Step::Menu => bot.menu_set_at = Some(now),
    }
    (complete(bot) && !was_complete).then_some(EventKind::BotRegistered)
}

/// Sets or clears what is wrong with the bot's deliveries.
pub fn deliveries_reported(bot: &mut Bot, problem: Option<String>) -> Option<EventKind> {
    let was_fine = bot.problem.as_deref().is_none_or(|problem| problem == REPLACEMENT_REJECTED);
    if was_fine && problem.is_none() {
        return None;
    }
    bot.problem = problem;
    was_fine.then_some(EventKind::BotAttention)
}

pub fn claimed(bot: &mut Bot, telegram_user: i64) -> EventKind {
    bot.admin_user_id = Some(telegram_user.to_string());
    bot.claim_token = None;
    bot.claim_expires_at = None;
    EventKind::BotClaimed
}

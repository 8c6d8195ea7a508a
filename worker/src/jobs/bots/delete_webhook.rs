//! Deletes a removed bot's webhook, if it is still ours, and then forgets the token.

use std::time::Duration;

use tenantry_shared::Result;
use tenantry_shared::cases::bots::steps;
use tenantry_shared::jobs::{Job, Outcome};
use tenantry_shared::model::BotId;
use tenantry_shared::model::bot::BotRemoval;
use tenantry_shared::model::task::TaskState;
use tenantry_shared::store::{bots, tasks};

use crate::Worker;
use crate::telegram::TelegramError;

/// How often to check whether the job that sets the webhook has ended.
const POLL_INTERVAL: Duration = Duration::from_millis(500);

pub async fn run(worker: &Worker, id: BotId) -> Result<Outcome> {
    let (app, c) = (&worker.app, &mut worker.app.db.conn());
    let Some(removal) = c.get::<BotRemoval>(id).await? else { return Ok(Outcome::Done) };
    // Wait for the job that sets the webhook, or it could set it again after we delete it.
    if tasks::find_open(c, &Job::SetBotWebhook { bot: id })
        .await?
        .is_some_and(|task| task.state != TaskState::Waiting)
    {
        return Ok(Outcome::Wait(POLL_INTERVAL));
    }
    match delete(worker, id, &removal.open_tokens(&app.keys)?).await {
        Ok(false) => {}
        // A new registration of the same bot may have set its own webhook just before we deleted.
        Ok(true) => {
            for successor in bots::registrations(c, &removal.telegram_id)
                .await?
                .iter()
                .filter(|_| app.config.telegram.webhooks)
            {
                steps::set_webhook_again(app, successor).await?;
            }
        }
        Err(error) => return Ok(error.outcome()),
    }
    c.delete(&removal).await.map(|()| Outcome::Done)
}

/// With the first token that Telegram takes. Returns whether it deleted a webhook.
async fn delete(worker: &Worker, id: BotId, tokens: &[secrecy::SecretString]) -> Result<bool, TelegramError> {
    for token in tokens {
        match worker.telegram.with_token(token).delete_own_webhook(id).await {
            Err(TelegramError::BadToken) => {}
            other => return other,
        }
    }
    Ok(false)
}

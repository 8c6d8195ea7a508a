//! The Bot API, through teloxide. The token is in every request's URL, so no error leaves this
//! module except as a [`TelegramError`], which has had it removed.

use std::time::Duration;

use secrecy::{ExposeSecret, SecretString};
use serde::Serialize;
use serde_json::Value;
use teloxide::requests::{JsonRequest, Payload};
use teloxide::types::{User, WebhookInfo};
use teloxide::{ApiError, RequestError};
use tenantry_shared::cases::bots::steps;
use tenantry_shared::jobs::Outcome;
use tenantry_shared::model::BotId;
use tenantry_shared::model::bot::{Bot, webhook_path};
use tenantry_shared::model::wording::excerpt;
use tenantry_shared::{App, OrInternal, Result, metrics};

/// For one call to Telegram. It also cuts short the ten seconds that teloxide sleeps after a 5xx.
const CALL_TIMEOUT: Duration = Duration::from_secs(4);
/// How long Telegram may hold a poll open.
pub const POLL_SECONDS: u64 = 8;

#[derive(Debug)]
pub enum TelegramError {
    BadToken,
    Throttled(Duration),
    /// The request itself is refused, and would be again.
    Refused(String),
    Transient(String),
}

impl TelegramError {
    /// Revokes the bot if its token was rejected, and gives the attempt's outcome.
    pub async fn record(self, app: &App, bot: &Bot) -> Result<Outcome> {
        if matches!(self, Self::BadToken) {
            steps::rejected(app, bot, tenantry_shared::rules::bot_lifecycle::TOKEN_REJECTED).await?;
        }
        Ok(self.outcome())
    }

    pub fn outcome(self) -> Outcome {
        match self {
            Self::BadToken => Outcome::Fail("Telegram rejects the bot's token".into()),
            Self::Throttled(wait) => Outcome::Retry {
                error: format!("Telegram asked us to wait {} s", wait.as_secs()),
                after: Some(wait),
            },
            Self::Refused(why) => Outcome::Fail(format!("Telegram refused: {why}")),
            Self::Transient(why) => Outcome::retry(format!("Telegram is not answering properly: {why}")),
        }
    }
}

pub struct Telegram {
    /// A client without a token. Each bot's client shares its connection pool and API address.
    template: teloxide::Bot,
}

impl Telegram {
    pub fn new(app: &App, trust: &crate::tls::Trust) -> Result<Self> {
        let client = teloxide::net::default_reqwest_settings().use_preconfigured_tls(trust.client_config());
        let client = client.build().or_internal()?;
        let url = app.config.telegram.api_url.parse().or_internal()?;
        Ok(Self { template: teloxide::Bot::with_client("", client).set_api_url(url) })
    }

    pub fn with_token(&self, token: &SecretString) -> Session {
        Session(
            teloxide::Bot::with_client(token.expose_secret(), self.template.client().clone())
                .set_api_url(self.template.api_url()),
        )
    }

    pub fn session(&self, app: &App, bot: &Bot) -> Result<Session> {
        Ok(self.with_token(&bot.open_token(&app.keys)?))
    }
}

pub struct Session(teloxide::Bot);

/// teloxide's own `GetMe` insists on fields that the API calls optional.
#[derive(Serialize)]
struct GetMe {}

impl Payload for GetMe {
    type Output = User;
    const NAME: &'static str = "getMe";
}

/// With raw updates, so that polled and delivered ones are read by the same code.
#[derive(Serialize)]
struct GetUpdates {
    offset: Option<i64>,
    timeout: u64,
}

impl Payload for GetUpdates {
    type Output = Vec<Value>;
    const NAME: &'static str = "getUpdates";
}

impl Session {
    pub fn requests(&self) -> &teloxide::Bot {
        &self.0
    }

    pub async fn call<T>(
        &self,
        request: impl IntoFuture<Output = Result<T, RequestError>>,
    ) -> Result<T, TelegramError> {
        self.call_within(CALL_TIMEOUT, request).await
    }

    async fn call_within<T>(
        &self,
        limit: Duration,
        request: impl IntoFuture<Output = Result<T, RequestError>>,
    ) -> Result<T, TelegramError> {
        let timed = async {
            let answered = tokio::time::timeout(limit, request).await;
            answered
                .map_err(|_| TelegramError::Transient("it timed out, or reported a server error".into()))?
                .map_err(|error| self.judge(error))
        };
        metrics::outside("telegram", timed).await
    }

    pub async fn username(&self) -> Result<Option<String>, TelegramError> {
        let me = self.call(JsonRequest::new(self.0.clone(), GetMe {})).await?;
        Ok(me.username.and_then(|name| tenantry_shared::model::bot::username(&name).ok()))
    }

    pub async fn webhook(&self) -> Result<WebhookInfo, TelegramError> {
        self.call(teloxide::requests::Requester::get_webhook_info(&self.0)).await
    }

    /// Leaves any other webhook alone. Returns whether it deleted one.
    pub async fn delete_own_webhook(&self, bot: BotId) -> Result<bool, TelegramError> {
        let ours = matches!(Hook::of(&self.webhook().await?, bot), Hook::Ours);
        if ours {
            self.call(teloxide::requests::Requester::delete_webhook(&self.0)).await?;
        }
        Ok(ours)
    }

    /// Asking from `offset` confirms the updates before it.
    pub async fn updates(&self, offset: Option<i64>, timeout: u64) -> Result<Vec<Value>, TelegramError> {
        self.call_within(
            CALL_TIMEOUT + Duration::from_secs(timeout),
            JsonRequest::new(self.0.clone(), GetUpdates { offset, timeout }),
        )
        .await
    }

    pub fn scrub(&self, text: &str) -> String {
        let secret = self.0.token().rsplit(':').next().unwrap_or_default();
        excerpt(&text.replace(secret, "…"), 300)
    }

    fn judge(&self, error: RequestError) -> TelegramError {
        match error {
            RequestError::Api(ApiError::InvalidToken) => TelegramError::BadToken,
            RequestError::RetryAfter(wait) => TelegramError::Throttled(wait.duration()),
            RequestError::Api(ApiError::Unknown(said)) if said.starts_with("Unauthorized") => {
                TelegramError::BadToken
            }
            RequestError::Api(refusal) => {
                let said = self.scrub(&if let ApiError::Unknown(said) = refusal {
                    said
                } else {
                    refusal.to_string()
                });
                // A webhook's host may not resolve yet, and a conflict ends when the other side stops.
                let is_permanent = ["Bad Request", "Forbidden"].iter().any(|kind| said.starts_with(kind))
                    && !said.to_lowercase().contains("resolve");
                if is_permanent { TelegramError::Refused(said) } else { TelegramError::Transient(said) }
            }
            RequestError::InvalidJson { .. } => TelegramError::Transient("its reply was unreadable".into()),
            other => {
                TelegramError::Transient(self.scrub(&tenantry_shared::model::wording::root_cause(&other)))
            }
        }
    }
}

/// Who owns the webhook that is set on a bot.
pub enum Hook {
    None,
    Ours,
    /// Its host only, because the rest of somebody's webhook address often holds a token.
    Foreign(String),
}

impl Hook {
    pub fn of(info: &WebhookInfo, bot: BotId) -> Self {
        match &info.url {
            None => Self::None,
            Some(url) if url.path().ends_with(&webhook_path(bot)) => Self::Ours,
            Some(url) => Self::Foreign(url.host_str().unwrap_or_default().to_owned()),
        }
    }
}

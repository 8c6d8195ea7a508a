//! What every dashboard page has around its content.

use askama::Template;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Redirect, Response};
use tenantry_shared::model::tenant::{Tenant, TenantStatus};
use tenantry_shared::model::{Page, text};
use tenantry_shared::rules::access::{Action, Standing};
use tenantry_shared::{Reason, Timestamp};

use super::visitor::{Guest, Posted, Visitor};
use crate::error::ApiError;
use crate::{Api, Reply};

pub struct Shell {
    pub platform: String,
    pub email: String,
    pub csrf: String,
    pub tenant: Option<Tenant>,
    pub standing: Standing,
    /// Which link in the navigation is the current one.
    pub section: &'static str,
    /// Why the form that was just sent was refused.
    pub refusal: Option<ApiError>,
    posted: Option<Posted>,
}

impl Shell {
    pub fn new(api: &Api, visitor: &Visitor, section: &'static str) -> Self {
        Self {
            platform: api.app.config.mail.platform_name.clone(),
            email: visitor.user.email.to_string(),
            csrf: visitor.form_token(),
            tenant: None,
            standing: Standing { platform_admin: visitor.user.is_admin, roles: Vec::new() },
            section,
            refusal: None,
            posted: None,
        }
    }

    pub fn within(api: &Api, Guest(visitor, scope): &Guest, section: &'static str) -> Self {
        Self {
            tenant: Some(scope.tenant.clone()),
            standing: scope.standing.clone(),
            ..Self::new(api, visitor, section)
        }
    }

    /// After a form: on to the address that `outcome` gives, or `page` again with the refusal and what was typed.
    pub async fn after<F>(
        self,
        posted: Posted,
        outcome: Reply<String>,
        page: impl FnOnce(Self) -> F,
    ) -> Reply<Response>
    where
        F: Future<Output = Reply<Response>>,
    {
        match outcome {
            Ok(address) => Ok(Redirect::to(&address).into_response()),
            Err(error) if error.status().is_server_error() => Err(error),
            Err(refusal) => page(Self { refusal: Some(refusal), posted: Some(posted), ..self }).await,
        }
    }

    pub fn show(&self, page: &impl Template) -> Reply<Response> {
        Ok(super::html(self.refusal.as_ref().map_or(StatusCode::OK, ApiError::status), page))
    }

    /// What a refused form had in a field, or else `otherwise`.
    pub fn typed_or(&self, field: &str, otherwise: &str) -> String {
        self.posted.as_ref().map_or_else(|| otherwise.into(), |posted| posted.text(field))
    }

    pub fn typed(&self, field: &str) -> String {
        self.typed_or(field, "")
    }

    pub fn refused_as(&self, reason: Reason) -> bool {
        self.refusal.as_ref().is_some_and(|refusal| refusal.reason == reason)
    }

    /// The API's messages start with the field's name and have no full stop.
    pub fn error(&self) -> Option<String> {
        self.refusal.as_ref().map(|refusal| sentence(&refusal.message))
    }

    pub fn may(&self, action: Action) -> bool {
        self.standing.may(action)
    }

    /// The tenant's own address.
    pub fn base(&self) -> String {
        self.tenant.as_ref().map_or("/app".into(), |tenant| format!("/app/tenants/{}", tenant.id))
    }
}

pub fn sentence(message: &str) -> String {
    let (first, rest) = message.split_once(' ').unwrap_or((message, ""));
    let subject = match first {
        "hostname" => "That name",
        "email" => "That",
        "botToken" => "The token",
        "miniAppUrl" | "logoUrl" => "The address",
        "supportEmail" => "The support address",
        "primaryColor" => "The colour",
        "name" | "displayName" => "The name",
        "slug" => "The subdomain",
        "password" => "The password",
        "confirmPassword" => "The second password",
        other => other,
    };
    format!("{subject} {}.", text::trim(rest).trim_end_matches('.'))
}

/// A word in a coloured pill. `tone` is a class in base.css.
pub struct Badge {
    pub tone: &'static str,
    pub label: String,
}

impl Badge {
    pub fn new(tone: &'static str, label: impl ToString) -> Self {
        Self { tone, label: label.to_string().replace('_', " ") }
    }

    /// For the states of tenants, bots, invitations and jobs, which share their words.
    pub fn of(state: impl ToString) -> Self {
        let state = state.to_string();
        let tone = match state.as_str() {
            "active" | "accepted" | "done" | "delivered" => "good",
            "failed" | "suspended" | "revoked" => "bad",
            "cancelled" | "declined" | "expired" => "idle",
            _ => "wait",
        };
        Self::new(
            tone,
            if state == TenantStatus::PendingEmailVerification.to_string() {
                "unverified".into()
            } else {
                state
            },
        )
    }
}

/// `3 minutes ago`, `in 2 hours`.
pub fn ago(time: impl std::borrow::Borrow<Timestamp>) -> String {
    let (time, now) = (*time.borrow(), Timestamp::now());
    let seconds = now.since(time).max(time.since(now)).as_secs();
    let units = [(86_400, "day"), (3600, "hour"), (60, "minute"), (1, "second")];
    let Some((size, unit)) = units.into_iter().find(|(size, _)| seconds >= *size && seconds > 1) else {
        return "just now".into();
    };
    let count = (seconds + size / 2) / size;
    let span = format!("{count} {unit}{}", if count == 1 { "" } else { "s" });
    if time < now { format!("{span} ago") } else { format!("in {span}") }
}

/// Links to the pages on either side.
pub struct Pager {
    pub previous: Option<String>,
    pub next: Option<String>,
}

impl Pager {
    /// `filters` are the rest of the query, each followed by `&`.
    pub fn new(page: Page, more: bool, filters: &str) -> Self {
        let to = |number: i64| format!("?{filters}page={number}");
        Self {
            previous: (page.number > 1).then(|| to(page.number - 1)),
            next: more.then(|| to(page.number + 1)),
        }
    }
}

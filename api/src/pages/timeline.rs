//! A tenant's events in words, and the stream that keeps its pages live.

use askama::Template;
use axum::Router;
use axum::extract::State;
use axum::http::HeaderMap;
use axum::response::Response;
use axum::routing::get;
use serde::Deserialize;
use tenantry_shared::Timestamp;
use tenantry_shared::model::event::Event;
use tenantry_shared::store::events;

use super::shell::{Badge, Pager, Shell, ago};
use super::visitor::Guest;
use crate::extract::Query;
use crate::http::stream::{self, Framing};
use crate::{Api, Reply};

const PAGE_SIZE: usize = 50;

pub fn routes() -> Router<Api> {
    Router::new()
        .route("/app/tenants/{tenantId}/activity", get(show))
        .route("/app/tenants/{tenantId}/stream", get(listen))
}

pub struct Entry {
    pub tone: &'static str,
    pub title: String,
    /// What it is about: a name, an address, a role.
    pub subject: String,
    pub detail: Option<String>,
    pub at: Timestamp,
}

impl Entry {
    pub fn of(event: &Event) -> Self {
        let data = &event.data;
        let detail = [&data["problems"][0]["message"], &data["problem"], &data["reason"]]
            .into_iter()
            .find_map(|text| text.as_str());
        let (tone, title) = match event.kind.0.as_str() {
            "domain.diagnosed" if detail.is_some() => ("wait", "Something is in the way".into()),
            "domain.diagnosed" => ("good", "Nothing is in the way".into()),
            "domain.owned" => ("good", "Ownership confirmed".into()),
            "domain.active" => ("good", "DNS verified".into()),
            "domain.live" => ("good", "Live on HTTPS".into()),
            "domain.failed" => ("bad", "Timed out".into()),
            "domain.attention" | "bot.attention" => ("bad", "Needs attention".into()),
            "domain.lost" => ("bad", "Lost to another account".into()),
            other => {
                let tone = match other.rsplit('.').next() {
                    Some("failed" | "suspended" | "contested") => "bad",
                    Some("recovered" | "claimed" | "accepted" | "activated" | "registered") => "good",
                    _ => "idle",
                };
                (tone, other.replace('.', " "))
            }
        };
        let subject = ["hostname", "email", "username", "role", "plan"]
            .into_iter()
            .find_map(|field| data[field].as_str());
        Self {
            tone,
            title,
            subject: subject.unwrap_or_default().into(),
            detail: detail.map(Into::into),
            at: event.created_at,
        }
    }
}

#[derive(Template)]
#[template(path = "app/activity.html")]
struct Activity<'a> {
    shell: &'a Shell,
    entries: Vec<Entry>,
    pager: Pager,
}

#[derive(Deserialize)]
struct Cursor {
    before: Option<i64>,
}

async fn show(State(api): State<Api>, guest: Guest, query: Query<Cursor>) -> Reply<Response> {
    let (shell, before) = (Shell::within(&api, &guest, "activity"), query.parse()?.before);
    let found = events::before(
        &mut api.app.db.conn(),
        guest.1.tenant.id,
        before.unwrap_or(i64::MAX),
        PAGE_SIZE as i64,
    )
    .await?;
    let next = found.get(PAGE_SIZE - 1).map(|last| format!("?before={}", last.seq));
    shell.show(&Activity {
        shell: &shell,
        entries: found.iter().map(Entry::of).collect(),
        pager: Pager { previous: before.map(|_| "?".into()), next },
    })
}

async fn listen(State(api): State<Api>, guest: Guest, headers: HeaderMap) -> Reply<Response> {
    Ok(stream::open(&api, &guest.1, &headers, None, Framing::Unnamed).await?)
}

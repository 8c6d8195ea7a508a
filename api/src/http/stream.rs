//! A tenant's events as server-sent events. A stream holds no database connection.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::body::Body;
use axum::http::{HeaderMap, header};
use axum::response::{IntoResponse, Response};
use futures::StreamExt;
use tenantry_shared::model::TenantId;
use tenantry_shared::model::event::EventView;
use tenantry_shared::rules::access::TenantAccess;
use tenantry_shared::store::events;
use tenantry_shared::{Error, OrInternal, Result};
use tokio::sync::{OwnedSemaphorePermit, watch};

use super::feeds::{BATCH, Feed};
use crate::Api;
use crate::extract::Scope;

/// Keeps proxies from closing a quiet stream. Access is checked again at each one.
const HEARTBEAT: Duration = Duration::from_secs(10);
const OPENING: &str = "retry: 1000\n\n";

/// A browser's `onmessage` hears only events without a name, and `addEventListener` only those with one.
#[derive(Clone, Copy, PartialEq)]
pub enum Framing {
    Named,
    Unnamed,
}

struct Reader {
    framing: Framing,
    api: Api,
    token: String,
    tenant: TenantId,
    feed: Arc<Feed>,
    changes: watch::Receiver<u64>,
    after: i64,
    _place: OwnedSemaphorePermit,
}

/// Starts after `Last-Event-ID`, or else after `after`, or else with what happens from now on.
pub async fn open(
    api: &Api,
    scope: &Scope,
    headers: &HeaderMap,
    after: Option<i64>,
    framing: Framing,
) -> Result<Response> {
    let resumed = headers.get("last-event-id").filter(|id| !id.is_empty()).map(|id| {
        let seq = id.to_str().ok().and_then(|id| id.trim().parse::<i64>().ok());
        seq.ok_or_else(|| Error::invalid("Last-Event-ID", "must be the id of an event from this stream"))
    });
    let tenant = scope.tenant.id;
    let (feed, place) = api.feeds.join(tenant)?;
    let mut changes = feed.version.subscribe();
    changes.mark_changed();
    let newest = events::last_seq(&mut api.app.db.conn(), tenant).await?;
    let after = resumed.transpose()?.or(after).unwrap_or(newest).min(newest);
    feed.keep_watching(&api.app).await?;
    let reader = Reader {
        framing,
        api: api.clone(),
        token: scope.token.clone(),
        tenant,
        feed,
        changes,
        after,
        _place: place,
    };
    let frames =
        futures::stream::unfold(reader, |mut reader| async move { Some((reader.next().await?, reader)) });
    // With an id from the start, a client that loses the stream before any event still misses none.
    let opening = futures::stream::iter([format!("id: {after}\n{OPENING}")]);
    let headers = [(header::CONTENT_TYPE.as_str(), "text/event-stream"), ("x-accel-buffering", "no")];
    Ok((headers, Body::from_stream(opening.chain(frames).map(Ok::<_, Infallible>))).into_response())
}

impl Reader {
    /// `None` ends the stream: at shutdown, when access has ended, or on an error, after which the client resumes.
    async fn next(&mut self) -> Option<String> {
        loop {
            let waited = tokio::time::timeout(HEARTBEAT, self.changes.changed());
            let quiet = self.api.stop.run_until_cancelled(waited).await?.is_err();
            // Boxed, so that an idle stream does not carry room for its queries.
            let frames = Box::pin(self.frames(quiet)).await.ok()?;
            if !frames.is_empty() {
                return Some(frames);
            }
        }
    }

    async fn frames(&mut self, quiet: bool) -> Result<String> {
        self.feed.keep_watching(&self.api.app).await?;
        if quiet {
            self.check_access(Instant::now() - HEARTBEAT / 10).await?;
            return Ok(": still here\n\n".into());
        }
        let batch = self.feed.read(&self.api.app, self.after).await?;
        let Some(last) = batch.events.last() else { return Ok(String::new()) };
        // Checked after the read, so nothing that happened since access ended is ever sent.
        let access = self.check_access(batch.read_at).await?;
        self.after = last.seq;
        if batch.events.len() == BATCH {
            self.changes.mark_changed();
        }
        let frame = |event| {
            let view = EventView::of(&access.view(event));
            let data = serde_json::to_string(&view).or_internal()?;
            let name = if self.framing == Framing::Named { &view.kind.0 } else { "message" };
            Ok(format!("id: {}\nevent: {name}\ndata: {data}\n\n", view.seq))
        };
        batch.events.iter().map(frame).collect()
    }

    async fn check_access(&self, as_of: Instant) -> Result<TenantAccess> {
        self.api.access_cache.get(&self.api, &self.token, self.tenant, as_of).await
    }
}

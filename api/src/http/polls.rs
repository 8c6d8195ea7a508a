//! Status reads that arrive together share one statement, which is most of what a read costs.
//! Nothing is cached: the statement begins after each of its requests did.

use std::collections::HashMap;
use std::sync::Mutex;

use tenantry_shared::model::domain::Domain;
use tenantry_shared::model::{DomainId, TenantId};
use tenantry_shared::{Reason, Result, cases, store};
use tokio::sync::oneshot;

use crate::Api;
use crate::error::DATABASE_DOWN;

#[derive(Default)]
pub struct Polls(Mutex<Vec<(DomainId, oneshot::Sender<Answer>)>>);

enum Answer {
    Found(Box<Domain>),
    /// The database is down. A read of its own would only double the caller's wait for the 503.
    Unavailable,
}

/// The same result as [`cases::domains::get`].
pub async fn domain(api: &Api, tenant: TenantId, id: DomainId) -> Result<Domain> {
    let (send, receive) = oneshot::channel();
    let is_first = {
        let mut waiting = api.polls.0.lock().expect("not poisoned");
        waiting.push((id, send));
        waiting.len() == 1
    };
    if is_first {
        tokio::spawn(read_together(api.clone()));
    }
    match receive.await {
        Ok(Answer::Found(domain)) if domain.tenant_id == tenant => Ok(*domain),
        Ok(Answer::Unavailable) => Err(Reason::Unavailable.because(DATABASE_DOWN)),
        // Whoever was alone, or got no row, reads by itself, and so gets an error of its own.
        _ => Box::pin(cases::domains::get(&api.app, tenant, id)).await,
    }
}

async fn read_together(api: Api) {
    // Yielding lets the requests that are ready now join this batch, without waiting for later ones.
    tokio::task::yield_now().await;
    let waiting = std::mem::take(&mut *api.polls.0.lock().expect("not poisoned"));
    if waiting.len() == 1 {
        return;
    }
    let mut readers = HashMap::<_, Vec<_>>::new();
    for (id, reader) in waiting {
        readers.entry(id).or_default().push(reader);
    }
    let ids: Vec<_> = readers.keys().copied().collect();
    let found = match store::domains::among(&mut api.app.db.conn(), &ids).await {
        Err(cause) if cause.reason() == Reason::Unavailable => {
            tracing::warn!(%cause, trace = cause.trace(), "could not read statuses");
            return readers.into_values().flatten().for_each(|reader| drop(reader.send(Answer::Unavailable)));
        }
        other => other.unwrap_or_default(),
    };
    for domain in found {
        let readers = readers.remove(&domain.id).unwrap_or_default();
        for (copy, reader) in std::iter::repeat_n(domain, readers.len()).zip(readers) {
            reader.send(Answer::Found(Box::new(copy))).ok();
        }
    }
}

//! Reads that arrive together share one statement, which is most of what a read costs. Nothing is cached: the
//! statement begins after each of its requests did.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::{Arc, Mutex};

use tenantry_shared::{App, Reason, Result};
use tokio::sync::oneshot;

use crate::error::DATABASE_DOWN;

type Readers<K, V> = Vec<(K, oneshot::Sender<Answer<V>>)>;

pub struct Coalescer<K, V>(Arc<Mutex<Readers<K, V>>>);

enum Answer<V> {
    Found(Box<V>),
    /// The database is down. A read of its own would only double the caller's wait for the 503.
    Unavailable,
}

impl<K, V> Default for Coalescer<K, V> {
    fn default() -> Self {
        Self(Arc::default())
    }
}

impl<K: Clone + Eq + Hash + Send + 'static, V: Clone + Send + 'static> Coalescer<K, V> {
    /// Whoever got no row gets `None`. It then reads by itself, and so gets an error of its own.
    pub async fn get<F>(&self, app: &App, key: K, read_all: fn(App, Vec<K>) -> F) -> Result<Option<V>>
    where
        F: Future<Output = Result<Vec<(K, V)>>> + Send + 'static,
    {
        let (send, receive) = oneshot::channel();
        let is_first = {
            let mut waiting = self.0.lock().expect("not poisoned");
            waiting.push((key, send));
            waiting.len() == 1
        };
        if is_first {
            let (waiting, app) = (self.0.clone(), app.clone());
            tokio::spawn(async move {
                // Yielding lets the requests that are ready now join this batch, without waiting for later ones.
                tokio::task::yield_now().await;
                let readers = std::mem::take(&mut *waiting.lock().expect("not poisoned"));
                answer(readers, |keys| read_all(app, keys)).await;
            });
        }
        match receive.await {
            Ok(Answer::Found(value)) => Ok(Some(*value)),
            Ok(Answer::Unavailable) => Err(Reason::Unavailable.because(DATABASE_DOWN)),
            Err(_) => Ok(None),
        }
    }
}

async fn answer<K: Clone + Eq + Hash, V: Clone, F>(readers: Readers<K, V>, read_all: impl FnOnce(Vec<K>) -> F)
where
    F: Future<Output = Result<Vec<(K, V)>>>,
{
    let mut by_key = HashMap::<_, Vec<_>>::new();
    for (key, reader) in readers {
        by_key.entry(key).or_default().push(reader);
    }
    let found = match read_all(by_key.keys().cloned().collect()).await {
        Err(cause) if cause.reason() == Reason::Unavailable => {
            tracing::warn!(%cause, trace = cause.trace(), "could not read statuses");
            return by_key.into_values().flatten().for_each(|reader| drop(reader.send(Answer::Unavailable)));
        }
        other => other.unwrap_or_default(),
    };
    for (key, value) in found {
        let readers = by_key.remove(&key).unwrap_or_default();
        for (copy, reader) in std::iter::repeat_n(value, readers.len()).zip(readers) {
            reader.send(Answer::Found(Box::new(copy))).ok();
        }
    }
}

//! A small cache with expiry, for nameservers and their addresses. Customers' own records are never cached.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tokio::sync::OnceCell;

/// A few megabytes. A full cache is emptied, since its entries are short-lived anyway.
const MAX_ENTRIES: usize = 10_000;
/// Spares most lookups, and still follows a move of nameservers soon.
const KEEP: Duration = Duration::from_secs(30);
/// Only long enough for the checks of one batch to share it.
const KEEP_FAILURE: Duration = Duration::from_millis(500);

type Entry<T> = Arc<OnceCell<(Instant, T)>>;

pub struct Cache<T>(Mutex<HashMap<String, Entry<T>>>);

impl<T> Default for Cache<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T: Clone, E: Clone> Cache<Result<T, E>> {
    /// Callers who miss together share one `fetch`.
    pub async fn get<F: Future<Output = Result<T, E>>>(
        &self,
        key: &str,
        fetch: impl FnOnce() -> F,
    ) -> Result<T, E> {
        let entry = self.entry(key);
        let timed = || async {
            let value = Box::pin(fetch()).await;
            (Instant::now() + if value.is_ok() { KEEP } else { KEEP_FAILURE }, value)
        };
        entry.get_or_init(timed).await.1.clone()
    }

    fn entry(&self, key: &str) -> Entry<Result<T, E>> {
        let mut entries = self.0.lock().expect("not poisoned");
        let fresh = |entry: &&Entry<_>| entry.get().is_none_or(|(until, _)| *until > Instant::now());
        if let Some(entry) = entries.get(key).filter(fresh) {
            return entry.clone();
        }
        if entries.len() >= MAX_ENTRIES {
            entries.clear();
        }
        let entry = Entry::default();
        entries.insert(key.to_owned(), entry.clone());
        entry
    }
}

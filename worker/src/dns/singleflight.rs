//! Lets callers who want the same thing at the same time share one call.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::{Arc, Mutex};

use tokio::sync::OnceCell;

pub struct Singleflight<K, V>(Mutex<HashMap<K, Arc<OnceCell<V>>>>);

/// Ends the sharing of a call when one of its callers has the result, or gives up.
struct Caller<'a, K: Eq + Hash, V> {
    among: &'a Singleflight<K, V>,
    key: K,
    result: Arc<OnceCell<V>>,
}

impl<K, V> Default for Singleflight<K, V> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<K: Clone + Eq + Hash, V: Clone> Singleflight<K, V> {
    /// Nothing is remembered: `call` is spared only if one for `key` is under way.
    pub async fn run<F: Future<Output = V>>(&self, key: K, call: impl FnOnce() -> F) -> V {
        let result = self.0.lock().expect("not poisoned").entry(key.clone()).or_default().clone();
        let caller = Caller { among: self, key, result };
        caller.result.get_or_init(call).await.clone()
    }
}

impl<K: Eq + Hash, V> Drop for Caller<'_, K, V> {
    fn drop(&mut self) {
        let mut calls = self.among.0.lock().expect("not poisoned");
        if calls.get(&self.key).is_some_and(|call| Arc::ptr_eq(call, &self.result)) {
            calls.remove(&self.key);
        }
    }
}

#[cfg(test)]
mod tests {
    use futures::poll;

    use super::*;

    #[tokio::test]
    async fn only_a_call_that_is_under_way_is_shared_and_one_that_is_dropped_leaves_nothing() {
        let calls = Singleflight::default();
        let run =
            |key, value| calls.run(key, move || async move { (tokio::task::yield_now().await, value).1 });
        assert_eq!(tokio::join!(biased; run("a", 1), run("a", 2), run("b", 3)), (1, 1, 3));
        assert_eq!(run("a", 4).await, 4);

        let (mut leader, mut follower) = (Box::pin(run("a", 5)), Box::pin(run("a", 6)));
        assert!(poll!(&mut leader).is_pending() && poll!(&mut follower).is_pending());
        drop(leader);
        assert_eq!(follower.await, 6);
        assert!(calls.0.lock().unwrap().is_empty());
    }
}

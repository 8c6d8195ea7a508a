//! The id that follows a request into the jobs that it causes, and into theirs.

use tracing::Instrument;

tokio::task_local! {
    static REQUEST_ID: String;
}

pub fn new_id() -> String {
    format!("{:032x}", rand::random::<u128>())
}

pub fn current_id() -> Option<String> {
    REQUEST_ID.try_with(Clone::clone).ok()
}

/// Runs `work` so that its log lines carry `id`, and so do the jobs that it enqueues.
pub async fn with_id<T>(id: Option<String>, work: impl Future<Output = T>) -> T {
    let id = id.unwrap_or_else(new_id);
    let span = tracing::error_span!("request", request_id = %id);
    REQUEST_ID.scope(id, work.instrument(span)).await
}

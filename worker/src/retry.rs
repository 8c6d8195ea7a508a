//! Rides out a short loss of the database.

use std::time::Duration;

use tenantry_shared::Result;

/// Before trying the database again.
pub const DATABASE_BACKOFF: Duration = Duration::from_secs(1);
const WRITE_TRIES: u32 = 3;

/// For a write that records work already done. Losing it would mean doing that work again.
pub async fn retry_write<T, F: Future<Output = Result<T>>>(write: impl Fn() -> F) -> Result<T> {
    for _ in 1..WRITE_TRIES {
        match write().await {
            Ok(value) => return Ok(value),
            Err(_) => tokio::time::sleep(DATABASE_BACKOFF).await,
        }
    }
    write().await
}

//! One process's room for routine checks or probes, and for storing their changes, shared fairly among tenants.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tenantry_shared::model::TenantId;
use tokio::sync::{Notify, Semaphore};

/// Checks under way in one process. A quick one holds up to two sockets.
const IN_FLIGHT: usize = 768;
/// Changes that are stored at once in transactions of their own, which leaves connections for urgent work.
const WRITERS: usize = 2;

struct Writers(Semaphore);

impl Default for Writers {
    fn default() -> Self {
        Self(Semaphore::new(WRITERS))
    }
}

#[derive(Default)]
struct Share {
    slots: usize,
    writers: Arc<Writers>,
}

pub struct Slots {
    total: usize,
    per_tenant: usize,
    taken: Mutex<(usize, HashMap<TenantId, Share>)>,
    freed: Notify,
    writers: Writers,
}

pub struct Slot {
    among: Arc<Slots>,
    tenant: TenantId,
    tenants_writers: Arc<Writers>,
}

impl Default for Slots {
    fn default() -> Self {
        Self::new(IN_FLIGHT, IN_FLIGHT)
    }
}

impl Slots {
    pub fn new(total: usize, per_tenant: usize) -> Self {
        Self { total, per_tenant, taken: Mutex::default(), freed: Notify::new(), writers: Writers::default() }
    }

    /// Starts each of `work` as soon as its tenant has room. Returns what found none within `patience`.
    pub async fn admit<T>(
        self: &Arc<Self>,
        work: Vec<T>,
        tenant_of: impl Fn(&T) -> TenantId,
        patience: Duration,
        start: impl Fn(T, Slot),
    ) -> Vec<T> {
        let (end, mut crowded, mut refused) =
            (tokio::time::Instant::now() + patience, Vec::new(), Vec::new());
        for one in work {
            match self.try_take(tenant_of(&one)) {
                Some(slot) => start(one, slot),
                None => crowded.push(one),
            }
        }
        for one in crowded {
            match tokio::time::timeout_at(end, self.take(tenant_of(&one))).await {
                Ok(slot) => start(one, slot),
                Err(_) => refused.push(one),
            }
        }
        refused
    }

    /// A tenant may not have more than are free, so one whose nameservers hang leaves half for the others.
    pub fn try_take(self: &Arc<Self>, tenant: TenantId) -> Option<Slot> {
        let (total, by_tenant) = &mut *self.taken.lock().expect("not poisoned");
        let limit = self.per_tenant.min(self.total - *total);
        (by_tenant.get(&tenant).map_or(0, |share| share.slots) < limit).then(|| {
            let share = by_tenant.entry(tenant).or_default();
            (*total, share.slots) = (*total + 1, share.slots + 1);
            Slot { among: self.clone(), tenant, tenants_writers: share.writers.clone() }
        })
    }

    pub async fn take(self: &Arc<Self>, tenant: TenantId) -> Slot {
        loop {
            let freed = self.freed.notified();
            match self.try_take(tenant) {
                Some(slot) => return slot,
                None => freed.await,
            }
        }
    }
}

impl Slot {
    /// A tenant's changes queue among themselves first, so another's finds only a few of them ahead.
    pub async fn permit_to_write(&self) -> impl Sized {
        (self.tenants_writers.0.acquire().await, self.among.writers.0.acquire().await)
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        let (total, by_tenant) = &mut *self.among.taken.lock().expect("not poisoned");
        *total -= 1;
        if let Some(share) = by_tenant.remove(&self.tenant).filter(|share| share.slots > 1) {
            by_tenant.insert(self.tenant, Share { slots: share.slots - 1, ..share });
        }
        self.among.freed.notify_waiters();
    }
}

#[cfg(test)]
mod tests {
    use futures::poll;

    use super::*;

    #[tokio::test]
    async fn a_tenants_write_goes_ahead_of_anothers_flood() {
        let (slots, flooding) = (Arc::<Slots>::default(), TenantId::generate());
        let flood: Vec<_> = std::iter::from_fn(|| slots.try_take(flooding)).collect();
        let quiet = slots.try_take(TenantId::generate()).unwrap();
        assert_eq!(flood.len(), IN_FLIGHT / 2);

        let (first, _second) = (flood[0].permit_to_write().await, flood[1].permit_to_write().await);
        let (mut third, mut other) =
            (Box::pin(flood[2].permit_to_write()), Box::pin(quiet.permit_to_write()));
        assert!(poll!(&mut third).is_pending() && poll!(&mut other).is_pending());
        drop(first);
        assert!(poll!(&mut third).is_pending() && poll!(&mut other).is_ready());
    }
}

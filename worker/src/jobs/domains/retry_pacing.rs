//! Spaces out the repeats of failing probes, so that thousands of them leave room for first ones.

use std::collections::HashMap;
use std::sync::Mutex;
use std::time::Duration;

use tenantry_shared::Timestamp;
use tenantry_shared::model::TenantId;

/// Between the repeats of one tenant's probes.
const SPACING: Duration = Duration::from_millis(20);
/// Against a flood that is spread over many tenants, a probe also waits this long for each probe of its message.
const GAP_PER_PROBE: Duration = Duration::from_millis(20);
const LONGEST_GAP: Duration = Duration::from_mins(5);
const MAX_TENANTS: usize = 10_000;

/// Until when each tenant's repeats are booked.
#[derive(Default)]
pub struct RetryPacing(Mutex<HashMap<TenantId, Timestamp>>);

impl RetryPacing {
    /// Books a repeat, and returns the least that it must wait.
    pub fn book(&self, tenant: TenantId, probes_in_message: u32, now: Timestamp) -> Duration {
        let mut booked = self.0.lock().expect("not poisoned");
        if booked.len() >= MAX_TENANTS {
            booked.retain(|_, until| *until > now + SPACING);
        }
        let until = booked.entry(tenant).or_insert(now);
        *until = ((*until).max(now) + SPACING).min(now + LONGEST_GAP);
        until.since(now).max(GAP_PER_PROBE * probes_in_message)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flood_of_repeats_is_spread_out_and_delays_no_other_tenant() {
        let (pacing, flooding, now) = (RetryPacing::default(), TenantId::generate(), Timestamp(0));
        let gaps = Vec::from_iter((0..20_000).map(|_| pacing.book(flooding, 1, now)));
        assert_eq!([gaps[0], gaps[999], gaps[19_999]], [SPACING, Duration::from_secs(20), LONGEST_GAP]);
        assert_eq!(pacing.book(TenantId::generate(), 1, now), SPACING);
        assert_eq!(pacing.book(TenantId::generate(), 250, now), Duration::from_secs(5));
        assert_eq!(pacing.book(flooding, 1, now + LONGEST_GAP), SPACING);
    }
}

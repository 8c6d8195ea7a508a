//! Fills a database with pending claims, as they would be after their first check.

use std::time::Duration;

use tenantry_shared::Timestamp;
use tenantry_shared::model::domain::{Domain, Mode};
use tenantry_shared::model::{DomainId, Hostname};
use tenantry_shared::rules::lifecycle::{self, Occasion};
use tenantry_shared::rules::{diagnosis, schedule};
use tenantry_worker::survey::Survey;

use crate::support::client::Tenant;
use crate::support::{Kind, Stack};

#[derive(Clone, Copy, PartialEq)]
pub enum Timing {
    /// All due now, for a routine check, and then not for five minutes.
    AllDue,
    /// Ages spread evenly over the deadline, each at a random point between its checks and its thorough looks.
    Spread,
}

pub async fn pending(
    stack: &Stack,
    tenant: &Tenant,
    zone: &str,
    count: usize,
    timing: Timing,
) -> Vec<DomainId> {
    let (config, now) = (&stack.app.config, Timestamp::now());
    let claim = |n: usize, age: Duration| {
        let hostname = Hostname::parse("", &format!("n{n}.{zone}")).unwrap();
        Domain::new(tenant.id.parse().unwrap(), hostname, Mode::Cname, config.deadline, now - age)
    };
    // Every name in the zone is absent in the same way, so one real look serves for all.
    let seen = Survey::new(config.clone())
        .unwrap()
        .observe(&claim(0, Duration::ZERO), None, Occasion::Requested)
        .await;
    let (mut tx, mut ids) = (stack.app.db.begin().await.unwrap(), Vec::new());
    for n in 0..count {
        let spread = config.deadline.mul_f64(n as f64 / count as f64);
        let mut domain = claim(n, if timing == Timing::Spread { spread } else { Duration::from_hours(10) });
        let verdict = diagnosis::diagnose(&domain, &seen, config);
        lifecycle::dns_checked(&mut domain, verdict, Occasion::Routine, config, now);
        let gap = if timing == Timing::Spread {
            schedule::check_gap(&domain, &config.domains, now).unwrap()
        } else {
            Duration::ZERO
        };
        let due = Some(now + gap.mul_f64(rand::random()));
        (domain.schedule.due_at, domain.schedule.next_check_at) = (due, due);
        domain.schedule.last_deep_at = Some(now - gap.mul_f64(9.0 * rand::random::<f64>()));
        tx.insert(&domain).await.unwrap();
        tx.insert(&domain.schedule).await.unwrap();
        ids.push(domain.id);
    }
    tx.commit().await.unwrap();
    ids
}

/// Lets the database take stock after a bulk load, as it would have over time.
pub async fn settle(stack: &Stack, db: Kind) {
    if db == Kind::Postgres {
        stack.sql("VACUUM ANALYZE").await;
        stack.sql("CHECKPOINT").await;
    }
}

/// As under open dashboards, so that reads leave out the write that renews this every half minute.
pub async fn watch_all(stack: &Stack, db: Kind) {
    stack.sql("UPDATE domain_checks SET watched_until = 9000000000000").await;
    settle(stack, db).await;
}

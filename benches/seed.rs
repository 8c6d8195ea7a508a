//! Fills a database with claims, as the worker would have left them.

use std::time::Duration;

use futures::StreamExt;
use tenantry_shared::Timestamp;
use tenantry_shared::model::domain::{Domain, Mode};
use tenantry_shared::model::observation::{Handshake, Observation};
use tenantry_shared::model::{DomainId, Hostname, TenantId};
use tenantry_shared::rules::lifecycle::{self, Occasion};
use tenantry_shared::rules::{diagnosis, schedule};
use tenantry_shared::store::problem_index;
use tenantry_worker::survey::Survey;

use crate::support::client::Tenant;
use crate::support::{Kind, Stack};

const ROWS_AT_ONCE: usize = 1000;

#[derive(Clone, Copy, PartialEq)]
pub enum Timing {
    /// All due now, and then not for five minutes. One in ten is due a full check.
    AllDue,
    /// Ages spread evenly over the deadline, each at a random point between its checks and its full checks.
    Spread,
}

/// Names `n0.zone`, `n1.zone` and so on. DNS must say the same of all, so that one real check serves for all.
struct Names<'a> {
    stack: &'a Stack,
    /// They take turns.
    tenants: &'a [TenantId],
    zone: &'a str,
    now: Timestamp,
}

impl Names<'_> {
    fn claim(&self, n: usize, age: Duration) -> Domain {
        let (hostname, tenant) =
            (Hostname::parse("", &format!("n{n}.{}", self.zone)).unwrap(), n % self.tenants.len());
        Domain::new(
            self.tenants[tenant],
            hostname,
            Mode::Cname,
            self.stack.app.config.deadline,
            self.now - age,
        )
    }

    fn survey(&self) -> Survey {
        Survey::new(self.stack.app.config.clone()).unwrap()
    }

    async fn observe(&self) -> Observation {
        self.survey().observe(&self.claim(0, Duration::ZERO), None, Occasion::Requested).await
    }

    fn checked(&self, n: usize, age: Duration, seen: &Observation) -> Domain {
        let (config, mut domain) = (&self.stack.app.config, self.claim(n, age));
        let verdict = diagnosis::diagnose(&domain, seen, config);
        lifecycle::dns_checked(&mut domain, verdict, Occasion::Routine, config, self.now);
        domain
    }

    async fn store(&self, count: usize, make: impl Fn(usize) -> Domain) -> Vec<DomainId> {
        let chunk = async |first: usize| {
            let domains = Vec::from_iter((first..count.min(first + ROWS_AT_ONCE)).map(&make));
            let mut tx = self.stack.app.db.begin().await.unwrap();
            tx.insert_all(&domains).await.unwrap();
            tx.insert_all(domains.iter().map(|domain| &domain.schedule)).await.unwrap();
            problem_index::store(&mut tx, &domains).await.unwrap();
            if first == 2 * ROWS_AT_ONCE {
                tx.replan().await.unwrap();
            }
            tx.commit().await.unwrap();
            Vec::from_iter(domains.iter().map(|domain| domain.id))
        };
        futures::stream::iter((0..count).step_by(ROWS_AT_ONCE)).map(chunk).buffered(3).concat().await
    }
}

pub async fn pending(
    stack: &Stack,
    tenant: &Tenant,
    zone: &str,
    count: usize,
    timing: Timing,
) -> Vec<DomainId> {
    pending_among(stack, &[tenant.id.parse().unwrap()], zone, count, timing).await
}

pub async fn pending_among(
    stack: &Stack,
    tenants: &[TenantId],
    zone: &str,
    count: usize,
    timing: Timing,
) -> Vec<DomainId> {
    let (config, now) = (&stack.app.config, Timestamp::now());
    let names = Names { stack, tenants, zone, now };
    let seen = names.observe().await;
    let claim = |n: usize| {
        let (mut domain, due, last_full);
        if timing == Timing::Spread {
            domain = names.checked(n, config.deadline.mul_f64(n as f64 / count as f64), &seen);
            let gap = schedule::check_gap(&domain, &config.domains, now).unwrap();
            due = now + gap.mul_f64(rand::random());
            last_full = due - gap * rand::random_range(1..=10);
        } else {
            domain = names.checked(n, Duration::from_hours(10), &seen);
            (due, last_full) = (now, now - Duration::from_hours(u64::from(n.is_multiple_of(10))));
        }
        let schedule = &mut domain.schedule;
        (schedule.due_at, schedule.next_check_at, schedule.last_deep_at) =
            (Some(due), Some(due), Some(last_full));
        domain
    };
    names.store(count, claim).await
}

/// Their rechecks are spread evenly. The names must lead to an edge with a good certificate.
pub async fn live_among(stack: &Stack, tenants: &[TenantId], zone: &str, count: usize) {
    let (config, now) = (&stack.app.config, Timestamp::now());
    let names = Names { stack, tenants, zone, now };
    let seen = names.observe().await;
    let handshake =
        names.survey().handshake(&names.checked(0, Duration::ZERO, &seen), Occasion::Requested).await;
    assert!(matches!(handshake, Handshake::Certificate(_)));
    let live = |n: usize| {
        let mut domain = names.checked(n, Duration::from_mins(1), &seen);
        lifecycle::probed(&mut domain, &handshake, Occasion::Routine, config, now);
        assert!(domain.is_healthy());
        let due = Some(now + config.domains.recheck_interval.mul_f64(rand::random()));
        (domain.schedule.due_at, domain.schedule.next_check_at) = (due, due);
        domain
    };
    names.store(count, live).await;
}

/// Lets the database take stock after a bulk load, as it would have over time.
pub async fn settle(stack: &Stack, db: Kind) {
    if db == Kind::Postgres {
        stack.sql("VACUUM ANALYZE").await;
        stack.sql("CHECKPOINT").await;
    }
}

/// As under open dashboards, so that reads leave out the write that renews this.
pub async fn watch_all(stack: &Stack, db: Kind) {
    stack.sql("UPDATE domain_checks SET watched_until = 9000000000000").await;
    settle(stack, db).await;
}

/// Each has an owner of its own, who is logged in.
pub async fn tenants(stack: &Stack, count: usize) -> Vec<Tenant> {
    let one = async |n| stack.tenant(&format!("shop-{n}")).await;
    futures::stream::iter(0..count).map(one).buffered(8).collect().await
}

pub fn ids_of(tenants: &[Tenant]) -> Vec<TenantId> {
    tenants.iter().map(|tenant| tenant.id.parse().unwrap()).collect()
}

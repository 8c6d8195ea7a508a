//! Plans, subscriptions, and the limits that they set. A tenant without a subscription has none.

use std::time::Duration;

use super::locks;
use crate::model::event::EventKind;
use crate::model::event_data::SubscriptionEventData;
use crate::model::plan::{Cycle, Plan, Subscription};
use crate::model::{PlanId, SubscriptionId, TenantId, UserId};
use crate::store::{Conn, domains, invitations, members, plans};
use crate::{App, Error, Reason, Result, Timestamp};

fn not_found() -> Error {
    Reason::NotFound.because("There is no such plan.")
}

fn slug_taken() -> Error {
    Error::invalid("slug", "is already used by another plan")
}

pub async fn get(app: &App, id: PlanId) -> Result<Plan> {
    app.db.conn().get(id).await?.ok_or_else(not_found)
}

/// What storing `plan` would be refused with, for reporting beside a form's other faults.
pub async fn slug_conflict(app: &App, plan: &Plan) -> Result<Option<Error>> {
    let all = crate::store::plans::all(&mut app.db.conn()).await?;
    Ok(all.iter().any(|(other, _)| other.slug == plan.slug && other.id != plan.id).then(slug_taken))
}

pub async fn create(app: &App, plan: &Plan) -> Result<()> {
    let mut tx = app.db.begin().await?;
    tx.insert(plan).await.map_err(|error| error.on_duplicate(slug_taken))?;
    tx.commit().await
}

/// New limits apply to what tenants add from now on. A new price does not change their subscriptions.
pub async fn update(app: &App, id: PlanId, edit: impl FnOnce(&mut Plan) -> Result<()>) -> Result<Plan> {
    let mut tx = app.db.begin().await?;
    let mut plan: Plan = tx.get_locked(id).await?.ok_or_else(not_found)?;
    edit(&mut plan)?;
    tx.update(&plan).await.map_err(|error| error.on_duplicate(slug_taken))?;
    tx.commit().await?;
    Ok(plan)
}

/// Refuses a plan that the tenant has already outgrown. A tenant gets one trial.
pub async fn subscribe(
    app: &App,
    tenant: TenantId,
    plan: PlanId,
    cycle: Cycle,
) -> Result<(Subscription, Plan)> {
    let (mut tx, now) = (app.db.begin().await?, Timestamp::now());
    locks::running_tenant(&mut tx, tenant).await?;
    let plan: Plan = tx.get(plan).await?.filter(|plan: &Plan| plan.active).ok_or_else(not_found)?;
    let earlier: Option<Subscription> = tx.get(tenant).await?;
    if let Some(same) = earlier.clone().filter(|earlier| (earlier.plan_id, earlier.cycle) == (plan.id, cycle))
    {
        return Ok((same, plan));
    }
    let trial = Duration::from_hours(24 * plan.trial_days.unsigned_abs());
    let subscription = Subscription {
        tenant_id: tenant,
        id: SubscriptionId::generate(),
        plan_id: plan.id,
        cycle,
        amount: plan.price(cycle).clone(),
        currency: plan.currency.clone(),
        starts_at: now,
        trial_ends_at: earlier
            .and_then(|earlier| earlier.trial_ends_at)
            .or((!trial.is_zero()).then(|| now + trial)),
    };
    tx.upsert(&subscription).await?;
    require_seats(&mut tx, tenant, 0).await?;
    if !domains::current(&mut tx, tenant, 1).await?.is_empty() {
        plan.require_custom_domains()?;
    }
    tx.emit(EventKind::TenantSubscribed.at(
        tenant,
        SubscriptionEventData { plan_id: plan.id, plan: plan.slug.clone(), billing_cycle: cycle },
    ));
    tx.commit().await?;
    Ok((subscription, plan))
}

/// Refuses unless a seat is free. Open invitations hold seats, except one that is for `person`.
pub(crate) async fn require_free_seat(tx: &mut Conn, tenant: TenantId, person: Option<UserId>) -> Result<()> {
    let Some(seats) = Seats::of(tx, tenant).await? else { return Ok(()) };
    seats.require(invitations::count_open(tx, tenant, person, Timestamp::now()).await? + 1)
}

/// Refuses unless the plan has seats for `more` members. The tenant must be locked.
pub(crate) async fn require_seats(tx: &mut Conn, tenant: TenantId, more: i64) -> Result<()> {
    Seats::of(tx, tenant).await?.map_or(Ok(()), |seats| seats.require(more))
}

struct Seats {
    plan_name: String,
    limit: i64,
    members: i64,
}

impl Seats {
    /// `None` without a limit. Nothing is counted then, since there may be any number to count.
    async fn of(tx: &mut Conn, tenant: TenantId) -> Result<Option<Self>> {
        let Some((_, plan)) = plans::subscription(tx, tenant).await? else { return Ok(None) };
        let Some(limit) = plan.users_limit() else { return Ok(None) };
        Ok(Some(Self { plan_name: plan.name, limit, members: members::count_active(tx, tenant).await? }))
    }

    fn require(self, more: i64) -> Result<()> {
        let (Self { plan_name, limit, .. }, wanted) = (&self, self.members + more);
        if wanted <= *limit {
            return Ok(());
        }
        Err(Reason::PlanLimit
            .because(format!("The {plan_name} plan allows {limit} users, and this would make {wanted}.")))
    }
}

/// Replaces what the host application reported before.
pub async fn report_stats(app: &App, stats: &crate::model::plan::Stats) -> Result<()> {
    app.db.conn().upsert(stats).await
}

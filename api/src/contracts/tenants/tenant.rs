use axum::extract::State;
use serde::{Deserialize, Serialize};
use tenantry_shared::model::tenant::{
    Brand, BrandChange, Features, MAX_NAME_CHARS, Tenant, TenantKind, TenantStatus,
};
use tenantry_shared::model::{Slug, TenantId, UserId, text};
use tenantry_shared::rules::access::{self, Action};
use tenantry_shared::store::tenants::Filter;
use tenantry_shared::{Error, Result, Timestamp, cases, store};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::envelope::Data;
use crate::extract::fields::object;
use crate::extract::query::page;
use crate::extract::{Admin, Auth, Body, Query, Scope};
use crate::{Api, Reply, Routes};

pub const SLUG_CHARS: std::ops::RangeInclusive<usize> = 3..=40;

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(create, list))
        .routes(routes!(get, update))
        .routes(routes!(suspend))
        .routes(routes!(activate))
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct TenantRecord {
    id: TenantId,
    slug: Slug,
    display_name: String,
    #[serde(rename = "type")]
    kind: TenantKind,
    /// `pending`, `active` or `suspended`.
    status: TenantStatus,
    owner_user_id: Option<UserId>,
    brand: Brand,
    features: Features,
    locale_defaults: Vec<String>,
    notifications: Notifications,
    created_at: Timestamp,
    updated_at: Timestamp,
}

/// Which mails the tenant's owners get about its domains.
#[derive(Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Notifications {
    domain_live: Option<bool>,
    domain_attention: Option<bool>,
}

/// This contract has three statuses, and each of the sign-up API's further ones reads as the nearest.
fn simplified(status: TenantStatus) -> TenantStatus {
    match status {
        TenantStatus::PendingEmailVerification => TenantStatus::Pending,
        TenantStatus::Cancelled => TenantStatus::Suspended,
        other => other,
    }
}

impl From<Tenant> for TenantRecord {
    fn from(tenant: Tenant) -> Self {
        Self {
            id: tenant.id,
            slug: tenant.slug,
            display_name: tenant.name,
            kind: tenant.kind,
            status: simplified(tenant.status),
            owner_user_id: tenant.owner_id,
            brand: tenant.brand,
            features: tenant.features.with_defaults(),
            locale_defaults: tenant.locales,
            notifications: Notifications {
                domain_live: Some(!tenant.details.mute_domain_live),
                domain_attention: Some(!tenant.details.mute_domain_attention),
            },
            created_at: tenant.created_at,
            updated_at: tenant.updated_at,
        }
    }
}

/// Absent fields stay as they are. `brand` and `features` are merged key by key.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct TenantChange {
    display_name: Option<String>,
    #[serde(default, deserialize_with = "object")]
    brand: Option<BrandChange>,
    features: Option<Features>,
    locale_defaults: Option<Vec<String>>,
    #[serde(default, deserialize_with = "object")]
    notifications: Option<Notifications>,
}

impl TenantChange {
    fn apply(&self, tenant: &mut Tenant) -> Result<()> {
        if let Some(name) = &self.display_name {
            tenant.name = text::line("displayName", name, MAX_NAME_CHARS)?;
        }
        if let Some(wanted) = &self.notifications {
            let details = &mut tenant.details;
            details.mute_domain_live = wanted.domain_live.map_or(details.mute_domain_live, |on| !on);
            details.mute_domain_attention =
                wanted.domain_attention.map_or(details.mute_domain_attention, |on| !on);
        }
        self.brand.iter().try_for_each(|brand| tenant.brand.apply(brand))?;
        self.features.iter().try_for_each(|features| tenant.features.apply(features))?;
        self.locale_defaults.iter().try_for_each(|tags| tenant.set_locales("localeDefaults", tags))
    }
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct NewTenant {
    slug: String,
    display_name: String,
    #[serde(rename = "type")]
    kind: Option<TenantKind>,
    #[serde(default, deserialize_with = "object")]
    brand: Option<BrandChange>,
    features: Option<Features>,
    locale_defaults: Option<Vec<String>>,
    /// Platform admins only.
    owner_user_id: Option<UserId>,
}

/// Create a tenant
#[utoipa::path(
    post,
    path = "/api/tenants",
    request_body = NewTenant,
    responses((status = 201, body = Data<TenantRecord>)),
)]
async fn create(
    State(api): State<Api>,
    Auth(caller): Auth,
    body: Body<NewTenant>,
) -> Reply<Data<TenantRecord>> {
    let NewTenant { slug, display_name, kind, brand, features, locale_defaults, owner_user_id } =
        body.json().await?;
    let own = caller.user().ok().map(|user| user.id);
    if own.is_none() || owner_user_id.is_some_and(|owner| Some(owner) != own) {
        access::require_admin(&caller)?;
    }
    let owner =
        owner_user_id.or(own).ok_or_else(|| Error::invalid("ownerUserId", "is required with an API key"))?;
    let slug = Slug::parse("slug", &slug, SLUG_CHARS)?;
    let mut tenant = Tenant::new(slug, String::new(), TenantStatus::Pending, Timestamp::now());
    tenant.kind = kind.unwrap_or_default();
    tenant.details.unapproved_founder = own.filter(|own| *own == owner);
    TenantChange { display_name: Some(display_name), brand, features, locale_defaults, notifications: None }
        .apply(&mut tenant)?;
    Ok(Data::created(cases::tenants::create(&api.app, tenant, Some(owner)).await?.into()))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Listing {
    status: Option<TenantStatus>,
    #[serde(rename = "type")]
    kind: Option<TenantKind>,
    #[param(minimum = 1, maximum = 1000000)]
    page: Option<i64>,
    #[param(minimum = 1, maximum = 100)]
    limit: Option<i64>,
}

#[derive(Serialize, ToSchema)]
struct TenantPage {
    tenants: Vec<TenantRecord>,
    total: i64,
}

/// List all tenants, newest first
#[utoipa::path(
    get,
    path = "/api/tenants",
    params(Listing),
    responses((status = 200, body = Data<TenantPage>)),
)]
async fn list(State(api): State<Api>, _: Admin, query: Query<Listing>) -> Reply<Data<TenantPage>> {
    let query = query.parse()?;
    let all = <TenantStatus as strum::VariantArray>::VARIANTS.iter().copied();
    let statuses =
        all.filter(|status| [Some(*status), Some(simplified(*status))].contains(&query.status)).collect();
    let filter = Filter { statuses, kind: query.kind, ..Filter::default() };
    let page = page(query.page, ("limit", query.limit), 20, 100)?;
    let (tenants, total) = store::tenants::list(&mut api.app.db.conn(), &filter, page).await?;
    Ok(Data::ok(TenantPage { tenants: tenants.into_iter().map(Into::into).collect(), total }))
}

/// Get a tenant
#[utoipa::path(get, path = "/api/tenants/{tenantId}", responses((status = 200, body = Data<TenantRecord>)))]
async fn get(scope: Scope) -> Data<TenantRecord> {
    Data::ok(scope.tenant.into())
}

/// Update a tenant
#[utoipa::path(
    patch,
    path = "/api/tenants/{tenantId}",
    request_body = TenantChange,
    responses((status = 200, body = Data<TenantRecord>)),
)]
async fn update(State(api): State<Api>, scope: Scope, body: Body<TenantChange>) -> Reply<Data<TenantRecord>> {
    let id = scope.allow(Action::EditTenant)?;
    let change = body.json().await?;
    Ok(Data::ok(cases::tenants::update(&api.app, id, |tenant| change.apply(tenant)).await?.into()))
}

/// Suspend a tenant, which stops its domains being served
#[utoipa::path(
    post,
    path = "/api/tenants/{tenantId}/suspend",
    responses((status = 200, body = Data<TenantRecord>)),
)]
async fn suspend(State(api): State<Api>, scope: Scope) -> Reply<Data<TenantRecord>> {
    let id = scope.allow(Action::Moderate)?;
    Ok(Data::ok(cases::tenants::set_status(&api.app, id, TenantStatus::Suspended, None).await?.into()))
}

/// Activate a tenant
#[utoipa::path(
    post,
    path = "/api/tenants/{tenantId}/activate",
    responses((status = 200, body = Data<TenantRecord>)),
)]
async fn activate(State(api): State<Api>, scope: Scope) -> Reply<Data<TenantRecord>> {
    let id = scope.allow(Action::Moderate)?;
    Ok(Data::ok(cases::tenants::set_status(&api.app, id, TenantStatus::Active, None).await?.into()))
}

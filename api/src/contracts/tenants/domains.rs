use axum::extract::State;
use serde::Deserialize;
use tenantry_shared::cases::domains::{self, NewClaim};
use tenantry_shared::model::domain::{Domain, Mode};
use tenantry_shared::model::domain_record::DomainRecord;
use tenantry_shared::model::{Hostname, TenantId};
use tenantry_shared::rules::access::Action;
use tenantry_shared::{Reason, Result, store};
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::envelope::{Data, Meta, Removed, removed};
use crate::extract::query::Paging;
use crate::extract::{Body, Ids, Polling, Query, Scope};
use crate::http::caching::{AskAgain, ask_again_about};
use crate::http::polls;
use crate::{Api, Reply, Routes};

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(add, list))
        .routes(routes!(get, remove))
        .routes(routes!(verify))
        .routes(routes!(check_tls))
        .routes(routes!(share, unshare))
}

pub async fn in_path(api: &Api, tenant: TenantId, ids: &Ids) -> Result<Domain> {
    domains::get(&api.app, tenant, ids.get("domainId", Reason::DomainNotFound)?).await
}

fn record(api: &Api, domain: &Domain) -> DomainRecord {
    DomainRecord::of(domain, &api.app.config.domains)
}

#[derive(Deserialize, ToSchema)]
pub struct NewDomain {
    /// As a person might type it: any case, any script, or a whole URL.
    #[schema(example = "shop.example.com")]
    hostname: String,
    mode: Option<Mode>,
    /// Open a rival claim if another tenant holds the name.
    contest: Option<bool>,
}

impl NewDomain {
    pub fn claim(&self, api: &Api) -> Result<NewClaim> {
        let hostname = Hostname::parse_custom("hostname", &self.hostname, &api.app.config.domains)?;
        Ok(NewClaim {
            mode: self.mode.unwrap_or_default(),
            contest: self.contest == Some(true),
            ..NewClaim::of(hostname)
        })
    }
}

/// Add a custom domain
#[utoipa::path(post, path = "/api/tenants/{tenantId}/domains", request_body = NewDomain, responses((status = 201, body = Data<DomainRecord>)))]
async fn add(State(api): State<Api>, scope: Scope, body: Body<NewDomain>) -> Reply<Data<DomainRecord>> {
    let tenant = scope.allow(Action::ManageDomains)?;
    let domain = domains::add(&api.app, tenant, body.json().await?.claim(&api)?).await?;
    Ok(Data::created(record(&api, &domain)))
}

/// List a tenant's custom domains, oldest first and removed ones last
#[utoipa::path(get, path = "/api/tenants/{tenantId}/domains", params(Paging), responses((status = 200, body = Data<Vec<DomainRecord>>)))]
async fn list(
    State(api): State<Api>,
    Polling(scope): Polling,
    query: Query<Paging>,
) -> Reply<(AskAgain, Data<Vec<DomainRecord>>)> {
    let page = query.parse()?.page(Paging::MAX)?;
    let (mut found, total) = store::domains::page(&mut api.app.db.conn(), scope.tenant.id, page).await?;
    domains::watch(&api.app, &mut found).await?;
    let records = found.iter().map(|domain| record(&api, domain)).collect();
    Ok((ask_again_about(&found), Data::ok(records).with(Meta { total: Some(total), ..Meta::default() })))
}

/// Get a domain's status, records and problems
#[utoipa::path(get, path = "/api/tenants/{tenantId}/domains/{domainId}", responses((status = 200, body = Data<DomainRecord>)))]
async fn get(
    State(api): State<Api>,
    Polling(scope): Polling,
    ids: Ids,
) -> Reply<(AskAgain, Data<DomainRecord>)> {
    let id = ids.get("domainId", Reason::DomainNotFound)?;
    let mut domain = polls::domain(&api, scope.tenant.id, id).await?;
    domains::watch(&api.app, std::slice::from_mut(&mut domain)).await?;
    Ok((ask_again_about([&domain]), Data::ok(record(&api, &domain))))
}

/// Check DNS now, and resume the claim if it had failed
#[utoipa::path(post, path = "/api/tenants/{tenantId}/domains/{domainId}/verify", responses((status = 200, body = Data<DomainRecord>)))]
async fn verify(State(api): State<Api>, scope: Scope, ids: Ids) -> Reply<Data<DomainRecord>> {
    let domain = in_path(&api, scope.allow(Action::CheckDomains)?, &ids).await?;
    let domain = domains::verify(&api.app, &domain).await?;
    Ok(Data::ok(record(&api, &domain))
        .with(Meta { dns_verified: Some(domain.dns_verified()), ..Meta::default() }))
}

/// Probe an active domain's certificate now
#[utoipa::path(post, path = "/api/tenants/{tenantId}/domains/{domainId}/tls-check", responses((status = 200, body = Data<DomainRecord>)))]
async fn check_tls(State(api): State<Api>, scope: Scope, ids: Ids) -> Reply<Data<DomainRecord>> {
    let domain = in_path(&api, scope.allow(Action::CheckDomains)?, &ids).await?;
    Ok(Data::ok(record(&api, &domains::check_tls(&api.app, &domain).await?)))
}

/// Remove a domain, which stops it being served
#[utoipa::path(delete, path = "/api/tenants/{tenantId}/domains/{domainId}", responses((status = 200, body = Data<Removed>)))]
async fn remove(State(api): State<Api>, scope: Scope, ids: Ids) -> Reply<Data<Removed>> {
    let domain = in_path(&api, scope.allow(Action::ManageDomains)?, &ids).await?;
    domains::remove(&api.app, &domain).await?;
    Ok(removed())
}

#[derive(serde::Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct SetupLink {
    url: String,
    expires_at: tenantry_shared::Timestamp,
}

/// Make a link that shows this domain's set-up, without a login
#[utoipa::path(post, path = "/api/tenants/{tenantId}/domains/{domainId}/setup-links", responses((status = 201, body = Data<SetupLink>)))]
async fn share(State(api): State<Api>, scope: Scope, ids: Ids) -> Reply<Data<SetupLink>> {
    let domain = in_path(&api, scope.allow(Action::CheckDomains)?, &ids).await?;
    let (url, expires_at) = tenantry_shared::cases::links::share_domain(&api.app, &domain).await?;
    Ok(Data::created(SetupLink { url, expires_at }))
}

/// End all of a domain's set-up links
#[utoipa::path(delete, path = "/api/tenants/{tenantId}/domains/{domainId}/setup-links", responses((status = 200, body = Data<Removed>)))]
async fn unshare(State(api): State<Api>, scope: Scope, ids: Ids) -> Reply<Data<Removed>> {
    let domain = in_path(&api, scope.allow(Action::CheckDomains)?, &ids).await?;
    tenantry_shared::cases::links::unshare_domain(&api.app, &domain).await?;
    Ok(removed())
}

use axum::extract::State;
use serde::Deserialize;
use tenantry_shared::cases::certificates::uploads;
use tenantry_shared::cases::domains::{self, NewClaim, Routing};
use tenantry_shared::config::Limit;
use tenantry_shared::model::domain::{Domain, Mode};
use tenantry_shared::model::tenant::Change;
use tenantry_shared::model::{Hostname, TenantId, hostname};
use tenantry_shared::rules::access::Action;
use tenantry_shared::rules::redirects;
use tenantry_shared::views::domain_record::DomainRecord;
use tenantry_shared::{Error, Reason, Result, store};
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::envelope::{Data, Meta, Removed, removed};
use crate::error::{ApiError, Holder};
use crate::extract::fields::changed;
use crate::extract::query::Paging;
use crate::extract::{Body, Ids, Polling, Query, Scope};
use crate::http::caching::{AskAgain, ask_again_about};
use crate::http::{language, polls};
use crate::{Api, Reply, Routes};

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(add, list))
        .routes(routes!(get, change, remove))
        .routes(routes!(verify))
        .routes(routes!(check_tls))
        .routes(routes!(upload))
        .routes(routes!(share, unshare))
}

pub async fn in_path(api: &Api, tenant: TenantId, ids: &Ids) -> Result<Domain> {
    domains::get(&api.app, tenant, ids.get("domainId", Reason::DomainNotFound)?).await
}

pub fn record(api: &Api, domain: &Domain) -> DomainRecord {
    DomainRecord::in_language(domain, &api.app.config.domains, language::current())
}

/// `answer` is [`Data::ok`] or [`Data::created`].
fn with_twin(
    api: &Api,
    answer: fn(DomainRecord) -> Data<DomainRecord>,
    (domain, twin): (Domain, Option<Domain>),
) -> Data<DomainRecord> {
    let data = answer(record(api, &domain));
    match twin {
        Some(twin) => data.with(Meta { twin: Some(Box::new(record(api, &twin))), ..Meta::default() }),
        None => data,
    }
}

fn parse_routing(
    redirect_to: &Change<String>,
    www: Option<bool>,
    migrating: Option<bool>,
) -> Result<Routing> {
    let parse = |name: &str| hostname::normalize(name).map_err(|why| Error::invalid(redirects::FIELD, why));
    let redirect_to = redirect_to.as_ref().map(|name| name.as_deref().map(parse).transpose()).transpose()?;
    Ok(Routing { redirect_to, with_twin: www == Some(true), migrating })
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct NewDomain {
    /// As a person might type it: any case, any script, or a whole URL. `*.` in front makes it a wildcard.
    #[schema(example = "shop.example.com")]
    hostname: String,
    mode: Option<Mode>,
    /// Open a rival claim if another tenant holds the name.
    contest: Option<bool>,
    /// Another of the tenant's names. Visitors get a 308 to it, with their path and query.
    #[serde(default, deserialize_with = "changed")]
    #[schema(value_type = Option<String>)]
    redirect_to: Change<String>,
    /// For an apex or its www name: also add the other of the two, as a redirect.
    www: Option<bool>,
    /// The name is live elsewhere: get its certificate and serve it before its DNS changes.
    migrating: Option<bool>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct DomainChange {
    /// Another of the tenant's names, or null to serve the site at this one again.
    #[serde(default, deserialize_with = "changed")]
    #[schema(value_type = Option<String>)]
    redirect_to: Change<String>,
    /// For an apex or its www name: add the other of the two, as a redirect.
    www: Option<bool>,
    /// The name is live elsewhere: get its certificate and serve it before its DNS changes.
    migrating: Option<bool>,
}

impl DomainChange {
    pub fn routing(&self) -> Result<Routing> {
        parse_routing(&self.redirect_to, self.www, self.migrating)
    }
}

impl NewDomain {
    /// Gives the claim, and its twin's.
    pub async fn add(&self, api: &Api, tenant: TenantId) -> Reply<(Domain, Option<Domain>)> {
        let claim = self.claim(api)?;
        let names = [Some(claim.hostname.clone()), claim.hostname.twin().filter(|_| self.www == Some(true))];
        match domains::add_routed(&api.app, tenant, claim, self.routing()?).await {
            Ok(added) => Ok(added),
            Err(error) => Err(with_holder(api, error, tenant, names.into_iter().flatten()).await?),
        }
    }

    /// For a form on which `www` is ticked before the name is known.
    pub fn with_twin_if_any(self, api: &Api) -> Result<Self> {
        let has_twin = self.claim(api)?.hostname.twin().is_some();
        Ok(Self { www: self.www.filter(|_| has_twin), ..self })
    }

    fn routing(&self) -> Result<Routing> {
        parse_routing(&self.redirect_to, self.www, self.migrating)
    }

    fn claim(&self, api: &Api) -> Result<NewClaim> {
        let hostname =
            Hostname::parse_custom_or_wildcard("hostname", &self.hostname, &api.app.config.domains)?;
        Ok(NewClaim {
            mode: self.mode.unwrap_or_default(),
            contest: self.contest == Some(true),
            ..NewClaim::of(hostname)
        })
    }
}

/// Add a custom domain
#[utoipa::path(
    post,
    path = "/api/tenants/{tenantId}/domains",
    operation_id = "addDomain",
    request_body = NewDomain,
    responses((status = 201, body = Data<DomainRecord>)),
)]
async fn add(State(api): State<Api>, scope: Scope, body: Body<NewDomain>) -> Reply<Data<DomainRecord>> {
    let tenant = scope.allow(Action::ManageDomains)?;
    Ok(with_twin(&api, Data::created, body.json().await?.add(&api, tenant).await?))
}

/// If one of `names` is taken, adds whose it is to the refusal.
async fn with_holder(
    api: &Api,
    error: Error,
    tenant: TenantId,
    names: impl IntoIterator<Item = Hostname>,
) -> Result<ApiError> {
    let mut error = ApiError::from(error);
    if error.reason == Reason::DomainTaken {
        // The message begins with the name.
        let name = names.into_iter().find(|name| error.message.starts_with(&format!("{name} ")));
        let own =
            store::domains::claim_of(&mut api.app.db.conn(), tenant, name.as_deref().unwrap_or_default())
                .await?;
        error.holder = Some(own.map_or(Holder::AnotherTenant, |claim| Holder::Own(claim.id)));
    }
    Ok(error)
}

/// Set or end a domain's redirect or migration, or add its twin
#[utoipa::path(
    patch,
    path = "/api/tenants/{tenantId}/domains/{domainId}",
    operation_id = "updateDomain",
    request_body = DomainChange,
    responses((status = 200, body = Data<DomainRecord>)),
)]
async fn change(
    State(api): State<Api>,
    scope: Scope,
    ids: Ids,
    body: Body<DomainChange>,
) -> Reply<Data<DomainRecord>> {
    let domain = in_path(&api, scope.allow(Action::ManageDomains)?, &ids).await?;
    match domains::reroute(&api.app, &domain, body.json().await?.routing()?).await {
        Ok(changed) => Ok(with_twin(&api, Data::ok, changed)),
        Err(error) => Err(with_holder(&api, error, domain.tenant_id, domain.hostname.twin()).await?),
    }
}

/// List a tenant's custom domains, oldest first and removed ones last
#[utoipa::path(
    get,
    path = "/api/tenants/{tenantId}/domains",
    operation_id = "listDomains",
    params(Paging),
    responses((status = 200, body = Data<Vec<DomainRecord>>)),
)]
async fn list(
    State(api): State<Api>,
    Polling(tenant): Polling,
    query: Query<Paging>,
) -> Reply<(AskAgain, Data<Vec<DomainRecord>>)> {
    let page = query.parse()?.page(Paging::MAX)?;
    let (mut found, total) = store::domains::page(&mut api.app.db.conn(), tenant, page).await?;
    domains::watch(&api.app, &mut found).await?;
    let records = found.iter().map(|domain| record(&api, domain)).collect();
    Ok((ask_again_about(&found), Data::ok(records).with(Meta { total: Some(total), ..Meta::default() })))
}

/// Get a domain's status, records and problems
#[utoipa::path(
    get,
    path = "/api/tenants/{tenantId}/domains/{domainId}",
    operation_id = "getDomain",
    responses((status = 200, body = Data<DomainRecord>)),
)]
async fn get(
    State(api): State<Api>,
    Polling(tenant): Polling,
    ids: Ids,
) -> Reply<(AskAgain, Data<DomainRecord>)> {
    let id = ids.get("domainId", Reason::DomainNotFound)?;
    let mut domain = polls::domain(&api, tenant, id).await?;
    domains::watch(&api.app, std::slice::from_mut(&mut domain)).await?;
    Ok((ask_again_about([&domain]), Data::ok(record(&api, &domain))))
}

/// Check DNS now, and resume the claim if it had failed
#[utoipa::path(
    post,
    path = "/api/tenants/{tenantId}/domains/{domainId}/verify",
    operation_id = "verifyDomain",
    responses((status = 200, body = Data<DomainRecord>)),
)]
async fn verify(State(api): State<Api>, scope: Scope, ids: Ids) -> Reply<Data<DomainRecord>> {
    let domain = in_path(&api, scope.allow(Action::CheckDomains)?, &ids).await?;
    api.count(Limit::Checks, domain.tenant_id).await?;
    let domain = domains::verify(&api.app, &domain).await?;
    Ok(Data::ok(record(&api, &domain))
        .with(Meta { dns_verified: Some(domain.dns_verified()), ..Meta::default() }))
}

/// Probe an active domain's certificate now
#[utoipa::path(
    post,
    path = "/api/tenants/{tenantId}/domains/{domainId}/tls-check",
    operation_id = "checkDomainTls",
    responses((status = 200, body = Data<DomainRecord>)),
)]
async fn check_tls(State(api): State<Api>, scope: Scope, ids: Ids) -> Reply<Data<DomainRecord>> {
    let domain = in_path(&api, scope.allow(Action::CheckDomains)?, &ids).await?;
    api.count(Limit::Checks, domain.tenant_id).await?;
    Ok(Data::ok(record(&api, &domains::check_tls(&api.app, &domain).await?)))
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct NewCertificate {
    /// In PEM, with its intermediates in any order.
    certificate: String,
    /// In PEM, without a passphrase. It may be in `certificate` instead.
    private_key: Option<String>,
}

impl NewCertificate {
    pub async fn upload(&self, api: &Api, domain: &Domain) -> Result<Domain> {
        let key = self.private_key.as_deref().unwrap_or_default();
        uploads::upload(&api.app, domain, &self.certificate, key).await
    }
}

/// Give a domain a certificate that you have
///
/// One that browsers would refuse is refused with the reason, and the present one stays. No route gives the key back.
#[utoipa::path(
    put,
    path = "/api/tenants/{tenantId}/domains/{domainId}/certificate",
    operation_id = "uploadCertificate",
    request_body = NewCertificate,
    responses((status = 200, body = Data<DomainRecord>), (status = 409)),
)]
async fn upload(
    State(api): State<Api>,
    scope: Scope,
    ids: Ids,
    body: Body<NewCertificate>,
) -> Reply<Data<DomainRecord>> {
    let domain = in_path(&api, scope.allow(Action::ManageDomains)?, &ids).await?;
    api.count(Limit::Checks, domain.tenant_id).await?;
    Ok(Data::ok(record(&api, &body.json().await?.upload(&api, &domain).await?)))
}

/// Remove a domain, which stops it being served
///
/// A name that others redirect to gets 409.
#[utoipa::path(
    delete,
    path = "/api/tenants/{tenantId}/domains/{domainId}",
    operation_id = "removeDomain",
    responses((status = 200, body = Data<Removed>)),
)]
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
#[utoipa::path(
    post,
    path = "/api/tenants/{tenantId}/domains/{domainId}/setup-links",
    operation_id = "createSetupLink",
    responses((status = 201, body = Data<SetupLink>)),
)]
async fn share(State(api): State<Api>, scope: Scope, ids: Ids) -> Reply<Data<SetupLink>> {
    let domain = in_path(&api, scope.allow(Action::CheckDomains)?, &ids).await?;
    let (url, expires_at) = tenantry_shared::cases::common::links::share_domain(&api.app, &domain).await?;
    Ok(Data::created(SetupLink { url, expires_at }))
}

/// End all of a domain's set-up links
#[utoipa::path(
    delete,
    path = "/api/tenants/{tenantId}/domains/{domainId}/setup-links",
    operation_id = "endSetupLinks",
    responses((status = 200, body = Data<Removed>)),
)]
async fn unshare(State(api): State<Api>, scope: Scope, ids: Ids) -> Reply<Data<Removed>> {
    let domain = in_path(&api, scope.allow(Action::CheckDomains)?, &ids).await?;
    tenantry_shared::cases::common::links::unshare_domain(&api.app, &domain).await?;
    Ok(removed())
}

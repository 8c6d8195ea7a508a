use axum::Json;
use axum::extract::State;
use axum::http::{Method, StatusCode};
use serde::{Deserialize, Serialize};
use tenantry_shared::cases::accounts;
use tenantry_shared::cases::accounts::signup::{self, Applicant};
use tenantry_shared::cases::common::links;
use tenantry_shared::config::Limit;
use tenantry_shared::model::link::Purpose;
use tenantry_shared::model::tenant::{MAX_NAME_CHARS, Tenant, TenantStatus};
use tenantry_shared::model::user::Language;
use tenantry_shared::model::{Email, Slug, TenantId, parse_word, text};
use tenantry_shared::passwords::NewPassword;
use tenantry_shared::{Error, Reason, Result, Timestamp};
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::{Notice, SLUG_CHARS, site_url};
use crate::contracts::tenants::accounts::Address;
use crate::error::ApiError;
use crate::extract::{Body, ClientIp, Ids};
use crate::{Api, Reply, Routes};

pub fn routes() -> Routes {
    Routes::new().routes(routes!(register)).routes(routes!(verify)).routes(routes!(resend))
}

/// Absent fields read as empty, so that all of a form's faults can be reported together.
#[derive(Deserialize, ToSchema)]
struct Registration {
    #[serde(default)]
    #[schema(required)]
    store_name: String,
    #[serde(default)]
    #[schema(required)]
    email: String,
    /// Eight characters or more, with upper case, lower case and a digit.
    #[serde(default)]
    #[schema(required)]
    password: String,
    #[serde(default)]
    #[schema(required)]
    subdomain: String,
    #[serde(default)]
    #[schema(required, value_type = Language)]
    language: String,
}

#[derive(Serialize, ToSchema)]
pub struct StoreSummary {
    id: TenantId,
    store_name: String,
    subdomain: Slug,
    /// The owner's.
    email: Option<Email>,
    language: Language,
    status: TenantStatus,
    created_at: Timestamp,
}

impl StoreSummary {
    pub fn of(tenant: &Tenant, email: Option<Email>) -> Self {
        let Tenant { id, name, slug, status, created_at, locales, .. } = tenant.clone();
        Self {
            id,
            store_name: name,
            subdomain: slug,
            email,
            language: Language::best_of(&locales),
            status,
            created_at,
        }
    }
}

#[derive(Serialize, ToSchema)]
struct Registered {
    message: &'static str,
    tenant: StoreSummary,
}

fn strong(password: &str) -> Result<()> {
    NewPassword::parse(password)?;
    match [char::is_uppercase, char::is_lowercase, char::is_numeric]
        .into_iter()
        .all(|kind| password.contains(kind))
    {
        true => Ok(()),
        false => {
            Err(Error::invalid("password", "must have an upper-case letter, a lower-case letter and a digit"))
        }
    }
}

/// This route gives 400 for faults in its fields, where the rest of the contract gives 422.
fn failed(errors: impl IntoIterator<Item = Error>) -> ApiError {
    let mut fields = Vec::new();
    for error in errors {
        match error.reason() {
            Reason::SlugTaken => fields.extend(ApiError::from(error.at("subdomain")).fields),
            Reason::Invalid | Reason::SlugInvalid | Reason::UserExists => {
                fields.extend(ApiError::from(error).fields)
            }
            _ => return error.into(),
        }
    }
    ApiError {
        fields,
        status: Some(StatusCode::BAD_REQUEST),
        ..Reason::Invalid.because("Validation failed").into()
    }
}

/// Register a tenant and its owner
#[utoipa::path(
    post,
    path = "/api/v1/tenants/register",
    security(()),
    request_body = Registration,
    responses((status = 201, body = Registered)),
)]
async fn register(
    State(api): State<Api>,
    ClientIp(ip): ClientIp,
    body: Body<Registration>,
) -> Reply<(StatusCode, Json<Registered>)> {
    api.count(Limit::Registration, ip).await?;
    let form = body.json().await.map_err(|error| failed([error]))?;
    let checked = (
        text::line("store_name", &form.store_name, MAX_NAME_CHARS),
        Email::parse(&form.email),
        Slug::parse("subdomain", &form.subdomain, SLUG_CHARS),
        parse_word::<Language>(&form.language).map_err(|why| Error::invalid("language", why)),
        strong(&form.password),
    );
    let (name, email, slug, language) = match checked {
        (Ok(name), Ok(email), Ok(slug), Ok(language), Ok(())) => (name, email, slug, language),
        (a, b, c, d, e) => {
            return Err(failed([a.err(), b.err(), c.err(), d.err(), e.err()].into_iter().flatten()));
        }
    };
    let mut tenant = Tenant::new(slug, name, TenantStatus::PendingEmailVerification, Timestamp::now());
    tenant.locales = vec![language.to_string()];
    let applicant = Applicant { email: email.clone(), password: form.password.into(), name: None, language };
    let tenant = signup::register(&api.app, applicant, tenant).await.map_err(|error| failed([error]))?;
    let message = "Registered. Open the link that we have mailed you to verify your address.";
    Ok((StatusCode::CREATED, Json(Registered { message, tenant: StoreSummary::of(&tenant, Some(email)) })))
}

#[derive(Serialize, ToSchema)]
struct Verified {
    message: &'static str,
    tenant: StoreSummary,
    redirect_url: String,
}

/// Verify the owner's address, which activates the tenant
///
/// For programs. The mailed link opens a page instead, so that a link scanner confirms nothing.
#[utoipa::path(
    get,
    path = "/api/v1/tenants/verify/{token}",
    security(()),
    responses((status = 200, body = Verified), (status = 410)),
)]
async fn verify(
    State(api): State<Api>,
    ClientIp(ip): ClientIp,
    method: Method,
    ids: Ids,
) -> Reply<Json<Verified>> {
    api.count(Limit::Authentication, ip).await?;
    let (c, token) = (&mut api.app.db.conn(), ids.text("token"));
    let tenant = links::live(c, token, Purpose::Verify).await?.tenant_id.ok_or_else(links::unknown)?;
    let email =
        if method == Method::HEAD { None } else { Some(accounts::verify(&api.app, token).await?.1.email) };
    let tenant: Tenant = c.get(tenant).await?.ok_or_else(links::unknown)?;
    let redirect_url = format!("{}/onboarding/plan-selection", site_url(&api, &tenant.slug));
    Ok(Json(Verified {
        message: "Your address is verified. Next, choose a plan.",
        tenant: StoreSummary::of(&tenant, email),
        redirect_url,
    }))
}

/// Send the verification mail again
///
/// The answer is the same whether or not the address is the owner's.
#[utoipa::path(
    post,
    path = "/api/v1/tenants/{tenantId}/resend-verification",
    security(()),
    request_body = Address,
    responses((status = 200, body = Notice)),
)]
async fn resend(
    State(api): State<Api>,
    ClientIp(ip): ClientIp,
    ids: Ids,
    body: Body<Address>,
) -> Reply<Json<Notice>> {
    api.count(Limit::Authentication, ip).await?;
    let tenant = ids.get("tenantId", Reason::TenantNotFound)?;
    signup::resend_verification(&api.app, &Email::parse(&body.json().await?.email)?, Some(tenant)).await?;
    Ok(Json(Notice { message: "If that address is waiting to be verified, a new link is on its way." }))
}

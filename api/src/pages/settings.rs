//! A tenant's name, branding and notifications.

use askama::Template;
use axum::Router;
use axum::extract::State;
use axum::response::Response;
use axum::routing::get;
use tenantry_shared::cases;
use tenantry_shared::model::tenant::{BrandChange, MAX_NAME_CHARS, Tenant};
use tenantry_shared::model::text;
use tenantry_shared::rules::access::Action;
use tenantry_shared::views::branding::Branding;

use super::badge::Badge;
use super::shell::Shell;
use super::visitor::{Guest, Posted};
use crate::{Api, Reply};

pub fn routes() -> Router<Api> {
    Router::new().route("/app/tenants/{tenantId}/settings", get(show).post(save))
}

#[derive(Template)]
#[template(path = "app/settings.html")]
struct Settings<'a> {
    shell: &'a Shell,
    own: &'a Tenant,
    branding: Branding,
}

async fn page(api: &Api, guest: &Guest, shell: Shell) -> Reply<Response> {
    guest.1.allow(Action::EditTenant)?;
    shell.show(&Settings {
        shell: &shell,
        own: &guest.1.tenant,
        branding: Branding::of(Some(&guest.1.tenant), &api.app.config),
    })
}

async fn show(State(api): State<Api>, guest: Guest) -> Reply<Response> {
    page(&api, &guest, Shell::within(&api, &guest, "settings")).await
}

async fn save(State(api): State<Api>, guest: Guest, posted: Posted) -> Reply<Response> {
    let (shell, field) =
        (Shell::within(&api, &guest, "settings"), |name: &str| Some(Some(posted.text(name))));
    let edit = |tenant: &mut Tenant| {
        tenant.name = text::line("name", &posted.text("name"), MAX_NAME_CHARS)?;
        tenant.details.mute_domain_live = posted.text("domainLive").is_empty();
        tenant.details.mute_domain_attention = posted.text("domainAttention").is_empty();
        let (logo_url, primary_color, support_email) =
            (field("logoUrl"), field("primaryColor"), field("supportEmail"));
        tenant.brand.apply(&BrandChange { logo_url, primary_color, support_email, ..BrandChange::default() })
    };
    let saved = cases::tenants::update(&api.app, guest.1.allow(Action::EditTenant)?, edit).await;
    let outcome = saved.map(|_| format!("{}/settings#saved", shell.base())).map_err(Into::into);
    shell.after(posted, outcome, |shell| page(&api, &guest, shell)).await
}

//! A page for editing the customer's zone, standing in for their DNS provider.

use std::net::Ipv4Addr;

use askama::Template;
use axum::extract::State;
use axum::response::Html;
use axum::routing::get;
use axum::{Form, Router};
use secrecy::ExposeSecret;

use super::zone::Zone;

#[derive(Template)]
#[template(
    ext = "html",
    source = r#"<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>DNS for customer.test</title>
<link rel="stylesheet" href="{{ api }}/assets/base.css"><link rel="stylesheet" href="{{ api }}/assets/app.css">
<form method="post" class="page stack">
  <h1>DNS for customer.test</h1>
  <p class="muted">This stands in for the customer's DNS provider. Follow a fix from <a href="{{ api }}/app">the dashboard</a>, publish, and watch the domain heal there.</p>
  {% if let Some(Ok(())) = result %}<p class="notice good" role="status">Published.</p>{% endif %}
  {% if let Some(Err(why)) = result %}<p class="notice bad" role="alert">Not published: {{ why }}</p>{% endif %}
  <textarea name="records" rows="20" spellcheck="false" aria-label="Records" style="font-family: var(--mono)">{{ records }}</textarea>
  <button class="primary">Publish</button>
</form></html>"#
)]
struct Page {
    api: String,
    records: String,
    result: Option<anyhow::Result<()>>,
}

#[derive(serde::Deserialize)]
struct Edit {
    records: String,
}

/// Returns the page's address. It has a random part, so that no other site can post to it.
pub async fn serve(zone: Zone, api: String) -> anyhow::Result<String> {
    let listener = tokio::net::TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
    let path = format!("/zone-{}", &tenantry_shared::secrets::new_token().expose_secret()[..12]);
    let address = format!("http://{}{path}", listener.local_addr()?);
    let router = Router::new().route(&path, get(show).post(publish)).with_state((zone, api));
    tokio::spawn(tenantry_api::serve(listener, router, Default::default()));
    Ok(address)
}

async fn show(State((zone, api)): State<(Zone, String)>) -> Html<String> {
    Html(Page { api, records: zone.text().await, result: None }.to_string())
}

async fn publish(
    State((zone, api)): State<(Zone, String)>,
    Form(Edit { records }): Form<Edit>,
) -> Html<String> {
    Html(Page { api, result: Some(zone.replace(&records).await), records }.to_string())
}

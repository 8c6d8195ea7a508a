//! The SaaS application behind the edge, and its visitors.

use std::net::SocketAddr;

use axum::extract::Request;
use axum::http::{HeaderMap, StatusCode, Uri};
use axum::routing::get;
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use super::Served;

const UPGRADE: [(&str, &str); 2] = [("connection", "Upgrade"), ("upgrade", "websocket")];

/// `/tenant` lists the headers whose names have "tenant" in them, and `/socket` echoes after an upgrade.
pub async fn serve() -> (SocketAddr, Served) {
    let greet = async |headers: HeaderMap, uri: Uri, body: String| {
        format!("application for {}{uri}{body}", headers["host"].to_str().unwrap().split(':').next().unwrap())
    };
    let router =
        axum::Router::new().route("/tenant", get(tenant_headers)).route("/socket", get(echo)).fallback(greet);
    let listener = tokio::net::TcpListener::bind(super::any_port()).await.unwrap();
    let address = listener.local_addr().unwrap();
    (address, Served::new(tokio::spawn(async { axum::serve(listener, router).await.unwrap() })))
}

async fn tenant_headers(headers: HeaderMap) -> String {
    let about_tenant = headers.iter().filter(|(name, _)| name.as_str().contains("tenant"));
    let mut lines: Vec<_> =
        about_tenant.map(|(name, value)| format!("{name}={}", value.to_str().unwrap())).collect();
    lines.sort();
    lines.join(" ")
}

async fn echo(request: Request) -> (StatusCode, [(&'static str, &'static str); 2]) {
    tokio::spawn(async move {
        let (mut reader, mut writer) =
            tokio::io::split(TokioIo::new(hyper::upgrade::on(request).await.ok()?));
        tokio::io::copy(&mut reader, &mut writer).await.ok()
    });
    (StatusCode::SWITCHING_PROTOCOLS, UPGRADE)
}

/// An upgraded connection through the edge, which is what a WebSocket is to a proxy.
pub struct Socket(reqwest::Upgraded);

impl Socket {
    pub async fn open(request: reqwest::RequestBuilder) -> Self {
        let request = UPGRADE.into_iter().fold(request, |request, (name, value)| request.header(name, value));
        Self(request.send().await.unwrap().upgrade().await.unwrap())
    }

    pub async fn echoes(&mut self) -> bool {
        let mut echo = [0; 4];
        self.0.write_all(b"ping").await.is_ok()
            && self.0.read_exact(&mut echo).await.is_ok()
            && echo == *b"ping"
    }
}

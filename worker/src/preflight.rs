//! Tries what a CA will try, so that an order which must fail is not placed, and no validation is lost.

use std::net::IpAddr;
use std::time::Duration;

use futures::future::join_all;
use hyper::Request;
use tenantry_shared::model::certificate::{CHALLENGE_PATH, Method, PREFLIGHT, PREFLIGHT_HOST};
use tenantry_shared::model::domain::Domain;
use tenantry_shared::model::hostname::{is_wildcard, without_wildcard};
use tenantry_shared::model::observation::{CaaFailure, DelegationFault, Preflight};
use tenantry_shared::rules::records::delegation_target;
use tokio::time::timeout;
use url::{Position, Url};

use crate::dns::{Asker, Lane};
use crate::net::{self, Reply, Target};
use crate::survey::{MAX_ADDRESSES, Survey};

/// For each part. They run side by side, and leave an attempt the time for its order.
const TIMEOUT: Duration = Duration::from_secs(6);
const TOO_SLOW: &str = "it took too long";
/// As many as Let's Encrypt follows.
const MAX_REDIRECTS: usize = 10;

/// A name, and its claim unless it is the wildcard over tenants' subdomains.
#[derive(Clone, Copy)]
pub struct Trial<'a> {
    pub survey: &'a Survey,
    pub name: &'a str,
    pub claim: Option<&'a Domain>,
}

impl Trial<'_> {
    fn asker(&self) -> Asker<'_> {
        let dns = &self.survey.dns;
        let known = self.claim.filter(|claim| claim.dns.zone.is_some());
        known.map_or_else(|| dns.fresh_asker(), |claim| dns.asker(claim, Lane::Routine))
    }

    pub async fn preflight(&self) -> Preflight {
        let (asker, proof) = (self.asker(), self.survey.config.domains.edge_proof());
        let http = async {
            match is_wildcard(self.name) {
                true => None,
                false => Some(self.over_http(PREFLIGHT, &proof).await),
            }
        };
        let (caa, dnssec_broken, http, dns) = tokio::join!(
            Box::pin(timeout(TIMEOUT, asker.present_caa(self.name))),
            Box::pin(timeout(TIMEOUT, self.survey.dns.is_bogus(without_wildcard(self.name)))),
            Box::pin(http),
            Box::pin(self.over_dns(PREFLIGHT)),
        );
        Preflight {
            caa: caa.unwrap_or(Err(CaaFailure::Unreachable)),
            dnssec_broken: dnssec_broken == Ok(true),
            http,
            dns,
        }
    }

    /// Whether the CA would get `answer` for its real challenge.
    pub async fn answers(&self, method: Method, challenge: &str, answer: &str) -> bool {
        match method {
            Method::Http => self.over_http(challenge, answer).await.is_ok(),
            Method::Dns => self.over_dns(answer).await == Some(Ok(())),
        }
    }

    /// For `doctor`: whether each of the edge's addresses passes a challenge on.
    pub async fn at_edge(&self) -> Result<(), String> {
        let addresses = self.survey.dns.edge_addresses(Lane::Urgent).await.addresses;
        self.at_each(PREFLIGHT_HOST, PREFLIGHT, addresses, &self.survey.config.domains.edge_proof()).await
    }

    /// For `doctor`: whether our zone can be found, and answers. `None` if we have none.
    pub async fn in_zone(&self) -> Option<Result<(), String>> {
        let target = delegation_target(None, &self.survey.config.domains)?;
        Some(self.asker().has_txt(&target, PREFLIGHT).await)
    }

    async fn over_dns(&self, answer: &str) -> Option<Result<(), DelegationFault>> {
        let target = delegation_target(self.claim, &self.survey.config.domains)?;
        let found = timeout(TIMEOUT, self.asker().finds_challenge(self.name, &target, answer)).await;
        Some(found.unwrap_or_else(|_| Err(DelegationFault::Unanswered(TOO_SLOW.into()))))
    }

    async fn over_http(&self, token: &str, answer: &str) -> Result<(), String> {
        let tried = async {
            let addresses =
                self.survey.addresses(self.claim.ok_or("it is a wildcard")?, Lane::Routine).await?;
            self.at_each(self.name, token, addresses, answer).await
        };
        timeout(TIMEOUT, tried).await.unwrap_or_else(|_| Err(TOO_SLOW.into()))
    }

    /// A CA may use any of a name's addresses. Each redirect is followed from the first that gave it.
    async fn at_each(
        &self,
        name: &str,
        token: &str,
        mut addresses: Vec<IpAddr>,
        answer: &str,
    ) -> Result<(), String> {
        let mut url = Url::parse(&format!("http://{name}{CHALLENGE_PATH}{token}"))
            .map_err(|cause| cause.to_string())?;
        for _ in 0..=MAX_REDIRECTS {
            addresses.retain(|ip| net::has_route_to(*ip));
            if addresses.is_empty() {
                return Err(format!(
                    "{} has no address that we can reach",
                    url.host_str().unwrap_or_default()
                ));
            }
            let replies =
                join_all(addresses.iter().take(MAX_ADDRESSES).map(|ip| self.ask(&url, *ip, answer))).await;
            let redirects = replies.into_iter().collect::<Result<Vec<_>, _>>()?;
            let Some(next) = redirects.into_iter().flatten().next() else { return Ok(()) };
            addresses = self.asker().present_addresses(next.host_str().unwrap_or_default()).await?;
            url = next;
        }
        Err("it is redirected in a loop".into())
    }

    /// Returns where the request is sent on to, or `None` if the reply is `answer`.
    async fn ask(&self, url: &Url, ip: IpAddr, answer: &str) -> Result<Option<Url>, String> {
        let reply = self.get(url, ip).await?;
        let (status, place) = (reply.head.status, format!("{ip} on port {}", self.port_of(url)));
        if status.is_redirection() {
            let location =
                reply.head.headers.get("location").and_then(|value| url.join(value.to_str().ok()?).ok());
            // That name exists nowhere, so the redirect cannot be followed.
            if location.as_ref().is_some_and(|next| next.domain() == Some(PREFLIGHT_HOST)) {
                return Err(format!("{ip} redirects the challenge to HTTPS, and does not pass it on"));
            }
            let network = &self.survey.config.network;
            let is_followed = |next: &Url| {
                ["http", "https"].contains(&next.scheme())
                    && next.domain().is_some()
                    && [network.http_port, network.tls_port].contains(&self.port_of(next))
            };
            let refusal = || format!("{place} redirects it to an IP address or a port, which no CA follows");
            return location.filter(is_followed).map(Some).ok_or_else(refusal);
        }
        match status.is_success() && reply.body().await.trim_ascii() == answer.as_bytes() {
            true => Ok(None),
            false => Err(format!("{place} answered {} without our reply", status.as_u16())),
        }
    }

    fn port_of(&self, url: &Url) -> u16 {
        let network = &self.survey.config.network;
        url.port().unwrap_or(if url.scheme() == "https" { network.tls_port } else { network.http_port })
    }

    /// Like a CA, it takes any certificate.
    async fn get(&self, url: &Url, ip: IpAddr) -> Result<Reply, String> {
        let target = Target::check(vec![ip], &self.survey.config.network)
            .map_err(|ip| format!("{ip} is not a public address"))?;
        let (host, stream) = (url.host_str().unwrap_or_default(), target.connect(self.port_of(url)).await?);
        let request = Request::get(&url[Position::BeforePath..Position::AfterQuery]).header("host", host);
        let request = request.header("user-agent", net::USER_AGENT).header("cache-control", "no-cache");
        let request = request.body(Default::default()).map_err(|cause| cause.to_string())?;
        match url.scheme() {
            "https" => {
                net::exchange(self.survey.trust.connect_unverified(host, stream).await?, request).await
            }
            _ => net::exchange(stream, request).await,
        }
    }
}

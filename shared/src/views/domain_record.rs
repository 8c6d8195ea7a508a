//! A domain as the API, the pages and `tenantry check` all show it.

use serde::Serialize;
use utoipa::ToSchema;

use crate::Timestamp;
use crate::config::Domains;
use crate::model::domain::{Domain, DomainStatus, Mode, TlsStatus};
use crate::model::problem::Problem;
use crate::model::{DomainId, Hostname, TenantId};
use crate::rules::providers::Provider;
use crate::rules::records::{Advice, DnsRecord};

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct DomainRecord {
    pub id: DomainId,
    pub tenant_id: TenantId,
    /// In ASCII.
    pub hostname: Hostname,
    /// In the name's own script.
    pub display_hostname: String,
    pub mode: Mode,
    pub status: DomainStatus,
    pub tls_status: TlsStatus,
    pub verification_token: String,
    /// The name reaches our edge.
    pub routed: bool,
    /// The tenant has shown that it controls the name.
    pub owned: bool,
    /// This claim contests another tenant's.
    pub contest: bool,
    /// Another of the tenant's names. While that is live, visitors get a 308 to it.
    pub redirect_to: Option<String>,
    pub records: Vec<DnsRecord>,
    pub problems: Vec<Problem>,
    pub dns: DnsFacts,
    pub certificate: Option<CertificateFacts>,
    pub cloudflare: Option<CloudflareFacts>,
    pub last_checked_at: Option<Timestamp>,
    pub next_check_at: Option<Timestamp>,
    pub deadline_at: Option<Timestamp>,
    pub activated_at: Option<Timestamp>,
    pub created_at: Timestamp,
    pub updated_at: Timestamp,
}

#[derive(Serialize, ToSchema)]
pub struct DnsFacts {
    pub zone: Option<String>,
    pub nameservers: Vec<String>,
    pub provider: Option<Provider>,
    /// `nameservers`, or `resolver` if they could not be asked directly and answers may be cached.
    pub source: DnsSource,
}

crate::model::word_enum! {
    DnsSource { Nameservers, Resolver }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct CertificateFacts {
    pub issuer: String,
    pub expires_at: Timestamp,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct CloudflareFacts {
    pub id: String,
    pub status: Option<String>,
    pub ssl_status: Option<String>,
}

impl DomainRecord {
    pub fn of(domain: &Domain, config: &Domains) -> Self {
        let (advice, Domain { dns, tls, edge, schedule, .. }) = (Advice::new(domain, config), domain);
        Self {
            id: domain.id,
            tenant_id: domain.tenant_id,
            hostname: domain.hostname.clone(),
            display_hostname: domain.hostname.readable(),
            mode: domain.mode,
            status: domain.status,
            tls_status: domain.tls_status,
            verification_token: domain.token.clone(),
            routed: dns.routed,
            owned: domain.owned_at.is_some(),
            contest: domain.rival,
            redirect_to: domain.redirect_to.clone(),
            records: advice.all(),
            problems: domain.problems(),
            dns: DnsFacts {
                zone: dns.zone.clone(),
                nameservers: dns.nameservers.clone(),
                provider: advice.provider,
                source: if dns.via_resolver { DnsSource::Resolver } else { DnsSource::Nameservers },
            },
            certificate: tls
                .issuer
                .clone()
                .zip(tls.expires_at)
                .map(|(issuer, expires_at)| CertificateFacts { issuer, expires_at }),
            cloudflare: edge.id.clone().map(|id| CloudflareFacts {
                id,
                status: edge.status.clone(),
                ssl_status: edge.ssl_status.clone(),
            }),
            last_checked_at: schedule.last_checked_at,
            next_check_at: schedule.next_check_at,
            deadline_at: domain.deadline_at,
            activated_at: domain.activated_at,
            created_at: domain.created_at,
            updated_at: domain.updated_at,
        }
    }
}

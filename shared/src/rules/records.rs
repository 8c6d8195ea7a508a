//! The DNS records that a customer should publish, beside what is there now.

use std::net::IpAddr;

use serde::Serialize;

use super::providers::{self, Provider};
use crate::config::Domains;
use crate::model::domain::{Domain, Mode, PlainRecord};
use crate::model::hostname::relative;
use crate::model::wording::listed;

#[derive(Clone, Debug, PartialEq, Serialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct DnsRecord {
    #[serde(rename = "type")]
    pub kind: String,
    /// The whole name, with its zone.
    pub name: String,
    /// Relative to the zone, and `@` at its apex.
    pub host: String,
    /// The host as the domain's DNS provider wants it typed. Some want it empty at the apex.
    pub provider_host: String,
    pub value: String,
    pub required: bool,
    pub observed: Vec<String>,
}

/// Writes records and instructions for one domain, in the terms of its zone and its provider.
pub struct Advice<'a> {
    pub domain: &'a Domain,
    config: &'a Domains,
    pub zone: &'a str,
    pub provider: Option<Provider>,
}

impl<'a> Advice<'a> {
    pub fn new(domain: &'a Domain, config: &'a Domains) -> Self {
        let zone = domain.dns.zone.as_deref().unwrap_or(&domain.registrable);
        Self { domain, config, zone, provider: providers::recognise(&domain.dns.nameservers) }
    }

    pub fn all(&self) -> Vec<DnsRecord> {
        let for_edge = self.domain.edge.records.iter().map(|PlainRecord { kind, name, value }| DnsRecord {
            required: false,
            ..self.record(kind, name, value, Vec::new())
        });
        self.routing().into_iter().chain([self.txt()]).chain(for_edge).collect()
    }

    pub fn txt(&self) -> DnsRecord {
        let domain = self.domain;
        let record =
            self.record("TXT", &domain.txt_name(), &domain.txt_value(), domain.dns.observed.txt.clone());
        DnsRecord { required: domain.txt_required || domain.contested || domain.dns.proxied, ..record }
    }

    /// A CNAME where one is allowed, and addresses at the apex of a zone, where it is not.
    pub fn routing(&self) -> Vec<DnsRecord> {
        let (name, seen) = (&*self.domain.hostname, &self.domain.dns.observed);
        if self.domain.mode == Mode::ManagedNs {
            let delegate = |server: &String| self.record("NS", name, server, seen.nameservers.clone());
            return self.config.nameservers.iter().map(delegate).collect();
        }
        let addresses = match self.config.edge_ips.as_slice() {
            [] => &self.domain.dns.edge_addresses,
            configured => configured,
        };
        let seen_addresses = |keep: &dyn Fn(&IpAddr) -> bool| -> Vec<String> {
            seen.addresses.iter().filter(|ip| keep(ip)).map(IpAddr::to_string).collect()
        };
        let at_apex = name == self.zone;
        match &self.config.cname_target {
            Some(target) if !at_apex || addresses.is_empty() => {
                let observed =
                    seen.cname.clone().map_or_else(|| seen_addresses(&|_| true), |cname| vec![cname]);
                vec![self.record(if at_apex { "ALIAS" } else { "CNAME" }, name, target, observed)]
            }
            _ => {
                let has_v4 = addresses.iter().any(IpAddr::is_ipv4);
                let point = |ip: &IpAddr| {
                    let observed = seen_addresses(&|seen| seen.is_ipv4() == ip.is_ipv4());
                    let record = self.record(address_type(ip), name, &ip.to_string(), observed);
                    DnsRecord { required: ip.is_ipv4() || !has_v4, ..record }
                };
                addresses.iter().map(point).collect()
            }
        }
    }

    pub fn record(&self, kind: &str, name: &str, value: &str, observed: Vec<String>) -> DnsRecord {
        let host = relative(name, self.zone);
        DnsRecord {
            kind: kind.into(),
            name: name.into(),
            host: host.into(),
            provider_host: self.provider.map_or(host, |provider| provider.host(host)).into(),
            value: value.into(),
            required: true,
            observed,
        }
    }

    /// `a CNAME record with Name "shop" and value "edge.example.com"`.
    pub fn describe(&self, record: &DnsRecord) -> String {
        let article = if record.kind.starts_with(['A', 'N']) { "an" } else { "a" };
        let label = self.provider.map_or("host", |provider| provider.host_label);
        let host = if record.provider_host.is_empty() {
            "left empty".into()
        } else {
            format!("\"{}\"", record.provider_host)
        };
        let value =
            if record.value.contains('"') { record.value.clone() } else { format!("\"{}\"", record.value) };
        format!("{article} {} record with {label} {host} and value {value}", record.kind)
    }

    pub fn describe_routing(&self) -> String {
        listed(self.routing().iter().filter(|record| record.required).map(|record| self.describe(record)))
    }

    /// The opening words of a fix, which say where the customer edits their DNS.
    pub fn place(&self) -> String {
        match self.provider {
            Some(provider) => format!("In the DNS settings for {} at {}", self.zone, provider.name),
            None => format!("In the DNS settings for {}", self.zone),
        }
    }
}

pub fn address_type(ip: &IpAddr) -> &'static str {
    if ip.is_ipv4() { "A" } else { "AAAA" }
}

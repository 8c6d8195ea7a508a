//! The common DNS hosts, known by their nameservers, and how each one's form names things.

use serde::Serialize;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = DnsProvider)]
pub struct Provider {
    pub name: &'static str,
    /// The label of the field that takes the record's host.
    pub host_label: &'static str,
    /// What the provider's form wants as the host of a record at the zone's apex.
    #[serde(skip)]
    apex: &'static str,
}

/// A piece of the nameservers' names (a suffix, or an infix where they vary), then the [`Provider`].
const PROVIDERS: &[(&str, &str, &str, &str)] = &[
    (".ns.cloudflare.com", "Cloudflare", "Name", "@"),
    (".domaincontrol.com", "GoDaddy", "Name", "@"),
    (".registrar-servers.com", "Namecheap", "Host", "@"),
    (".awsdns-", "Amazon Route 53", "Record name", ""),
    (".azure-dns.", "Azure DNS", "Name", "@"),
    (".googledomains.com", "Google Cloud DNS or Squarespace", "Host", "@"),
    (".squarespacedns.com", "Squarespace", "Host", "@"),
    (".digitalocean.com", "DigitalOcean", "Hostname", "@"),
    (".ui-dns.", "IONOS", "Host name", "@"),
    (".ovh.net", "OVHcloud", "Sub-domain", ""),
    (".gandi.net", "Gandi", "Name", "@"),
    (".porkbun.com", "Porkbun", "Host", ""),
    (".name.com", "Name.com", "Host", ""),
    (".hover.com", "Hover", "Hostname", "@"),
    (".wixdns.net", "Wix", "Host name", ""),
    (".dns-parking.com", "Hostinger", "Name", "@"),
    (".ns.hetzner.", "Hetzner", "Name", "@"),
    (".dnsimple", "DNSimple", "Name", ""),
    (".vercel-dns.com", "Vercel", "Name", ""),
    (".bluehost.com", "Bluehost", "Host Record", "@"),
];

pub fn recognise(nameservers: &[String]) -> Option<Provider> {
    let fits = |server: &String, piece: &str| match piece.ends_with(".com") || piece.ends_with(".net") {
        true => server.ends_with(piece),
        false => server.contains(piece),
    };
    let found = PROVIDERS.iter().find(|(piece, ..)| nameservers.iter().any(|server| fits(server, piece)));
    found.map(|&(_, name, host_label, apex)| Provider { name, host_label, apex })
}

impl Provider {
    /// `host` is relative to the zone, with `@` for the zone itself.
    pub fn host(self, host: &str) -> &str {
        if host == "@" { self.apex } else { host }
    }
}

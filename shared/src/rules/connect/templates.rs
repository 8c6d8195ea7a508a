//! The operator's Domain Connect templates, and the records that publish their key.

use serde_json::{Value, json};

use crate::config::{Config, Connect, Domains, SigningKey};
use crate::model::certificate::challenge_name;
use crate::model::domain::{TXT_LABEL, TXT_PREFIX};
use crate::model::word_enum;
use crate::rules::records::{TTL_SECONDS, address_type};

/// With its other fields, a key's record stays one string of under 255 bytes.
const KEY_PIECE_CHARS: usize = 200;
/// The providers' reference engine strips this letter from both ends of each piece, in mistake for a line break.
const STRIPPED_BY_PROVIDERS: char = 'n';

word_enum! {
    /// Providers store these by name. A CNAME bars a template from the apex, so there are two.
    Template {
        /// A CNAME.
        Subdomain,
        /// Addresses, which also suit a subdomain that has other records.
        Apex,
    }
}

word_enum! {
    /// The records of a template that one link applies together.
    Group { Routing, Www, Proof, Delegation }
}

impl Template {
    /// Those that the settings have a target for.
    pub fn available(config: &Domains) -> Vec<Self> {
        let has_addresses = !config.edge_ips.is_empty() && !config.target_only;
        let both = [(Self::Subdomain, config.cname_target.is_some()), (Self::Apex, has_addresses)];
        both.into_iter().filter_map(|(template, is_available)| is_available.then_some(template)).collect()
    }

    /// Under a provider's API, and under its pages.
    pub fn path(self, connect: &Connect) -> String {
        format!("/v2/domainTemplates/providers/{}/services/{self}", connect.provider_id)
    }

    /// Its one variable is the claim's token.
    pub fn document(self, connect: &Connect, config: &Config) -> Value {
        let (domains, name) = (&config.domains, &config.mail.platform_name);
        let pointer = |group: Group, kind: &str, host: &str, target: &str| json!({ "groupId": group, "type": kind, "host": host, "pointsTo": target, "ttl": TTL_SECONDS });
        let cname = |group, host| {
            domains.cname_target.iter().map(move |target| pointer(group, "CNAME", host, target))
        };
        let mut records: Vec<_> = match self {
            Self::Subdomain => cname(Group::Routing, "@").collect(),
            Self::Apex => {
                let addresses = domains
                    .edge_ips
                    .iter()
                    .map(|ip| pointer(Group::Routing, address_type(ip), "@", &ip.to_string()));
                addresses.chain(cname(Group::Www, "www")).collect()
            }
        };
        // Another mode would delete a rival's token, or the holder's.
        records.push(json!({
            "groupId": Group::Proof, "type": "TXT", "host": TXT_LABEL, "data": format!("{TXT_PREFIX}%token%"),
            "ttl": TTL_SECONDS, "txtConflictMatchingMode": "None",
        }));
        let challenge = challenge_name("");
        let delegation = |zone| {
            pointer(Group::Delegation, "CNAME", challenge.trim_end_matches('.'), &format!("%token%.{zone}"))
        };
        records.extend(domains.acme_zone.iter().map(delegation));
        let return_url = url::Url::parse(&connect.return_url).ok();
        json!({
            "providerId": connect.provider_id,
            "providerName": name,
            "serviceId": self,
            "serviceName": format!("{name} custom domain"),
            "version": 1,
            "description": format!("Serves your site on {name} at your own domain."),
            "variableDescription": "token: shows that the domain belongs to your account",
            "hostRequired": self == Self::Subdomain,
            "syncPubKeyDomain": connect.provider_id,
            "syncRedirectDomain": return_url.as_ref().and_then(url::Url::host_str),
            "records": records,
        })
    }
}

/// The name of the key's TXT records, and their values.
pub fn key_records(connect: &Connect, key: &SigningKey) -> (String, Vec<String>) {
    let values =
        cut_up(&key.public).into_iter().zip(1..).map(|(piece, place)| format!("p={place},a=RS256,d={piece}"));
    (format!("{}.{}", key.label, connect.provider_id), values.collect())
}

fn cut_up(mut base64: &str) -> Vec<&str> {
    let mut pieces = Vec::new();
    while base64.len() > KEY_PIECE_CHARS {
        let safe = (1..=KEY_PIECE_CHARS).rfind(|at| !base64[at - 1..=*at].contains(STRIPPED_BY_PROVIDERS));
        let (piece, rest) = base64.split_at(safe.unwrap_or(KEY_PIECE_CHARS));
        pieces.push(piece);
        base64 = rest;
    }
    pieces.push(base64);
    pieces
}

/// The public key that providers read from such values, however it was cut into pieces.
pub fn published_key(values: &[String]) -> String {
    let piece = |value: &String| {
        let field = |name| value.split(',').find_map(|field| field.strip_prefix(name));
        let is_rsa = field("a=").is_none_or(|algorithm| algorithm == "RS256");
        let data = field("d=").filter(|_| is_rsa)?.trim_matches(STRIPPED_BY_PROVIDERS).trim();
        Some((field("p=")?.parse::<u32>().ok()?, data.to_owned()))
    };
    let mut pieces: Vec<_> = values.iter().filter_map(piece).collect();
    pieces.sort();
    pieces.into_iter().map(|(_, piece)| piece).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_is_never_cut_beside_the_letter_that_providers_strip() {
        let as_read = |pieces: &[&str]| {
            published_key(&Vec::from_iter(
                pieces.iter().zip(1..).map(|(piece, place)| format!("p={place},d={piece}")),
            ))
        };
        assert_eq!(as_read(&["An", "nB"]), "AB");
        for at in 1..=410 {
            let key = format!("{}nn{}", "A".repeat(at), "B".repeat(420 - at));
            let pieces = cut_up(&key);
            assert!(pieces.iter().all(|piece| piece.len() <= KEY_PIECE_CHARS));
            assert_eq!(as_read(&pieces), key);
        }
    }
}

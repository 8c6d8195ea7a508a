//! What Caddy's routes should be: one of ours for all custom domains, then the operator's, untouched.

use std::collections::HashSet;

use serde_json::{Value, json};
use tenantry_shared::model::DomainId;
use tenantry_shared::model::domain::EDGE_PROOF_PATH;
use tenantry_shared::model::hostname::parent;
use tenantry_shared::store::domains::AtEdge;

const ROUTE_ID: &str = "tenantry-domains";

pub struct Plan {
    pub routes: Vec<Value>,
    /// Names left out because a route of the operator's names them. A tenant must not take those over.
    pub shadowed: HashSet<DomainId>,
}

pub fn plan(current: &[Value], names: &[AtEdge], upstream: &str, proof: &str) -> Plan {
    let theirs: Vec<_> = current.iter().filter(|route| route["@id"] != ROUTE_ID).cloned().collect();
    let mut claimed = HashSet::new();
    theirs.iter().for_each(|route| collect_hosts(route, &mut claimed));
    let is_theirs = |name: &str| {
        claimed.contains(name) || parent(name).is_some_and(|up| claimed.contains(&format!("*.{up}")))
    };
    let (shadowed, ours): (Vec<_>, Vec<_>) = names.iter().partition(|name| is_theirs(&name.hostname));
    let hosts = |keep: fn(&AtEdge) -> bool| {
        let mut hosts: Vec<&str> =
            ours.iter().filter(|name| keep(name)).map(|name| &*name.hostname).collect();
        hosts.sort_unstable();
        hosts
    };
    // First, because a route after a catch-all is never reached.
    let route =
        (!ours.is_empty()).then(|| route(&hosts(|_| true), &hosts(|name| !name.active), upstream, proof));
    Plan {
        routes: route.into_iter().chain(theirs).collect(),
        shadowed: shadowed.iter().map(|name| name.id).collect(),
    }
}

/// Caddy searches one long host list far faster than it walks a route per host.
fn route(hosts: &[&str], not_yet_active: &[&str], upstream: &str, proof: &str) -> Value {
    let mut steps = vec![json!({
        "match": [{ "path": [EDGE_PROOF_PATH] }],
        "handle": [{ "handler": "static_response", "body": proof }],
    })];
    if !not_yet_active.is_empty() {
        steps.push(json!({
            "match": [{ "host": not_yet_active }],
            "handle": [{ "handler": "static_response", "status_code": 404 }],
        }));
    }
    steps.push(json!({ "handle": [{ "handler": "reverse_proxy", "upstreams": [{ "dial": upstream }] }] }));
    json!({
        "@id": ROUTE_ID,
        "match": [{ "host": hosts }],
        "handle": [{ "handler": "subroute", "routes": steps }],
        "terminal": true,
    })
}

fn collect_hosts(value: &Value, hosts: &mut HashSet<String>) {
    match value {
        Value::Array(items) => items.iter().for_each(|item| collect_hosts(item, hosts)),
        Value::Object(fields) => {
            let named = fields.get("host").and_then(Value::as_array).into_iter().flatten();
            hosts.extend(named.filter_map(Value::as_str).map(str::to_ascii_lowercase));
            fields.values().for_each(|field| collect_hosts(field, hosts));
        }
        _ => {}
    }
}

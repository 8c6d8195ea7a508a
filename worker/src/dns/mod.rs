//! Asks DNS questions and returns what was said. It judges nothing.

mod addresses;
mod asker;
mod caa;
mod full_check;
mod preflight;
mod quick_check;
mod resolver;
mod singleflight;
mod surroundings;
mod udp;
mod wire;
mod zones;

use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, Mutex};
use std::time::Instant;

pub(crate) use asker::Asker;
use asker::Source;
pub(crate) use full_check::unobserved;
use hickory_proto::rr::{Name, RData, Record};
use hickory_resolver::Hosts;
use resolver::{Freshness, Resolver};
use tenantry_shared::config::Config;
use tenantry_shared::{Error, Result};
pub(crate) use wire::Lane;

pub(crate) struct Dns {
    config: Arc<Config>,
    resolvers: Vec<Resolver>,
    wire: wire::Wire,
    shared: addresses::Shared,
    /// `/etc/hosts`, as it was at start-up.
    hosts: Hosts,
    /// When the CNAME target was last seen to have each address.
    target_history: Mutex<HashMap<IpAddr, Instant>>,
}

impl Dns {
    pub fn new(config: Arc<Config>) -> Result<Self> {
        let resolvers = match config.network.resolvers.as_slice() {
            [] => system_resolvers()?,
            configured => configured.to_vec(),
        };
        Ok(Self {
            wire: wire::Wire::new(config.network.queries_per_server),
            resolvers: resolvers.into_iter().map(Resolver::at).collect::<Result<_>>()?,
            shared: addresses::Shared::default(),
            hosts: Hosts::from_system().unwrap_or_default(),
            target_history: Mutex::default(),
            config,
        })
    }
}

fn system_resolvers() -> Result<Vec<SocketAddr>> {
    let (system, _) = hickory_resolver::system_conf::read_system_conf().map_err(|cause| {
        Error::internal(format!(
            "this system names no DNS resolver ({cause}). Example: TENANTRY_DNS_RESOLVERS=127.0.0.1:53"
        ))
    })?;
    Ok(system.name_servers().iter().map(|server| SocketAddr::new(server.ip, 53)).collect())
}

/// The error continues a sentence about the server that was to be asked.
fn txt_of(data: &RData) -> Option<String> {
    let RData::TXT(txt) = data else { return None };
    Some(String::from_utf8_lossy(&txt.txt_data.concat()).replace(char::is_control, " "))
}

fn fqdn(name: &str) -> Result<Name, &'static str> {
    let mut name = Name::from_ascii(name).map_err(|_| "cannot be asked for so odd a name")?;
    name.set_fqdn(true);
    Ok(name)
}

/// Lower case, and no final dot. A pasted URL reads as it was typed, and anything unprintable is escaped.
fn text_of(name: &Name) -> String {
    let mut text = String::with_capacity(name.len());
    for label in name.iter() {
        for &byte in label {
            match byte {
                b'!'..=b'~' if byte != b'.' => text.push(byte.to_ascii_lowercase().into()),
                _ => text += &format!("\\{byte:03}"),
            }
        }
        text.push('.');
    }
    text.pop();
    text
}

/// The data of the records that belong to `name` itself. A server is not believed about other names.
fn data_at<'a>(records: &'a [Record], name: &'a str) -> impl Iterator<Item = &'a RData> {
    records.iter().filter(move |record| text_of(&record.name) == name).map(|record| &record.data)
}

fn nameservers_in<'a>(data: impl Iterator<Item = &'a RData>) -> Vec<String> {
    let mut names: Vec<_> =
        data.filter_map(|data| if let RData::NS(ns) = data { Some(text_of(&ns.0)) } else { None }).collect();
    names.sort();
    names.dedup();
    names
}

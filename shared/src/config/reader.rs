//! Turns named strings into typed settings, and gathers every complaint before giving up.

use std::collections::{BTreeMap, BTreeSet};
use std::net::{IpAddr, SocketAddr};
use std::ops::RangeInclusive;
use std::time::Duration;

use ipnet::IpNet;
use url::Url;

use super::Rate;

/// Longer than any sensible setting, and short enough that date arithmetic cannot overflow.
const MAX_DURATION: Duration = Duration::from_hours(24 * 3660);

pub type Parsed<T> = Result<T, String>;

pub struct Reader {
    values: BTreeMap<String, String>,
    pub known: BTreeSet<String>,
    pub complaints: Vec<String>,
}

impl Reader {
    pub fn new(values: BTreeMap<String, String>) -> Self {
        Self { values, known: BTreeSet::new(), complaints: Vec::new() }
    }

    /// A complaint never repeats the value, which may hold a password.
    pub fn get<T>(&mut self, name: &str, example: &str, parse: impl Fn(&str) -> Parsed<T>) -> Option<T> {
        self.known.insert(name.to_owned());
        let text = self.values.get(name).map(|text| text.trim()).filter(|text| !text.is_empty())?;
        parse(text)
            .map_err(|why| self.complaints.push(format!("{name} {why}. Example: {name}={example}")))
            .ok()
    }

    /// A setting whose default also serves as its example.
    pub fn or<T>(&mut self, name: &str, default: &str, parse: impl Fn(&str) -> Parsed<T>) -> T {
        self.get(name, default, &parse).unwrap_or_else(|| parse(default).expect("defaults are valid"))
    }

    pub fn list<T>(&mut self, name: &str, example: &str, parse: impl Fn(&str) -> Parsed<T>) -> Vec<T> {
        self.get(name, example, list_of(parse)).unwrap_or_default()
    }

    /// A setting that `because` makes necessary.
    pub fn need<T>(
        &mut self,
        name: &str,
        example: &str,
        because: &str,
        parse: impl Fn(&str) -> Parsed<T>,
    ) -> Option<T> {
        self.require(name, example, because);
        self.get(name, example, parse)
    }

    /// Complains if the setting is absent, without reading it.
    pub fn require(&mut self, name: &str, example: &str, because: &str) {
        if self.values.get(name).is_none_or(|text| text.trim().is_empty()) {
            self.complaints.push(format!("{name} is required with {because}. Example: {name}={example}"));
        }
    }

    /// Names that look like ours but are not: most likely typing mistakes.
    pub fn unknown(&self) -> Vec<String> {
        let ours = self.values.keys().filter(|name| name.starts_with("TENANTRY_"));
        ours.filter(|name| !self.known.contains(*name)).cloned().collect()
    }
}

pub fn list_of<T>(parse: impl Fn(&str) -> Parsed<T>) -> impl Fn(&str) -> Parsed<Vec<T>> {
    move |text| {
        let items = text.split([',', ';', ' ', '\t']).map(str::trim).filter(|item| !item.is_empty());
        items
            .zip(1..)
            .map(|(item, n)| parse(item).map_err(|why| format!("has an entry (number {n}) that {why}")))
            .collect()
    }
}

pub fn text(text: &str) -> Parsed<String> {
    Ok(text.to_owned())
}

/// Something that goes into a URL's path or a header as it is.
pub fn word(text: &str) -> Parsed<String> {
    let plain = text.chars().all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c));
    plain.then(|| text.to_owned()).ok_or_else(|| "may hold only letters, digits, `-`, `_` and `.`".into())
}

pub fn number<T>(range: RangeInclusive<T>) -> impl Fn(&str) -> Parsed<T>
where
    T: std::str::FromStr + PartialOrd + std::fmt::Display,
{
    move |text| {
        let number = text.parse().ok().filter(|number| range.contains(number));
        number.ok_or_else(|| format!("is not a whole number from {} to {}", range.start(), range.end()))
    }
}

pub fn one_of<T: Copy>(choices: &[(&str, T)]) -> impl Fn(&str) -> Parsed<T> {
    move |text| {
        let found = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(&text.replace('_', "-")));
        let names = || choices.iter().map(|(name, _)| *name).collect::<Vec<_>>().join(", ");
        found.map(|(_, value)| *value).ok_or_else(|| format!("is not one of: {}", names()))
    }
}

pub fn switch(text: &str) -> Parsed<bool> {
    match text.to_ascii_lowercase().as_str() {
        "on" | "true" | "yes" | "1" => Ok(true),
        "off" | "false" | "no" | "0" => Ok(false),
        _ => Err("is neither `on` nor `off`".into()),
    }
}

pub fn duration(text: &str) -> Parsed<Duration> {
    // Lower case, or `5M` would be five months.
    match humantime::parse_duration(&text.to_ascii_lowercase()) {
        Ok(duration) if !duration.is_zero() && duration <= MAX_DURATION => Ok(duration),
        _ => Err("is not a duration with a unit, above zero and up to ten years".into()),
    }
}

pub fn rate(text: &str) -> Parsed<Rate> {
    let (count, window) = text.split_once('/').ok_or("is not a count, a slash and a duration")?;
    let window = window.trim();
    let window = duration(window).or_else(|_| duration(&format!("1{window}")))?;
    Ok(Rate { count: number(1..=1_000_000_000)(count.trim())?, window })
}

pub fn url_with(schemes: &[&str]) -> impl Fn(&str) -> Parsed<Url> {
    move |text| {
        let url = Url::parse(text).ok().filter(|url| schemes.contains(&url.scheme()) && url.has_host());
        url.ok_or_else(|| format!("is not a URL that starts with {}://", schemes.join(":// or ")))
    }
}

pub fn http_url(text: &str) -> Parsed<Url> {
    url_with(&["https", "http"])(text)
}

/// A URL that paths are appended to, without its final slash.
pub fn base_url(text: &str) -> Parsed<String> {
    let url = http_url(text)?;
    if url.query().is_some() || url.fragment().is_some() {
        return Err("must not have a `?` or `#` part".into());
    }
    Ok(url.as_str().trim_end_matches('/').to_owned())
}

pub fn dns_name(text: &str) -> Parsed<String> {
    crate::model::hostname::normalize(text).map_err(|why| format!("is not a host name: it {why}"))
}

pub fn ip(text: &str) -> Parsed<IpAddr> {
    let bare = text.trim_matches(['[', ']']);
    if bare.eq_ignore_ascii_case("localhost") {
        return Ok(std::net::Ipv4Addr::LOCALHOST.into());
    }
    bare.parse().map_err(|_| "is not an IP address".into())
}

pub fn resolver(text: &str) -> Parsed<SocketAddr> {
    text.parse().or_else(|_| ip(text).map(|ip| (ip, 53).into())).map_err(|_| "is not `ip:port`".into())
}

pub fn network(text: &str) -> Parsed<IpNet> {
    text.parse()
        .or_else(|_| ip(text).map(IpNet::from))
        .map_err(|_| "is not an address or a CIDR range".into())
}

pub fn host_and_port(text: &str) -> Parsed<String> {
    let text = text.strip_prefix("http://").unwrap_or(text).trim_end_matches('/');
    match text.rsplit_once(':') {
        Some((host, port)) if url::Host::parse(host).is_ok() && number(1..=u16::MAX)(port).is_ok() => {
            Ok(text.into())
        }
        _ => Err("is not `host:port`".into()),
    }
}

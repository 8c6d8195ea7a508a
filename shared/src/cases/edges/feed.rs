//! What edges read: each name's route, all names a page at a time, and the changes since a cursor.

use std::collections::BTreeMap;

use crate::config::Domains;
use crate::model::feed::{Changes, Entry, Names};
use crate::model::route::Route;
use crate::secrets::hash_token;
use crate::store::feed::{self, Change, RoutedLabel};
use crate::{App, Error, Reason, Result};

/// About 300 kB of JSON.
const PAGE_SIZE: usize = 2000;
/// Sorts before every custom domain and, having a dot, is no subdomain's label.
const FIRST_DOMAIN: &str = ".";
/// 96 bits.
const CURSOR_HASH_CHARS: usize = 16;

/// How the store names `hostname`: by its label, if it is a tenant's subdomain. A name without a dot has no key.
pub(crate) fn key_of<'a>(config: &Domains, hostname: &'a str) -> Option<&'a str> {
    config.subdomain_label(hostname).or(hostname.contains('.').then_some(hostname))
}

pub(crate) fn hostname_of(config: &Domains, key: &str) -> String {
    if key.contains('.') { key.to_owned() } else { config.subdomain(key) }
}

/// A cursor names a change, and fits no other database's change at that position. A new base domain
/// renames every subdomain without a change being logged, so it voids the cursors too.
fn cursor_of(app: &App, change: &Change) -> String {
    let hash = hash_token(&format!("{} {}", change.nonce, app.config.domains.base));
    format!("{}.{}", change.position, &hash[..CURSOR_HASH_CHARS])
}

pub async fn newest_cursor(app: &App) -> Result<String> {
    Ok(cursor_of(app, &feed::newest(&mut app.db.conn()).await?))
}

/// The change that `cursor` names, and up to `more` after it. Empty if this database has no such change.
async fn log_from(app: &App, cursor: &str, more: usize) -> Result<Vec<Change>> {
    let Some(position) = cursor.split('.').next().and_then(|position| position.parse().ok()) else {
        return Ok(Vec::new());
    };
    let log = feed::starting_at(&mut app.db.conn(), position, 1 + more as i64).await?;
    Ok(if log.first().is_some_and(|first| cursor_of(app, first) == cursor) { log } else { Vec::new() })
}

/// `None` if the cursor is from another database, from after this one's backup, or too old.
pub async fn position_of(app: &App, cursor: &str) -> Result<Option<i64>> {
    Ok(log_from(app, cursor, 0).await?.first().map(|change| change.position))
}

fn foreign_cursor() -> Error {
    Reason::Conflict.because(
        "This database has no change with that cursor. Take a new cursor, and compare all names again.",
    )
}

pub async fn changes(app: &App, after: &str) -> Result<Changes> {
    let log = log_from(app, after, PAGE_SIZE).await?;
    let cursor = cursor_of(app, log.last().ok_or_else(foreign_cursor)?);
    let mut hostnames: Vec<_> =
        log[1..].iter().map(|change| hostname_of(&app.config.domains, &change.name)).collect();
    if !hostnames.is_empty() {
        // Whether a redirect counts depends on its target.
        let targets: Vec<_> = hostnames.iter().map(String::as_str).collect();
        hostnames.extend(feed::redirecting_to(&mut app.db.conn(), &targets).await?);
    }
    Ok(Changes { entries: entries_for(app, hostnames).await?, cursor, more: log.len() > PAGE_SIZE })
}

async fn entries_for(app: &App, hostnames: Vec<String>) -> Result<Vec<Entry>> {
    let (c, config) = (&mut app.db.conn(), &app.config.domains);
    let keys = hostnames.iter().filter_map(|hostname| key_of(config, hostname));
    let (domains, labels): (Vec<_>, Vec<_>) = keys.partition(|key| key.contains('.'));
    let mut routes: BTreeMap<_, _> = hostnames.iter().map(|hostname| (hostname.clone(), None)).collect();
    if !domains.is_empty() {
        let found = feed::domains_among(c, &domains).await?;
        routes.extend(found.into_iter().map(|domain| (domain.hostname.to_string(), Some(domain.route))));
    }
    if !labels.is_empty() {
        let found = feed::labels_among(c, &labels).await?;
        routes.extend(found.into_iter().map(|RoutedLabel(label, route)| (config.subdomain(&label), route)));
    }
    Ok(routes.into_iter().map(|(hostname, route)| Entry { hostname, route }).collect())
}

pub async fn route_of(app: &App, hostname: &str) -> Result<Option<Route>> {
    Ok(entries_for(app, vec![hostname.to_owned()]).await?.pop().and_then(|entry| entry.route))
}

/// Every name that has a route: subdomains first, then custom domains. `after` is empty for the first page.
pub async fn names(app: &App, after: &str) -> Result<Names> {
    let (c, config) = (&mut app.db.conn(), &app.config.domains);
    if after.contains('.') {
        let found = feed::domains_after(c, after, PAGE_SIZE as i64).await?;
        let next = found.get(PAGE_SIZE - 1).map(|last| last.hostname.to_string());
        let entries = found
            .into_iter()
            .map(|domain| Entry { hostname: domain.hostname.to_string(), route: Some(domain.route) });
        return Ok(Names { entries: entries.collect(), next });
    }
    let found = feed::labels_after(c, after, PAGE_SIZE as i64).await?;
    let next = found.get(PAGE_SIZE - 1).map_or(FIRST_DOMAIN, |last| &last.0).to_owned();
    let served = found.into_iter().filter(|label| label.1.is_some());
    let entries = served.map(|RoutedLabel(label, route)| Entry { hostname: config.subdomain(&label), route });
    Ok(Names { entries: entries.collect(), next: Some(next) })
}

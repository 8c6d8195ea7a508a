//! How an edge is doing, as the metrics, the dashboard and `doctor` all show it.

use std::time::Duration;

use super::feed::REPORT_INTERVAL;
use super::wording::listed;
use crate::Timestamp;

/// Changes reach an edge within a second, and its next report follows within another.
const LAGGING_AFTER: Duration = Duration::from_secs(10);
const SILENT_AFTER: Duration = REPORT_INTERVAL.saturating_mul(4);

pub const MAX_EDGE_NAME: usize = 200;

/// Only characters that need no quoting in a metric's label or at a shell.
pub fn is_edge_name_char(c: char) -> bool {
    c.is_ascii_alphanumeric() || "-_.:/".contains(c)
}

#[derive(Clone, Debug)]
pub struct EdgeStatus {
    pub name: String,
    /// The last change that it has applied. `None` until it has all the names.
    pub position: Option<i64>,
    /// The age of the oldest change that it has not applied.
    pub lag: Duration,
    /// `None` for a Caddy without `edge-sync`, which sends no reports.
    pub reported_at: Option<Timestamp>,
    pub problem: Option<String>,
    pub held: i64,
    pub held_examples: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, strum::Display)]
#[strum(serialize_all = "snake_case")]
pub enum Health {
    Current,
    Syncing,
    Lagging,
    Holding,
    Failing,
    Silent,
}

impl EdgeStatus {
    pub fn silence(&self, now: Timestamp) -> Duration {
        now.since(self.reported_at.unwrap_or(now))
    }

    /// If several states apply to the edge, the most serious.
    pub fn health(&self, now: Timestamp) -> Health {
        if self.silence(now) > SILENT_AFTER {
            Health::Silent
        } else if self.problem.is_some() {
            Health::Failing
        } else if self.held > 0 {
            Health::Holding
        } else if self.lag > LAGGING_AFTER {
            Health::Lagging
        } else if self.position.is_none() {
            Health::Syncing
        } else {
            Health::Current
        }
    }

    /// Continues a sentence that starts with the edge's name.
    pub fn summary(&self, now: Timestamp) -> String {
        match self.health(now) {
            Health::Current => format!("is current, at change {}", self.position.unwrap_or_default()),
            Health::Syncing => "is reading all names for the first time".into(),
            Health::Lagging => format!("lags: a change has waited {} s for it", self.lag.as_secs()),
            Health::Holding => describe_hold(self.held, &self.held_examples),
            Health::Failing => {
                format!("cannot apply changes: {}", self.problem.as_deref().unwrap_or_default())
            }
            Health::Silent => format!("has been silent for {} s", self.silence(now).as_secs()),
        }
    }
}

impl Health {
    /// What the operator should do, if anything.
    pub fn fix(self) -> Option<&'static str> {
        match self {
            Self::Current | Self::Syncing => None,
            Self::Lagging => Some("Read the log of `tenantry edge-sync` on that machine."),
            Self::Holding => Some(HOLD_FIX),
            Self::Failing => Some("Mend that on the edge's machine. It keeps trying."),
            Self::Silent => Some(
                "Check that `tenantry edge-sync` runs there, with the right URL and token. If the machine is \
                 gone, run `tenantry edges forget NAME`.",
            ),
        }
    }
}

pub const HOLD_FIX: &str = "If this database is new, wrong or from an old backup, put the right one back. If it \
    is right, run `tenantry edges confirm` to drop those names.";

/// Continues a sentence that starts with the edge's name.
pub fn describe_hold(count: i64, examples: &[String]) -> String {
    let rest = count - examples.len() as i64;
    let names = examples.iter().cloned().chain((rest > 0).then(|| format!("{rest} more")));
    format!("refused to drop {}, because this database has no record of their removal", listed(names))
}

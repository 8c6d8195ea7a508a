use std::io::IsTerminal;

use tenantry_shared::config::Config;
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

/// Logs go to standard error. Other crates get no more than errors at any level, because their
/// detail includes URLs and commands that hold tokens.
pub fn start(config: &Config) {
    let filter = Targets::new().with_target("tenantry", config.log_level).with_default(Level::ERROR);
    let lines = tracing_subscriber::fmt::layer().with_writer(std::io::stderr).with_target(false);
    let lines = match config.log_json {
        true => lines.json().flatten_event(true).with_current_span(false).boxed(),
        false => lines.with_ansi(std::io::stderr().is_terminal()).boxed(),
    };
    tracing_subscriber::registry().with(filter).with(lines).init();
}

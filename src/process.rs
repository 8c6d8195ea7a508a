//! This process's signals and limits, and its children.

use std::process::Stdio;
use std::time::Duration;

use rustix::process::{Pid, Resource, Rlimit, Signal};
use tokio::io::AsyncReadExt;
use tokio::process::{Child, Command};
use tokio::signal::unix::{SignalKind, signal};
use tokio_util::sync::CancellationToken;

/// A little over what the API and the worker allow themselves for draining.
const STOP_TIMEOUT: Duration = Duration::from_secs(24);

pub fn prepare() {
    tenantry_shared::tls::install_provider();
    // The usual soft limit of 1,024 files is too few for streams and DNS checks.
    let limit = rustix::process::getrlimit(Resource::Nofile);
    rustix::process::setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit }).ok();
}

/// Cancelled by Ctrl-C or SIGTERM and, in a `child`, by the end of standard input.
pub fn stop_signal(child: bool) -> anyhow::Result<CancellationToken> {
    let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    let stop = CancellationToken::new();
    let guard = stop.clone().drop_guard();
    tokio::spawn(async move {
        let mut input = tokio::io::stdin();
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
            _ = input.read_u8(), if child => {}
        }
        drop(guard);
    });
    Ok(stop)
}

/// This executable in another role. It gets its own process group, so that it hears of Ctrl-C from us only.
pub fn role(name: &str) -> anyhow::Result<Command> {
    let mut command = Command::new(std::env::current_exe()?);
    command.args([name, "--child"]).stdin(Stdio::piped()).process_group(0).kill_on_drop(true);
    Ok(command)
}

/// Asks `child` to finish, and kills it if it will not.
pub async fn stop(child: &mut Child) {
    if let Some(pid) = child.id().and_then(|id| Pid::from_raw(id.cast_signed())) {
        rustix::process::kill_process(pid, Signal::TERM).ok();
    }
    if tokio::time::timeout(STOP_TIMEOUT, child.wait()).await.is_err() {
        child.kill().await.ok();
    }
}

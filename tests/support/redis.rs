//! A real redis-server.

use std::process::Command;

use super::process::Process;

pub async fn start(port: u16, folder: &std::path::Path) -> Process {
    let mut command = Command::new("redis-server");
    let redis = Process::start(
        command.args(["--bind", "127.0.0.1", "--port", &port.to_string(), "--save", ""]),
        folder,
        "redis",
    );
    super::await_port(([127, 0, 0, 1], port).into()).await;
    redis
}

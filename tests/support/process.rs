//! A child process that ends with its owner, and shows its log when a test fails.

use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};

use rustix::process::{Pid, Signal};

pub struct Process {
    child: Child,
    log: PathBuf,
}

impl Process {
    /// Output is appended to `name`.log in `folder`.
    pub fn start(command: &mut Command, folder: &Path, name: &str) -> Self {
        use std::os::unix::process::CommandExt;
        let log = folder.join(format!("{name}.log"));
        let file = std::fs::File::options().create(true).append(true).open(&log).unwrap();
        command
            .current_dir(folder)
            .stdin(Stdio::piped())
            .stdout(file.try_clone().unwrap())
            .stderr(file)
            .process_group(0);
        let child = command
            .spawn()
            .unwrap_or_else(|cause| panic!("cannot start {name}, which scripts/test installs: {cause}"));
        Self { child, log }
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    fn pid(&self) -> Pid {
        Pid::from_child(&self.child)
    }

    pub fn signal(&self, signal: Signal) {
        rustix::process::kill_process(self.pid(), signal).unwrap();
    }

    pub fn is_running(&mut self) -> bool {
        self.child.try_wait().unwrap().is_none()
    }

    pub async fn ended(&mut self) -> ExitStatus {
        let child = std::cell::RefCell::new(&mut self.child);
        super::eventually(async || child.borrow_mut().try_wait().unwrap().ok_or("still running")).await
    }

    /// Kills it and the processes that it started.
    pub fn kill(&mut self) {
        if self.is_running() {
            rustix::process::kill_process_group(self.pid(), Signal::KILL).ok();
            self.child.wait().unwrap();
        }
    }

    pub fn log(&self) -> String {
        String::from_utf8_lossy(&std::fs::read(&self.log).unwrap_or_default()).into_owned()
    }

    pub async fn await_log(&self, text: &str) -> String {
        super::until(async || self.log(), |log| log.contains(text)).await
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
        if std::thread::panicking() {
            let log = self.log();
            let tail: Vec<_> =
                log.lines().rev().take(8).map(|line| line.chars().take(300).collect::<String>()).collect();
            eprintln!(
                "--- {}\n{}",
                self.log.display(),
                tail.into_iter().rev().collect::<Vec<_>>().join("\n")
            );
        }
    }
}

/// Runs a program to its end, and returns its standard output.
pub fn output_of(command: &mut Command) -> String {
    let output = command
        .output()
        .unwrap_or_else(|cause| panic!("cannot run {command:?}, which scripts/test installs: {cause}"));
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// The interpreter that has tests/requirements.txt installed.
pub fn python() -> Command {
    Command::new(
        std::env::var("TEST_PYTHON").expect("this needs Python packages: run it through scripts/test"),
    )
}

/// Runs a script in tests/support.
pub fn script(name: &str) -> Command {
    let mut command = python();
    command.arg(format!("{}/tests/support/{name}", env!("CARGO_MANIFEST_DIR"))).env("NO_PROXY", "*");
    command
}

//! How a daemon is started: its program, flags and variables.

use std::ffi::OsString;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::{ExitStatus, Stdio};

use anyhow::{Context, Result, ensure};
use rustix::process::{Pid, Signal, kill_process};
use tokio::process::{Child, Command};
use watermark_client::testing::private_address;

use crate::{Daemon, Logs, PATIENCE};

/// A recipe for starting the daemon.
///
/// The harness makes its own choices (address, data directory, JSON logs, no HTTP port) through variables, so both
/// [`Launch::flag`] and [`Launch::env`] override them. No setting is inherited from the caller's environment.
#[derive(Clone, Debug)]
pub struct Launch {
    program: PathBuf,
    wrapper: Vec<OsString>,
    flags: Vec<(String, Option<OsString>)>,
    variables: Vec<(String, OsString)>,
}

/// How a run of the daemon ended.
#[derive(Debug)]
pub struct Exit {
    pub status: ExitStatus,
    /// All that it wrote to standard error.
    pub lines: Vec<String>,
}

impl Launch {
    pub fn new(program: impl Into<PathBuf>) -> Self {
        Self { program: program.into(), wrapper: Vec::new(), flags: Vec::new(), variables: Vec::new() }
    }

    pub fn program(&self) -> &Path {
        &self.program
    }

    /// Sets a flag such as `--emit-interval`, in place of any earlier value.
    pub fn flag(mut self, name: &str, value: impl Into<OsString>) -> Self {
        self.flags.retain(|(earlier, _)| earlier != name);
        self.repeat_flag(name, value)
    }

    /// Gives a flag such as `--listen` once more.
    pub fn repeat_flag(mut self, name: &str, value: impl Into<OsString>) -> Self {
        self.flags.push((name.to_owned(), Some(value.into())));
        self
    }

    /// Sets a flag that takes no value.
    pub fn switch(mut self, name: &str) -> Self {
        self.flags.push((name.to_owned(), None));
        self
    }

    /// Sets an environment variable.
    pub fn env(mut self, name: &str, value: impl Into<OsString>) -> Self {
        self.variables.push((name.to_owned(), value.into()));
        self
    }

    /// Runs the daemon under a command such as `prlimit --nofile=64`. Signals go to the process started, so the
    /// wrapper must `exec` the daemon.
    pub fn wrapper(mut self, command: impl IntoIterator<Item = impl Into<OsString>>) -> Self {
        self.wrapper = command.into_iter().map(Into::into).collect();
        self
    }

    /// Starts the daemon on a new temporary directory and waits until it listens.
    pub async fn start(self) -> Result<Daemon> {
        Daemon::launch(self).await
    }

    /// Runs a daemon that is expected to end by itself.
    pub async fn run_to_exit(self) -> Result<Exit> {
        let scratch = tempfile::tempdir()?;
        self.spawn(private_address(), &scratch.path().join("data"))?.exit().await
    }

    pub(crate) fn spawn(&self, address: SocketAddr, data_dir: &Path) -> Result<Process> {
        let mut words = self.wrapper.iter().map(OsString::as_os_str).chain([self.program.as_os_str()]);
        let mut command = Command::new(words.next().expect("the program is always there"));
        command.args(words);
        for (name, value) in &self.flags {
            command.arg(name).args(value);
        }
        for (name, _) in std::env::vars_os() {
            if name == "RUST_LOG" || name.to_string_lossy().starts_with("WATERMARKD_") {
                command.env_remove(name);
            }
        }
        command
            .env("WATERMARKD_LISTEN", address.to_string())
            .env("WATERMARKD_DATA_DIR", data_dir)
            .env("WATERMARKD_LOG_FORMAT", "json")
            .env("WATERMARKD_HTTP_LISTEN", "off")
            .envs(self.variables.iter().cloned());
        Process::spawn(&mut command).with_context(|| format!("cannot run {}", self.program.display()))
    }
}

/// One run of a program, killed on drop.
pub(crate) struct Process {
    pub child: Child,
    pub logs: Logs,
}

impl Process {
    pub fn spawn(command: &mut Command) -> Result<Self> {
        let mut child =
            command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::piped()).kill_on_drop(true).spawn()?;
        let logs = Logs::capture(child.stderr.take().expect("standard error is piped"));
        Ok(Self { child, logs })
    }

    pub fn pid(&self) -> Result<u32> {
        self.child.id().context("the process is not running")
    }

    pub fn signal(&self, signal: Signal) -> Result<()> {
        let pid = Pid::from_raw(self.pid()?.try_into()?).context("the process has no id")?;
        Ok(kill_process(pid, signal)?)
    }

    pub async fn kill(&mut self) -> Result<()> {
        self.signal(Signal::KILL)?;
        let exit = self.exit().await?;
        ensure!(exit.status.code().is_none(), "the process had already ended: {exit:#?}");
        Ok(())
    }

    pub async fn exit(&mut self) -> Result<Exit> {
        let ending = async { Ok(Exit { status: self.child.wait().await?, lines: self.logs.complete().await }) };
        tokio::time::timeout(PATIENCE, ending).await.context("the daemon did not exit")?
    }
}

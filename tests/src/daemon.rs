//! A running daemon, which can be stopped and started again on the same address and data.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::sync::atomic::{AtomicU8, Ordering};

use anyhow::{Context, Result, ensure};
use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;

use crate::launch::Process;
use crate::{Exit, Launch, Logs};

/// A daemon and its temporary directory. Dropping it kills the one and removes the other.
pub struct Daemon {
    launch: Launch,
    address: SocketAddr,
    process: Process,
    scratch: TempDir,
}

impl Daemon {
    pub(crate) async fn launch(launch: Launch) -> Result<Self> {
        let scratch = tempfile::Builder::new().prefix("watermarkd-").tempdir()?;
        let address = private_address();
        let process = launch.spawn(address, &scratch.path().join("data"))?;
        let mut daemon = Self { launch, address, process, scratch };
        daemon.await_listener().await?;
        Ok(daemon)
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// The address as gRPC clients take it.
    pub fn url(&self) -> String {
        format!("http://{}", self.address)
    }

    pub fn data_dir(&self) -> PathBuf {
        self.scratch.path().join("data")
    }

    /// The log of the latest run.
    pub fn logs(&self) -> &Logs {
        &self.process.logs
    }

    /// The process id; an error once the daemon has been stopped.
    pub fn pid(&self) -> Result<u32> {
        self.process.child.id().context("the daemon is not running")
    }

    /// Sends a signal and does not wait.
    pub fn signal(&self, signal: Signal) -> Result<()> {
        let pid = Pid::from_raw(self.pid()?.try_into()?).context("the daemon has no process id")?;
        Ok(kill_process(pid, signal)?)
    }

    /// `kill -9`. It is an error if the daemon had already ended by itself.
    pub async fn kill(&mut self) -> Result<()> {
        self.signal(Signal::KILL)?;
        let exit = self.exit().await?;
        ensure!(exit.status.code().is_none(), "the daemon had already ended: {exit:#?}");
        Ok(())
    }

    /// Sends SIGTERM and waits for the end.
    pub async fn terminate(&mut self) -> Result<Exit> {
        self.signal(Signal::TERM)?;
        self.exit().await
    }

    /// Waits until the daemon has ended.
    pub async fn exit(&mut self) -> Result<Exit> {
        self.process.exit().await
    }

    /// Changes the flags or variables of later starts.
    pub fn reconfigure(&mut self, change: impl FnOnce(Launch) -> Launch) {
        self.launch = change(self.launch.clone());
    }

    /// Starts a stopped daemon again.
    pub async fn start(&mut self) -> Result<()> {
        ensure!(self.process.child.id().is_none(), "the daemon is still running");
        self.process = self.launch.spawn(self.address, &self.data_dir())?;
        self.await_listener().await
    }

    /// `kill -9`, then a start.
    pub async fn restart(&mut self) -> Result<()> {
        self.kill().await?;
        self.start().await
    }

    async fn await_listener(&mut self) -> Result<()> {
        self.address = self.process.logs.find(listening_address).await.context("the daemon did not start")?;
        Ok(())
    }
}

/// Port 0 on a loopback address of the daemon's own, so that nobody takes its port while it is down. Only Linux routes
/// all of 127.0.0.0/8 without being told to.
pub(crate) fn private_address() -> SocketAddr {
    static STARTED: AtomicU8 = AtomicU8::new(0);
    if !cfg!(target_os = "linux") {
        return (Ipv4Addr::LOCALHOST, 0).into();
    }
    let [low, high, ..] = std::process::id().to_le_bytes();
    let host = STARTED.fetch_add(1, Ordering::Relaxed) % 254 + 1;
    (Ipv4Addr::new(127, high | 0x80, low, host), 0).into()
}

/// Reads the address from a "listening" line, in either log format.
fn listening_address(line: &str) -> Option<SocketAddr> {
    if !line.contains("listening") {
        return None;
    }
    let (_, rest) = line.split_once("address")?;
    rest.split(['"', '=', ' ']).find_map(|word| word.parse().ok())
}

//! A running daemon, which can be stopped and started again on the same address and data.

use std::net::SocketAddr;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use rustix::process::Signal;
use tempfile::TempDir;
use watermark_client::testing::{address_after, private_address};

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

    /// Where the latest run serves HTTP, for a daemon that was given `--http-listen`.
    pub async fn http_address(&self) -> Result<SocketAddr> {
        self.logs().find(|line| address_after("serving HTTP", line)).await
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
        self.process.pid()
    }

    /// Sends a signal and does not wait.
    pub fn signal(&self, signal: Signal) -> Result<()> {
        self.process.signal(signal)
    }

    /// `kill -9`. It is an error if the daemon had already ended by itself.
    pub async fn kill(&mut self) -> Result<()> {
        self.process.kill().await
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
        self.spawn()?;
        self.await_listener().await
    }

    /// Like [`Self::start`], but does not wait.
    pub fn spawn(&mut self) -> Result<()> {
        ensure!(self.process.child.id().is_none(), "the daemon is still running");
        self.process = self.launch.spawn(self.address, &self.data_dir())?;
        Ok(())
    }

    /// `kill -9`, then a start.
    pub async fn restart(&mut self) -> Result<()> {
        self.kill().await?;
        self.start().await
    }

    pub async fn await_listener(&mut self) -> Result<()> {
        let listening = self.process.logs.find(|line| address_after("listening", line));
        self.address = listening.await.context("the daemon did not start")?;
        Ok(())
    }
}

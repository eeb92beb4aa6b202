//! One nats-server process, which can be killed and started again on the same ports and store.

use std::net::{SocketAddr, TcpListener};

use anyhow::{Context, Result, ensure};
use rustix::process::Signal;
use serde_json::Value;
use tempfile::TempDir;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::process::Command;
use watermark_client::testing::private_address;

use crate::Logs;
use crate::launch::Process;

/// What a test adds to a server's configuration file.
#[derive(Clone, Debug, Default)]
pub struct NatsConfig {
    /// Text for the top level, such as an `authorization` or `tls` block.
    pub extra: String,
    /// Text for the `jetstream` block, such as `max_file_store: 4MB`.
    pub extra_jetstream: String,
    pub without_jetstream: bool,
}

/// Dropping it kills the process and removes its store.
pub struct NatsServer {
    /// Takes effect at the next start.
    pub config: NatsConfig,
    pub(super) name: String,
    pub(super) route: SocketAddr,
    /// Empty for a server on its own.
    pub(super) routes: Vec<SocketAddr>,
    address: SocketAddr,
    monitor: SocketAddr,
    process: Option<Process>,
    scratch: TempDir,
}

impl NatsServer {
    /// Chooses the ports, since each server must know the others' before any starts.
    pub(super) fn new(name: String, config: NatsConfig) -> Result<Self> {
        let host = private_address();
        let held = [TcpListener::bind(host)?, TcpListener::bind(host)?, TcpListener::bind(host)?];
        let (address, route, monitor) = (held[0].local_addr()?, held[1].local_addr()?, held[2].local_addr()?);
        let scratch = tempfile::Builder::new().prefix("nats-").tempdir()?;
        Ok(Self { config, name, route, routes: Vec::new(), address, monitor, process: None, scratch })
    }

    /// Where clients connect.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    pub fn url(&self) -> String {
        format!("nats://{}", self.address)
    }

    pub fn is_running(&self) -> bool {
        self.process.is_some()
    }

    pub fn pid(&self) -> Result<u32> {
        self.running()?.pid()
    }

    pub fn logs(&self) -> Result<&Logs> {
        Ok(&self.running()?.logs)
    }

    /// Sends a signal and does not wait.
    pub fn signal(&self, signal: Signal) -> Result<()> {
        self.running()?.signal(signal)
    }

    /// `kill -9`. It is an error if the server had already ended by itself.
    pub async fn kill(&mut self) -> Result<()> {
        self.process.take().context("nats-server is not running")?.kill().await
    }

    /// Starts a stopped server and waits until it takes connections. JetStream may not have a leader yet.
    pub async fn start(&mut self) -> Result<()> {
        ensure!(!self.is_running(), "nats-server is still running");
        let file = self.scratch.path().join("nats.conf");
        std::fs::write(&file, self.config_text())?;
        let program = std::env::var_os("NATS_SERVER_BIN").unwrap_or("nats-server".into());
        let process = Process::spawn(Command::new(&program).arg("--config").arg(file))
            .with_context(|| format!("cannot run {program:?}; put nats-server on PATH, or set NATS_SERVER_BIN"))?;
        let ready = self.process.insert(process).logs.find(|line| line.contains("Server is ready").then_some(()));
        ready.await.context("nats-server did not start")
    }

    /// `kill -9`, then a start.
    pub async fn restart(&mut self) -> Result<()> {
        self.kill().await?;
        self.start().await
    }

    /// Asks the monitoring port for a page such as `/jsz?streams=true`.
    pub async fn monitor(&self, path: &str) -> Result<Value> {
        let (mut socket, mut reply) = (TcpStream::connect(self.monitor).await?, String::new());
        socket.write_all(format!("GET {path} HTTP/1.0\r\n\r\n").as_bytes()).await?;
        socket.read_to_string(&mut reply).await?;
        Ok(serde_json::from_str(reply.split_once("\r\n\r\n").context("nats-server gave no reply")?.1)?)
    }

    fn running(&self) -> Result<&Process> {
        self.process.as_ref().context("nats-server is not running")
    }

    fn config_text(&self) -> String {
        let Self { name, address, route, monitor, .. } = self;
        let NatsConfig { extra, extra_jetstream, without_jetstream } = &self.config;
        let mut text = format!("server_name: {name}\nlisten: \"{address}\"\nhttp: \"{monitor}\"\n");
        if !without_jetstream {
            let store = self.scratch.path().join("store");
            text += &format!("jetstream {{\nstore_dir: {store:?}\nsync_interval: always\n{extra_jetstream}\n}}\n");
        }
        if !self.routes.is_empty() {
            let routes = Vec::from_iter(self.routes.iter().map(|route| format!("nats://{route}")));
            // Unadvertised, a client knows only the addresses that it was given, which may be those of a relay.
            text +=
                &format!("cluster {{\nname: test\nlisten: \"{route}\"\nno_advertise: true\nroutes: {routes:?}\n}}\n");
        }
        text + extra + "\n"
    }
}

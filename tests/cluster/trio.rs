//! Three members with a client each and one stream, on NATS servers of their own.

use std::time::Duration;

use anyhow::{Context, Result};
use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, waitid};
use tonic::Code;
use watermark_client::{Client, ClientBuilder, StreamConfig, StreamStatus, WatermarkStrategy};
use watermark_tests::{Cluster, Daemon, Launch, Nats};

use crate::support::*;

/// No test sees it run out, or even be renewed. So what the members learn, they do not learn by polling.
pub const LONG_LEASE: Duration = HOUR;
/// For a test that waits for a lease to run out. A loaded machine may then cost a live member its lease too.
pub const SHORT_LEASE: Duration = secs(2);

/// The first member is the one that owns [`STREAM`] at the start.
pub struct Trio {
    pub cluster: Cluster,
    pub clients: [Client; 3],
    pub nats: Nats,
}

impl Trio {
    /// On one NATS server, with the stream under a monotonous strategy.
    pub async fn with(stream: StreamConfig, lease: Duration) -> Result<Self> {
        Self::start(Nats::single().await?, launch(), stream, lease, plain).await
    }

    pub async fn start(
        nats: Nats,
        launch: Launch,
        stream: StreamConfig,
        lease: Duration,
        client: impl Fn(&Daemon) -> ClientBuilder,
    ) -> Result<Self> {
        let mut cluster = Cluster::start(&nats, launch, 3, lease).await?;
        let connect = async |index: usize| {
            let client = client(&cluster.members[index].daemon).connect().await?;
            eventually(async || Ok(answered(async || client.list_members().await).await?.len() == 3)).await?;
            anyhow::Ok(client)
        };
        let mut clients = [connect(0).await?, connect(1).await?, connect(2).await?];
        create(&clients[0], stream).await?;
        let owner = answered(async || cluster.owner_by(&clients[0], STREAM).await).await?;
        cluster.members.swap(0, owner);
        clients.swap(0, owner);
        Ok(Self { cluster, clients, nats })
    }

    pub fn daemon(&mut self, index: usize) -> &mut Daemon {
        &mut self.cluster.members[index].daemon
    }

    pub fn node_id(&self, index: usize) -> &str {
        &self.cluster.members[index].node_id
    }

    /// Adds streams until each member owns one, and returns the name of each member's.
    pub async fn stream_for_each(&self) -> Result<[String; 3]> {
        let mut names = [const { String::new() }; 3];
        for name in (0..64).map(|number| format!("stream-{number}")) {
            self.clients[0].create_stream(StreamConfig::new(&name, STRATEGY)).await?;
            let owner = self.cluster.owner_by(&self.clients[0], &name).await?;
            names[owner] = name;
            if !names.contains(&String::new()) {
                return Ok(names);
            }
        }
        anyhow::bail!("a member gets no stream: {names:?}")
    }
}

pub fn plain(daemon: &Daemon) -> ClientBuilder {
    Client::builder(daemon.address())
}

/// Creates a stream under a monotonous strategy.
pub async fn create(client: &Client, stream: StreamConfig) -> Result<()> {
    answered(async || client.register_strategy(STRATEGY, WatermarkStrategy::for_monotonous_timestamps()).await).await?;
    answered(async || client.create_stream(stream.clone()).await).await.map(drop)
}

/// The status of [`STREAM`], once it has an owner.
pub async fn status(client: &Client) -> Result<StreamStatus> {
    Ok(answered(async || client.get_stream(STREAM).await).await?.status)
}

/// Calls again for as long as the answer is `UNAVAILABLE`, as any caller of a cluster must.
pub async fn answered<T, E: Into<anyhow::Error>>(call: impl AsyncFn() -> Result<T, E>) -> Result<T> {
    let deadline = std::time::Instant::now() + watermark_tests::PATIENCE;
    loop {
        match soon(call()).await.map_err(Into::into) {
            Err(error) if is_unavailable(&error) && std::time::Instant::now() < deadline => {
                tokio::time::sleep(millis(20)).await;
            }
            outcome => return outcome,
        }
    }
}

pub fn is_unavailable(error: &anyhow::Error) -> bool {
    let status = error.downcast_ref().or_else(|| error.downcast_ref::<watermark_client::Error>()?.status());
    status.is_some_and(|status| status.code() == Code::Unavailable)
}

/// Sends SIGSTOP, and waits until every thread has stopped, which takes a while on a loaded machine.
pub async fn pause(daemon: &Daemon) -> Result<()> {
    daemon.signal(Signal::STOP)?;
    let pid = Pid::from_raw(daemon.pid()?.try_into()?).context("the daemon has no process id")?;
    eventually(async || Ok(waitid(WaitId::Pid(pid), WaitIdOptions::STOPPED | WaitIdOptions::NOHANG)?.is_some())).await
}

/// Waits for a line with all of those words in the log of the daemon's latest run.
pub async fn logged(daemon: &Daemon, words: &[&str]) -> Result<()> {
    daemon.logs().find(|line| words.iter().all(|word| line.contains(word)).then_some(())).await
}

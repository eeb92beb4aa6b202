//! Daemons that form a cluster.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use anyhow::{Context, Result};
use watermark_client::Client;

use super::{Nats, persist};
use crate::{Daemon, Launch};

/// Dropping it kills the members. It has a name of its own, so several can share one [`Nats`].
pub struct Cluster {
    pub members: Vec<Member>,
    name: String,
    launch: Launch,
    added: usize,
}

pub struct Member {
    pub node_id: String,
    pub daemon: Daemon,
}

impl Cluster {
    /// Starts that many members, and waits until all have joined.
    pub async fn start(nats: &Nats, launch: Launch, members: usize, lease: Duration) -> Result<Self> {
        let mut cluster = Self::new(nats, launch, lease);
        for _ in 0..members {
            cluster.add().await?;
        }
        Ok(cluster)
    }

    /// A cluster with no member yet.
    pub fn new(nats: &Nats, launch: Launch, lease: Duration) -> Self {
        static CREATED: AtomicUsize = AtomicUsize::new(0);
        let name = format!("test{}", CREATED.fetch_add(1, Ordering::Relaxed));
        let launch = launch
            .flag("--nats", nats.urls())
            .flag("--nats-replicas", nats.servers.len().to_string())
            .flag("--cluster-name", &name)
            .flag("--lease", format!("{}ms", lease.as_millis()));
        Self { members: Vec::new(), name, launch, added: 0 }
    }

    /// Its `--cluster-name`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The recipe for a member of that name, for a process that the test looks after itself.
    pub fn launch(&self, node_id: &str) -> Launch {
        self.launch.clone().flag("--node-id", node_id)
    }

    /// Starts one more member and waits until it has joined. They are named `member-0`, `member-1` and so on.
    pub async fn add(&mut self) -> Result<&mut Member> {
        self.add_with(|launch| launch).await
    }

    /// Like [`Self::add`], with flags of its own.
    pub async fn add_with(&mut self, change: impl FnOnce(Launch) -> Launch) -> Result<&mut Member> {
        let node_id = format!("member-{}", self.added);
        self.added += 1;
        let member = Member::start(change(self.launch(&node_id)), node_id).await?;
        self.members.push(member);
        Ok(self.members.last_mut().expect("it has just been added"))
    }

    /// Waits until the stream runs on a member, and returns its place in `members`. It asks with no TLS or token.
    pub async fn owner(&self, stream: &str) -> Result<usize> {
        persist(async || {
            let running = self.members.iter().find(|member| member.daemon.pid().is_ok());
            self.owner_by(&running.context("no member is running")?.client().await?, stream).await
        })
        .await
    }

    /// Asks that client, once, for the place in `members` of the stream's owner.
    pub async fn owner_by(&self, client: &Client, stream: &str) -> Result<usize> {
        let owner = client.get_stream(stream).await?.status.owner;
        let place = self.members.iter().position(|member| member.node_id == owner);
        place.with_context(|| format!("the owner of {stream} is {owner:?}, which is no member"))
    }
}

impl Member {
    /// Starts a process whose recipe has that `--node-id`, and waits until it has joined.
    pub async fn start(launch: Launch, node_id: String) -> Result<Self> {
        let member = Self { node_id, daemon: launch.start().await? };
        member.await_joined().await?;
        Ok(member)
    }

    /// A new connection, with no TLS or token.
    pub async fn client(&self) -> Result<Client> {
        Ok(Client::connect(self.daemon.address()).await?)
    }

    /// Starts a stopped member again, and waits until it has joined.
    pub async fn resume(&mut self) -> Result<()> {
        self.daemon.start().await?;
        self.await_joined().await
    }

    /// Waits until the latest run has joined for the first time.
    pub async fn await_joined(&self) -> Result<()> {
        let joined = self.daemon.logs().find(|line| line.contains("joined").then_some(()));
        joined.await.with_context(|| format!("{} did not join", self.node_id))
    }
}

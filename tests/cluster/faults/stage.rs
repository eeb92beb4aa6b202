//! The processes of one round: three NATS servers, and three members that each reach them through a relay.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use futures_util::future::try_join_all;
use tokio::sync::watch;
use watermark_tests::{Cluster, Member, Nats, NatsServer};

use super::load::patiently;
use super::relay::{Relay, Tap};
use crate::support::launch;

pub const LEASE: Duration = Duration::from_secs(1);
const MEMBERS: usize = 3;
const LINES_SHOWN: usize = 40;

pub struct Stage {
    pub cluster: Cluster,
    /// One for each member.
    pub relays: Vec<Relay>,
    pub tap: Arc<Tap>,
    pub nats: Nats,
}

impl Stage {
    /// The seed goes into the members' names, which decide who owns what.
    pub async fn start(seed: u64, has_fence: bool) -> Result<Self> {
        let nats = Nats::cluster().await?;
        let cluster = Cluster::new(&nats, launch(), LEASE);
        let tap = Tap { cluster_name: cluster.name().into(), has_fence, traffic: watch::Sender::default() };
        let mut stage = Self { cluster, relays: Vec::new(), tap: tap.into(), nats };
        for number in 0..MEMBERS {
            stage.relays.push(Relay::start(&stage.nats, &stage.tap).await?);
            let member = stage.start_process(&format!("member-{seed}-{number}"), number).await?;
            stage.cluster.members.push(member);
        }
        stage.await_whole().await?;
        Ok(stage)
    }

    /// Starts a process that uses the relay of that member, and waits until it has joined.
    pub async fn start_process(&self, node_id: &str, member: usize) -> Result<Member> {
        Member::start(self.cluster.launch(node_id).flag("--nats", &self.relays[member].urls), node_id.into()).await
    }

    pub fn addresses(&self) -> Vec<SocketAddr> {
        self.cluster.members.iter().map(|member| member.daemon.address()).collect()
    }

    /// Kills every process at the same moment, and starts them all, the members first.
    pub async fn restart_everything(&mut self) -> Result<()> {
        let (members, servers) = (&mut self.cluster.members, &mut self.nats.servers);
        tokio::try_join!(
            try_join_all(members.iter_mut().map(|member| member.daemon.kill())),
            try_join_all(servers.iter_mut().map(NatsServer::kill)),
        )?;
        tokio::try_join!(
            try_join_all(members.iter_mut().map(Member::resume)),
            try_join_all(servers.iter_mut().map(NatsServer::start)),
        )
        .map(drop)
    }

    /// Waits until NATS could lose any server, and each member takes calls and knows of the three and no other.
    pub async fn await_whole(&self) -> Result<()> {
        self.nats.await_healthy().await?;
        let wanted = Vec::from_iter(self.addresses().iter().map(SocketAddr::to_string));
        for member in &self.cluster.members {
            let is_whole = async || {
                let listed = member.client().await?.list_members().await?;
                match listed.iter().map(|listed| &listed.address).eq(&wanted) {
                    true => Ok(()),
                    false => Err(tonic::Status::unavailable(format!("it lists {listed:?}")).into()),
                }
            };
            patiently(is_whole).await.with_context(|| format!("{} has not recovered", member.node_id))?;
        }
        Ok(())
    }

    pub fn print_logs(&self) {
        let members = self.cluster.members.iter().map(|member| member.daemon.logs());
        for logs in members.chain(self.nats.servers.iter().filter_map(|server| server.logs().ok())) {
            let mut lines = logs.lines();
            // A NATS server says this several times a second while another is down.
            lines.retain(|line| !line.contains("Error trying to connect to route"));
            println!("{}\n", lines[lines.len().saturating_sub(LINES_SHOWN)..].join("\n"));
        }
    }
}

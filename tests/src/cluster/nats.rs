//! The NATS servers under a cluster, and which of them leads what.

use anyhow::{Context, Result, bail, ensure};
use serde_json::Value;

use super::{NatsConfig, NatsServer, persist};

pub struct Nats {
    pub servers: Vec<NatsServer>,
}

impl Nats {
    /// Three servers, once JetStream can place a replica on each.
    pub async fn cluster() -> Result<Self> {
        Self::start(3, NatsConfig::default()).await
    }

    /// One server on its own.
    pub async fn single() -> Result<Self> {
        Self::start(1, NatsConfig::default()).await
    }

    pub async fn start(count: usize, config: NatsConfig) -> Result<Self> {
        let servers = (0..count).map(|number| NatsServer::new(format!("nats-{number}"), config.clone()));
        let mut nats = Self { servers: servers.collect::<Result<_>>()? };
        let routes = Vec::from_iter(nats.servers.iter().map(|server| server.route).filter(|_| count > 1));
        for server in &mut nats.servers {
            server.routes = routes.clone();
            server.start().await?;
        }
        if !config.without_jetstream {
            nats.await_healthy().await?;
        }
        Ok(nats)
    }

    /// The value for `--nats`.
    pub fn urls(&self) -> String {
        Vec::from_iter(self.servers.iter().map(NatsServer::url)).join(",")
    }

    /// Waits until every server has caught up on every JetStream stream, so that any one of them can be lost.
    pub async fn await_healthy(&self) -> Result<()> {
        persist(async || {
            for server in &self.servers {
                let health = server.monitor("/healthz").await?;
                ensure!(health["status"] == "ok", "{} is not healthy: {health}", server.name);
            }
            if self.servers.len() > 1 {
                let (_, group) = self.find_leader("/jsz", |page| Some(&page["meta_cluster"])).await?;
                let current = items(&group["replicas"]).filter(|replica| replica["current"] == true).count();
                ensure!(current + 1 == self.servers.len(), "not all servers have joined JetStream: {group}");
            }
            Ok(())
        })
        .await
    }

    /// Waits for a leader of a JetStream stream, and returns its place in `servers`. A bucket's stream is `KV_BUCKET`.
    pub async fn leader_of(&self, stream: &str) -> Result<usize> {
        let find = async || {
            self.find_leader("/jsz?streams=true", |page| {
                let mut streams = items(&page["account_details"]).flat_map(|account| items(&account["stream_detail"]));
                Some(&streams.find(|found| found["name"] == stream)?["cluster"])
            })
            .await
        };
        Ok(persist(find).await.with_context(|| format!("JetStream stream {stream}"))?.0)
    }

    /// Believes only a server that names itself, since the others may still name one that has died.
    async fn find_leader(&self, path: &str, group: impl Fn(&Value) -> Option<&Value>) -> Result<(usize, Value)> {
        for (index, server) in self.servers.iter().enumerate().filter(|(_, server)| server.is_running()) {
            if let Some(group) = group(&server.monitor(path).await?).filter(|group| group["leader"] == *server.name) {
                return Ok((index, group.clone()));
            }
        }
        bail!("no server is the leader")
    }
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

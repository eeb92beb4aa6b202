//! The cluster under measurement: what its processes have used, and who owns its streams.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use futures_util::{StreamExt, TryStreamExt, stream};
use tokio::time::{sleep, timeout};
use tonic::Code;
use watermark_client::{Client, StreamStatus};
use watermark_tests::{Cluster, Launch, Member, Nats, PATIENCE};

use crate::options::Options;
use crate::process::Usage;

pub const MEMBERS: usize = 3;
pub const CALLS_AT_ONCE: usize = 64;

/// The daemon's default. A small run shortens it, since most of its time would go in waiting for leases.
const LEASE_MS: u64 = 5_000;
const LEAST_LEASE_MS: u64 = 2_500;
/// Short beside the times measured, and long enough that asking is no load.
const BETWEEN_TRIES: Duration = Duration::from_millis(100);

pub struct Rig {
    pub cluster: Cluster,
    pub lease: Duration,
    /// The streams that stay in the cluster from one measurement to the next.
    pub streams: Vec<String>,
    nats: Nats,
}

/// Sums over the members and over the NATS servers. All but the peaks count from an earlier reading, or from the start.
#[derive(Default)]
pub struct Used {
    pub members_cpu_s: f64,
    pub nats_cpu_s: f64,
    pub members_peak_mb: f64,
    pub nats_peak_mb: f64,
    /// The messages that the members have sent to NATS.
    pub requests: f64,
}

impl Rig {
    pub async fn start(options: &Options) -> Result<Self> {
        let (nats, lease) = (Nats::cluster().await?, Duration::from_millis(options.scaled(LEASE_MS, LEAST_LEASE_MS)));
        let cluster = Cluster::start(&nats, Launch::new(&options.daemon), MEMBERS, lease).await?;
        nats.await_healthy().await?;
        Ok(Self { cluster, lease, streams: Vec::new(), nats })
    }

    pub async fn client(&self, place: usize) -> Result<Client> {
        self.cluster.members[place].client().await
    }

    /// A connection to the stream's owner, or to another member.
    pub async fn client_for(&self, stream: &str, is_owner: bool) -> Result<Client> {
        let owner = self.cluster.owner(stream).await?;
        self.client(if is_owner { owner } else { (owner + 1) % MEMBERS }).await
    }

    /// No member may have come or gone since `earlier`.
    pub async fn used_since(&self, earlier: &Used) -> Result<Used> {
        let mut used = Used::default();
        for member in &self.cluster.members {
            let usage = Usage::of(member.daemon.pid()?)?;
            used.members_cpu_s += usage.cpu.as_secs_f64();
            used.members_peak_mb += usage.peak_mb;
        }
        for server in &self.nats.servers {
            let usage = Usage::of(server.pid()?)?;
            used.nats_cpu_s += usage.cpu.as_secs_f64();
            used.nats_peak_mb += usage.peak_mb;
            // A server's own total would count what the other servers send it too.
            for connection in server.monitor("/connz").await?["connections"].as_array().into_iter().flatten() {
                used.requests += connection["in_msgs"].as_f64().context("NATS gives no count of messages")?;
            }
        }
        used.members_cpu_s -= earlier.members_cpu_s;
        used.nats_cpu_s -= earlier.nats_cpu_s;
        used.requests -= earlier.requests;
        Ok(used)
    }

    pub async fn used(&self) -> Result<Used> {
        self.used_since(&Used::default()).await
    }

    /// Waits until each of `streams` runs where the list of members has it, and returns their owners' places.
    pub async fn settled_owners(&self) -> Result<Vec<usize>> {
        let (client, members, started) = (self.client(0).await?, &self.cluster.members, Instant::now());
        loop {
            let statuses = statuses(&client, &self.streams, None).await?;
            let place = |node_id: &str| members.iter().position(|member| member.node_id == node_id);
            let owned = |node_id: &str| statuses.iter().filter(|status| status.owner == node_id).count() as u64;
            let listed = patiently(async || client.list_members().await).await?;
            let agree = listed.len() == members.len() && listed.iter().all(|it| owned(&it.node_id) == it.streams);
            let owners: Option<_> = statuses.iter().map(|status| place(&status.owner)).collect();
            if let Some(owners) = owners.filter(|_| agree) {
                return Ok(owners);
            }
            ensure!(started.elapsed() < PATIENCE, "the streams' owners do not agree with the members: {listed:?}");
            sleep(BETWEEN_TRIES).await;
        }
    }

    /// Stops the members that were added after the first three.
    pub async fn shrink(&mut self) -> Result<()> {
        for mut member in self.cluster.members.split_off(MEMBERS) {
            member.daemon.terminate().await?;
        }
        self.settled_owners().await.map(drop)
    }

    /// Waits for the end, so that the next measurement has the machine to itself.
    pub async fn discard(mut self) -> Result<()> {
        for Member { daemon, .. } in &mut self.cluster.members {
            daemon.kill().await?;
        }
        for server in &mut self.nats.servers {
            server.kill().await?;
        }
        Ok(())
    }
}

/// Waits until every stream has answered, from another owner than `gone`.
pub async fn statuses(client: &Client, streams: &[String], gone: Option<&str>) -> Result<Vec<StreamStatus>> {
    let status = async |name: &String| {
        let moved = async {
            loop {
                let status = patiently(async || client.get_stream(name).await).await?.status;
                if Some(status.owner.as_str()) != gone {
                    return anyhow::Ok(status);
                }
                sleep(BETWEEN_TRIES).await;
            }
        };
        timeout(PATIENCE, moved).await.with_context(|| format!("{name} has found no new owner"))?
    };
    stream::iter(streams).map(status).buffered(CALLS_AT_ONCE).try_collect().await
}

/// The client tries a management call once, and it is unavailable while its stream moves.
pub async fn patiently<T>(call: impl AsyncFn() -> watermark_client::Result<T>) -> Result<T> {
    let started = Instant::now();
    loop {
        match call().await {
            Err(error) if error.code() == Code::Unavailable && started.elapsed() < PATIENCE => {
                sleep(BETWEEN_TRIES).await;
            }
            outcome => return Ok(outcome?),
        }
    }
}

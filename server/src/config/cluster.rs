//! The flags that make a daemon a member of a cluster.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context as _, ensure};
use clap::value_parser;

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Cluster")]
pub struct Cluster {
    /// Keep all state in this NATS JetStream, as nats://[USER:PASSWORD@]HOST:PORT or tls://.... May repeat
    #[arg(long, env = "WATERMARKD_NATS", value_name = "URL", value_delimiter = ',', hide_env_values = true)]
    #[arg(global = true)]
    pub nats: Vec<String>,

    /// This member's name, which no other may have. Keep it across restarts
    #[arg(long, env = "WATERMARKD_NODE_ID", value_name = "NAME", requires = "nats", value_parser = node_id)]
    pub node_id: Option<String>,

    /// Where the other members reach this one's gRPC, as HOST:PORT [default: the first TCP address of --listen]
    #[arg(long, env = "WATERMARKD_ADVERTISE", value_name = "ADDR", requires = "nats", value_parser = host_and_port)]
    pub advertise: Option<String>,

    /// How long a member may be silent before the others take its streams
    #[arg(long, env = "WATERMARKD_LEASE", value_name = "DURATION", default_value = "5s", value_parser = lease)]
    pub lease: Duration,

    /// Starts the names of all that the cluster has in NATS, so that several can share one
    #[arg(long, env = "WATERMARKD_CLUSTER_NAME", value_name = "NAME", default_value = "watermarkd", global = true)]
    #[arg(value_parser = cluster_name)]
    pub cluster_name: String,

    /// How many NATS servers hold a copy of what this daemon creates there
    #[arg(long, env = "WATERMARKD_NATS_REPLICAS", value_name = "COUNT", default_value = "3", global = true)]
    #[arg(value_parser = value_parser!(u8).range(1..=5))]
    pub nats_replicas: u8,

    /// A NATS credentials file, with a user's JWT and seed
    #[arg(long, env = "WATERMARKD_NATS_CREDS", value_name = "FILE", global = true)]
    pub nats_creds: Option<PathBuf>,

    /// PEM authorities for the NATS servers' certificates, in place of the system's. Requires TLS of them
    #[arg(long, env = "WATERMARKD_NATS_CA", value_name = "FILE", global = true)]
    pub nats_ca: Option<PathBuf>,

    /// A PEM certificate chain to show to NATS
    #[arg(long, env = "WATERMARKD_NATS_CERT", value_name = "FILE", requires = "nats_key", global = true)]
    pub nats_cert: Option<PathBuf>,

    /// The PEM private key of --nats-cert
    #[arg(long, env = "WATERMARKD_NATS_KEY", value_name = "FILE", requires = "nats_cert", global = true)]
    pub nats_key: Option<PathBuf>,

    /// PEM authorities for the other members' certificates [default: --tls-client-ca]
    #[arg(long, env = "WATERMARKD_PEER_CA", value_name = "FILE", requires = "tls_cert")]
    pub peer_ca: Option<PathBuf>,

    /// The name in the other members' certificates [default: the host that each advertises]
    #[arg(long, env = "WATERMARKD_PEER_NAME", value_name = "NAME", requires = "tls_cert")]
    pub peer_name: Option<String>,
}

impl Cluster {
    pub fn is_on(&self) -> bool {
        !self.nats.is_empty()
    }

    /// Where the others reach a member that has bound these addresses.
    pub fn advertised(&self, bound: &[&str]) -> anyhow::Result<String> {
        let first = bound.iter().find_map(|address| address.parse::<SocketAddr>().ok());
        let first = first.context("a member needs a TCP address in --listen, for the calls that others pass on")?;
        let own = (!first.ip().is_unspecified()).then(|| first.to_string());
        self.advertise
            .clone()
            .or(own)
            .with_context(|| format!("the others cannot reach a member at {first}; give --advertise"))
    }
}

/// It becomes a key in JetStream, where dots part tokens that may not be empty.
fn node_id(text: &str) -> anyhow::Result<String> {
    watermark_engine::check_name("", text).map_err(|invalid| anyhow::anyhow!(invalid.why))?;
    ensure!(!text.split('.').any(str::is_empty), "may not end in a dot, or have two in a row");
    Ok(text.into())
}

fn cluster_name(text: &str) -> anyhow::Result<String> {
    ensure!(!text.contains('.'), "may not have a dot");
    node_id(text)
}

fn host_and_port(text: &str) -> anyhow::Result<String> {
    let address = text.parse::<http::uri::Authority>().ok().filter(|address| !address.host().is_empty());
    ensure!(address.and_then(|address| address.port_u16()).is_some_and(|port| port > 0), "must be HOST:PORT");
    Ok(text.into())
}

fn lease(text: &str) -> anyhow::Result<Duration> {
    let lease = humantime::parse_duration(text)?;
    ensure!((Duration::from_millis(500)..=Duration::from_hours(1)).contains(&lease), "must be from 500ms to 1h");
    Ok(lease)
}

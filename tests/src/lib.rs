//! Runs watermarkd and nats-server as child processes, for the test suite and the benchmarks.

mod cluster;
mod daemon;
mod launch;
mod logs;

pub use cluster::{Cluster, Member, Nats, NatsConfig, NatsServer};
pub use daemon::Daemon;
pub use launch::{Exit, Launch};
pub use logs::Logs;

use std::time::Duration;

use anyhow::{Context, Result};

/// How long to wait for something that should happen at once. Only a failing test waits it out.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// A number from an environment variable, such as a seed or a count of faults.
pub fn setting(name: &str, default: u64) -> Result<u64> {
    std::env::var(name).map_or(Ok(default), |text| text.parse().with_context(|| format!("{name} is not a number")))
}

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

/// How long to wait for something that should happen at once. Only a failing test waits it out.
pub const PATIENCE: Duration = Duration::from_secs(60);

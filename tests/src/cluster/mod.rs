//! Real NATS servers on loopback, and clusters of daemons on them.

mod members;
mod nats;
mod server;

pub use self::members::{Cluster, Member};
pub use self::nats::Nats;
pub use self::server::{NatsConfig, NatsServer};

use std::time::{Duration, Instant};

use anyhow::Result;

use crate::PATIENCE;

/// Tries until the attempt succeeds, or returns its last error.
async fn persist<T>(attempt: impl AsyncFn() -> Result<T>) -> Result<T> {
    let deadline = Instant::now() + PATIENCE;
    loop {
        match tokio::time::timeout(PATIENCE, attempt()).await? {
            Err(_) if Instant::now() < deadline => tokio::time::sleep(Duration::from_millis(50)).await,
            outcome => return outcome,
        }
    }
}

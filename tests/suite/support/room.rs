//! Ways to use up room, and to see how much the daemon takes.

use anyhow::{Context, Result, bail};
use tonic::Status;
use watermark_client::{Batch, Event, ReadOptions};

use super::{Fixture, STREAM, refusal, soon};

pub const MIB: usize = 1 << 20;

/// A batch whose one event has no timestamp, and so comes back as an output of a little over 1 MiB. The payload is
/// noise, which the store cannot compress.
pub fn bulky() -> Batch {
    static NOISE: std::sync::LazyLock<Vec<u8>> = std::sync::LazyLock::new(|| {
        let step = |state: &u64| Some(state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1));
        std::iter::successors(Some(1), step).map(|state| (state >> 56) as u8).take(MIB).collect()
    });
    Event::without_timestamp().payload(&NOISE[..]).into()
}

impl Fixture {
    /// Creates a subscription on [`STREAM`] that nobody reads.
    pub async fn add_subscription(&self, name: &str) -> Result<()> {
        Ok(soon(self.client.subscribe(STREAM, ReadOptions::new().subscription(name))).await.map(drop)?)
    }

    /// Adds that many [`bulky`] outputs to [`STREAM`].
    pub async fn add_outputs(&self, count: usize) -> Result<()> {
        for _ in 0..count {
            soon(self.client.publish(STREAM, bulky())).await?;
        }
        Ok(())
    }

    /// Publishes batches to a stream until one is refused, and returns how many passed, with the refusal.
    pub async fn fill(&self, stream: &str, batch: impl Fn(usize) -> Batch) -> Result<(usize, Status)> {
        const MOST: usize = 200;
        for passed in 0..MOST {
            if let refused @ Err(_) = soon(self.client.publish(stream, batch(passed))).await {
                return Ok((passed, refusal(refused)));
            }
        }
        bail!("{MOST} batches all passed")
    }

    /// The bytes in a line of the daemon's `/proc/PID/status`, such as `VmRSS`.
    pub fn memory(&self, field: &str) -> Result<usize> {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.daemon.pid()?))?;
        let line = status.lines().find_map(|line| line.strip_prefix(field)?.strip_prefix(':'));
        Ok(line.context("no such line")?.trim_end_matches("kB").trim().parse::<usize>()? << 10)
    }
}

//! A stream's figures as of its last commit, which a scrape reads without waking the owner.

use watermark_engine::Counts;

use super::Handle;
use super::owner::Owner;

#[derive(Clone, Copy, Default)]
pub struct Vitals {
    pub watermark_ms: Option<i64>,
    pub events: Counts,
    pub outputs: u64,
    pub partitions: usize,
    pub idle_partitions: usize,
    pub state_bytes: u64,
    /// The outputs that the slowest subscription has not acknowledged.
    pub backlog_bytes: u64,
}

impl Owner {
    pub fn vitals(&self) -> Vitals {
        let (partitions, idle_partitions) = self.engine.partition_counts();
        let slowest = self.ledger.subscriptions.slowest();
        Vitals {
            watermark_ms: self.engine.watermark_ms(),
            events: self.engine.counts(),
            outputs: self.engine.next_offset() - 1,
            partitions,
            idle_partitions,
            state_bytes: self.memory.bytes(),
            backlog_bytes: slowest.map_or(0, |(_, offset)| self.retention.bytes_from(offset)),
        }
    }
}

impl Handle {
    pub fn vitals(&self) -> Vitals {
        *self.vitals.lock()
    }
}

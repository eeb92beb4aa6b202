//! How much memory all streams' state takes, and which of them hold the most.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

pub(super) struct Memory {
    total: AtomicU64,
    /// How many streams there are of each size class: the number of bits in their size.
    streams: [AtomicU64; 65],
}

impl Default for Memory {
    fn default() -> Self {
        Self { total: AtomicU64::new(0), streams: [const { AtomicU64::new(0) }; 65] }
    }
}

fn class(bytes: u64) -> usize {
    (u64::BITS - bytes.leading_zeros()) as usize
}

/// One stream's part of the total.
pub(super) struct Share {
    memory: Arc<Memory>,
    bytes: u64,
}

impl Share {
    pub fn new(memory: &Arc<Memory>, bytes: usize) -> Self {
        let mut share = Self { memory: memory.clone(), bytes: 0 };
        share.set(bytes);
        share
    }

    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    pub fn set(&mut self, bytes: usize) {
        let (old, new) = (std::mem::replace(&mut self.bytes, bytes as u64), bytes as u64);
        if old != new {
            self.memory.total.fetch_add(new.wrapping_sub(old), Relaxed);
        }
        if class(old) != class(new) {
            // Class zero, of the empty streams, wraps around and is never read.
            self.memory.streams[class(new)].fetch_add(1, Relaxed);
            self.memory.streams[class(old)].fetch_sub(1, Relaxed);
        }
    }

    /// Whether this stream must stop growing. At the limit that is so for the largest class. The others
    /// could together still fill the machine, so each further 1/32 of the limit takes in the next class.
    pub fn is_too_much(&self, limit: u64) -> bool {
        let Some(excess) = self.memory.total.load(Relaxed).checked_sub(limit) else { return false };
        let largest = self.memory.streams.iter().rposition(|streams| streams.load(Relaxed) > 0).unwrap_or(0);
        // One batch of a large stream can overshoot a small limit many times, which is no reason to refuse the rest.
        let step = (limit / 32).max(32 << 20);
        class(self.bytes) as u64 + excess / step >= largest as u64
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        self.set(0);
    }
}

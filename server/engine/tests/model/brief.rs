//! Short input, and outputs as one short line each, for tests that spell out what they expect.

use watermark_proto::v1::{Batch, output::Kind};

use crate::build::{controls, event, events, source_watermark};
use crate::owner::Owner;

/// No outputs.
pub const NOTHING: [&str; 0] = [];

/// Events of the key `k` in the partition `p`.
pub fn at(timestamps: &[i64]) -> Batch {
    events(timestamps.iter().map(|&timestamp| event("p", "k", timestamp)))
}

pub fn watermark(timestamp: i64) -> Batch {
    controls([source_watermark("p", timestamp)])
}

impl Owner {
    /// Applies a batch that must be accepted, and returns the outputs since the last look.
    pub fn send(&mut self, batch: Batch) -> Vec<String> {
        self.apply(&batch).expect("an acceptable batch");
        self.lines()
    }

    /// Sleeps on the system clock, and returns the outputs since the last look.
    pub fn wait(&mut self, ms: i64) -> Vec<String> {
        self.sleep(ms);
        self.lines()
    }

    pub fn lines(&mut self) -> Vec<String> {
        self.read().iter().map(line).collect()
    }
}

fn line(output: &Kind) -> String {
    match output {
        Kind::Watermark(watermark) => format!("watermark {} {:?}", watermark.timestamp_ms, watermark.cause()),
        Kind::Result(r) => format!("{} {} {}..{} {:?} x{}", r.window, r.key, r.start_ms, r.end_ms, r.timing(), r.count),
        Kind::Late(late) => format!("late for '{}' at {}", late.window, late.watermark_ms),
        Kind::Rejected(rejected) => format!("rejected {:?}", rejected.reason()),
        Kind::Idleness(change) => format!("{} {}", change.partition, if change.idle { "idle" } else { "awake" }),
        Kind::Throttle(change) => format!("{} {}", change.partition, if change.paused { "paused" } else { "resumed" }),
        Kind::Timer(timer) => format!("timer {} {}", timer.key, timer.timestamp_ms),
        Kind::Ordered(event) => format!("ordered {} {}", event.key, event.timestamp_ms()),
    }
}

//! Outputs as one short line each, for tests that spell out what they expect.

use watermark_proto::v1::{Batch, output::Kind};

use crate::owner::Owner;

/// No outputs.
pub const NOTHING: [&str; 0] = [];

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
    }
}

//! The fixed limits on definitions and batches.

pub const PAYLOAD_BYTES: usize = 1 << 20;
/// Of a key or a partition's name.
pub const KEY_BYTES: usize = 1 << 10;
/// Events and controls together.
pub const BATCH_ITEMS: usize = 1_000_000;
pub const PARTITIONS: usize = 10_000;
pub const WINDOWS: usize = 16;
pub const VALUES: usize = 64;
/// A sliding window's size divided by its slide.
pub const SLIDES: i64 = 100_000;

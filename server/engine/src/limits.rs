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
/// The keys that a punctuated generator lists.
pub const PUNCTUATING_KEYS: usize = 1_000_000;
pub const EXPRESSION_BYTES: usize = 1 << 10;
pub const STATE_NAMES: usize = 16;
/// The segments of a JSON pointer, each of which may cost a pass over the payload.
pub const POINTER_DEPTH: usize = 64;

pub(crate) fn check_entries(list: &str, entries: usize, limit: usize) -> Result<(), crate::Invalid> {
    if entries > limit {
        return Err(crate::Invalid::new(list, format!("has {entries} entries, past the limit of {limit}")));
    }
    Ok(())
}

//! Loading memory ahead of its use.
//!
//! With many keys, an event's way is a chain of cache misses, each waiting for the one before. So events
//! go in blocks, and each link of the chain is first read for the whole block in a loop that does nothing
//! else, where the processor overlaps the misses. Warming never changes a result.

/// Few enough that what has been loaded is still in the cache when it is used.
pub(crate) const BLOCK: usize = 256;

/// With fewer keys or panes than this, all is in the cache anyway.
pub(crate) const WORTHWHILE: usize = 8192;

/// Reads the numbers, in a way that the compiler cannot leave out.
#[inline]
pub(crate) fn touch(numbers: impl Iterator<Item = u64>) {
    std::hint::black_box(numbers.fold(0, |all, number| all ^ number));
}

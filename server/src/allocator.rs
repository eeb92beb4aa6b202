//! The system's allocator, with huge pages for large arrays only.
//!
//! Window state is a few large arrays that are read at random, which with small pages misses the TLB on
//! nearly every event. Huge pages for everything, as mimalloc has them, would triple an idle daemon's size.
#![expect(unsafe_code, reason = "an allocator cannot be written without it")]

use std::alloc::{GlobalAlloc, Layout, System};

const HUGE_PAGE_BYTES: usize = 2 << 20;

pub struct Allocator;

/// Asks for huge pages wherever they fit inside a new allocation.
#[inline]
fn advised(start: *mut u8, bytes: usize) -> *mut u8 {
    #[cfg(target_os = "linux")]
    if bytes >= 2 * HUGE_PAGE_BYTES && !start.is_null() {
        let skip = start.align_offset(HUGE_PAGE_BYTES);
        let length = (bytes - skip) / HUGE_PAGE_BYTES * HUGE_PAGE_BYTES;
        // SAFETY: the range lies within the allocation, and this advice changes no contents.
        let _ = unsafe { rustix::mm::madvise(start.add(skip).cast(), length, rustix::mm::Advice::LinuxHugepage) };
    }
    start
}

// SAFETY: every call goes to `System` with the caller's own arguments, and returns its answer.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        advised(unsafe { System.alloc(layout) }, layout.size())
    }

    /// Not advised: sled takes megabytes of zeroes and touches little of them.
    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        unsafe { System.alloc_zeroed(layout) }
    }

    #[inline]
    unsafe fn dealloc(&self, start: *mut u8, layout: Layout) {
        unsafe { System.dealloc(start, layout) }
    }

    #[inline]
    unsafe fn realloc(&self, start: *mut u8, layout: Layout, bytes: usize) -> *mut u8 {
        advised(unsafe { System.realloc(start, layout, bytes) }, bytes)
    }
}

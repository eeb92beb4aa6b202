//! Merged runs of slices, so that a window of `n` slices fires in about `√n` merges rather than `n`.
//!
//! Blocks are a cache: they are never stored, and a change to a slice drops its block.

use std::collections::BTreeMap;
use std::ops::Range;

use super::Slices;
use crate::time::FAR_MS;
use crate::windows::keyed::KeyedPanes;
use crate::windows::panes::Panes;
use crate::windows::{Grid, SliceId};

/// With fewer slides in a window than this, blocks cost more than they save.
const WORTHWHILE_SLIDES: i64 = 32;

#[derive(Debug)]
struct Block {
    panes: Panes,
    /// The first window that holds all of its slices.
    first_end_ms: i64,
}

#[derive(Debug)]
pub(super) struct Blocks {
    /// A block holds the slices whose last windows end within one such stretch of time.
    span_ms: i64,
    by_start: BTreeMap<i64, Block>,
    panes: usize,
}

impl Blocks {
    pub fn new(grid: &Grid) -> Self {
        let slides = grid.size_ms / grid.slide_ms;
        // No window holds a whole block as long as `FAR_MS`.
        let span_ms = if slides < WORTHWHILE_SLIDES { FAR_MS } else { slides.isqrt() * grid.slide_ms };
        Self { span_ms, by_start: BTreeMap::new(), panes: 0 }
    }

    pub fn span_of(&self, slice: SliceId) -> Range<i64> {
        let start_ms = slice.last_end_ms - slice.last_end_ms.rem_euclid(self.span_ms);
        start_ms..start_ms + self.span_ms
    }

    pub fn forget(&mut self, slice: SliceId) {
        if let Some(block) = self.by_start.remove(&self.span_of(slice).start) {
            self.panes -= block.panes.len();
        }
    }

    /// Drops the blocks that no window from `end_ms` on holds whole.
    pub fn forget_before(&mut self, end_ms: i64) {
        while let Some(first) = self.by_start.first_entry().filter(|first| *first.key() < end_ms) {
            self.panes -= first.remove().panes.len();
        }
    }

    pub fn panes(&self) -> usize {
        self.panes
    }
}

impl Slices {
    /// The block over `span`, if all of its slices have begun by the window that ends at `end_ms`.
    pub(super) fn block(&mut self, span: Range<i64>, end_ms: i64) -> Option<&Panes> {
        let block = self.blocks.by_start.entry(span.start).or_insert_with(|| {
            let (mut merged, mut first_end_ms) = (KeyedPanes::new(self.definition.width), i64::MIN);
            for (id, &at) in self.order.range(SliceId::before(span.start)..SliceId::before(span.end)) {
                merged.merge_all(&self.slab[at].keyed.panes);
                first_end_ms = first_end_ms.max(id.first_end_ms);
                self.slab[at].in_block = true;
            }
            self.blocks.panes += merged.panes.len();
            Block { panes: merged.panes, first_end_ms }
        });
        (block.first_end_ms <= end_ms).then_some(&block.panes)
    }
}

//! Windows on a grid. An event is added to one slice, and a window merges its slices when it fires.

mod blocks;
mod firing;
mod refiring;
mod stored;

use std::collections::BTreeMap;
use std::ops::Range;

use slab::Slab;

use self::blocks::Blocks;
use self::firing::Firing;
use super::panes::{KeyedPanes, Panes};
use super::{Definition, Grid, Sample, Shared, SliceId};
use crate::keys::{KeyId, Keys};

#[derive(Debug)]
struct Slice {
    id: SliceId,
    keyed: KeyedPanes,
    /// Slots that the next save must write whole.
    unsaved: Vec<u32>,
    /// The last record that named this slice, and the number that it gave it.
    named: (u64, u32),
    /// Whether a block may hold a copy of its panes.
    in_block: bool,
}

#[derive(Debug)]
pub(crate) struct Slices {
    pub(super) definition: Definition,
    pub(super) grid: Grid,
    slab: Slab<Slice>,
    order: BTreeMap<SliceId, usize>,
    /// The slice of the last event, and the time that it spans.
    recent: (Range<i64>, usize),
    unsaved: Vec<usize>,
    panes: usize,
    /// No watermark below this fires or expires anything.
    due_ms: i64,
    firing: Option<Box<Firing>>,
    blocks: Blocks,
}

impl Slices {
    pub(super) fn new(definition: Definition, grid: Grid) -> Self {
        Self {
            definition,
            blocks: Blocks::new(&grid),
            grid,
            slab: Slab::new(),
            order: BTreeMap::new(),
            recent: (0..0, 0),
            unsaved: Vec::new(),
            panes: 0,
            due_ms: i64::MAX,
            firing: None,
        }
    }

    /// Returns whether the event joined any window.
    #[inline]
    pub(super) fn add(&mut self, sample: Sample<'_>, reach_ms: i64, shared: &mut Shared) -> bool {
        if !self.recent.0.contains(&sample.timestamp_ms) {
            match self.grid.slice_of(sample.timestamp_ms) {
                Some((id, span)) if id.last_end_ms > self.definition.expired_end_ms(reach_ms) => {
                    self.recent = (span, self.open_slice(id));
                }
                _ => return false,
            }
        }
        let at = self.recent.1;
        let slot = self.open_pane(at, sample.key, &mut shared.keys);
        self.slab[at].keyed.panes.add(slot, sample.timestamp_ms, sample.values);
        self.log_event(at, slot, sample, shared);
        if self.slab[at].id.first_end_ms - 1 <= reach_ms {
            self.refire(at, slot, reach_ms, shared);
        }
        true
    }

    fn open_slice(&mut self, id: SliceId) -> usize {
        *self.order.entry(id).or_insert_with(|| {
            self.due_ms = self.due_ms.min(id.first_end_ms - 1);
            let keyed = KeyedPanes::new(self.definition.width);
            self.slab.insert(Slice { id, keyed, unsaved: Vec::new(), named: (0, 0), in_block: true })
        })
    }

    /// The slot of a pane that is about to change.
    #[inline]
    fn open_pane(&mut self, at: usize, key: KeyId, keys: &mut Keys) -> usize {
        let slice = &mut self.slab[at];
        if slice.in_block {
            slice.in_block = false;
            self.blocks.forget(slice.id);
        }
        let (slot, new) = slice.keyed.open(key);
        if new {
            keys.hold(key);
            self.panes += 1;
        }
        slot
    }

    /// Drops the slices whose windows all end at or before `end_ms`, and returns the latest such end.
    pub(super) fn expire(&mut self, end_ms: i64, keys: &mut Keys) -> Option<i64> {
        let mut latest_ms = None;
        while let Some(first) = self.order.first_entry().filter(|first| first.key().last_end_ms <= end_ms) {
            let slice = self.slab.remove(first.remove());
            slice.keyed.panes.heads.iter().for_each(|head| keys.release(head.key));
            self.panes -= slice.keyed.panes.len();
            self.blocks.forget(slice.id);
            self.recent.0 = 0..0;
            latest_ms = Some(slice.id.last_end_ms);
        }
        if self.order.is_empty() {
            self.slab = Slab::new();
        }
        self.reschedule(end_ms - 1 + self.definition.lateness_ms);
        latest_ms
    }

    pub(super) fn reschedule(&mut self, reach_ms: i64) {
        let fires_ms = self.next_window(reach_ms + 2).map(|end_ms| end_ms - 1);
        let expires_ms = self.order.keys().next().map(|id| id.last_end_ms - 1 + self.definition.lateness_ms);
        self.due_ms = fires_ms.into_iter().chain(expires_ms).min().unwrap_or(i64::MAX);
    }

    #[inline]
    pub(super) fn due_ms(&self) -> i64 {
        self.due_ms
    }

    /// The end of the first window with events that ends at or after `from_ms`.
    fn next_window(&self, from_ms: i64) -> Option<i64> {
        let mut later = self.order.range(SliceId::before(from_ms)..).map(|(id, _)| id);
        let first = later.next()?;
        if !self.grid.overlaps() {
            return Some(first.last_end_ms);
        }
        let earliest_ms = self.grid.end_from(from_ms);
        let mut end_ms = first.first_end_ms;
        for id in later {
            if end_ms <= earliest_ms || id.last_end_ms - self.grid.size_ms >= end_ms {
                break;
            }
            end_ms = end_ms.min(id.first_end_ms);
        }
        Some(end_ms.max(earliest_ms))
    }

    /// The slices whose last window ends in the range.
    fn slices(&self, last_ends_ms: Range<i64>) -> impl Iterator<Item = &Slice> {
        let ids = SliceId::before(last_ends_ms.start)..SliceId::before(last_ends_ms.end);
        self.order.range(ids).map(|(_, &at)| &self.slab[at])
    }

    pub(super) fn panes(&self) -> usize {
        self.panes
    }

    pub(super) fn pane_bytes(&self) -> usize {
        const INDEX_BYTES: usize = 16;
        Panes::pane_bytes(self.definition.width) + INDEX_BYTES
    }

    pub(super) fn memory_bytes(&self) -> usize {
        (self.panes + self.blocks.panes()) * self.pane_bytes() + self.slab.len() * (size_of::<Slice>() + 96)
    }
}

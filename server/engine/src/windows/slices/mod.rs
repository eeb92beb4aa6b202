//! Windows on a grid. An event is added to one slice, and a window merges its slices when it fires.

mod blocks;
mod early;
mod firing;
mod refiring;
mod reopening;
mod stored;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use slab::Slab;
use smallvec::SmallVec;

use self::blocks::Blocks;
use self::firing::Firing;
use super::keyed::KeyedPanes;
use super::panes::Panes;
use super::{Definition, Grid, Sample, Samples, Shared, SliceId};
use crate::keys::{KeyId, Keys};
use crate::warm;

/// Out-of-order events jump between this many slices at no extra cost.
const RECENT: usize = 16;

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

impl Slice {
    /// The slot of a pane that is about to change. A new one is counted in `panes`.
    #[inline(always)]
    fn open_pane(&mut self, key: KeyId, blocks: &mut Blocks, panes: &mut usize, keys: &mut Keys) -> usize {
        if self.in_block {
            self.in_block = false;
            blocks.forget(self.id);
        }
        let (slot, new) = self.keyed.open(key);
        if new {
            keys.hold(key);
            *panes += 1;
        }
        slot
    }
}

#[derive(Debug)]
pub(crate) struct Slices {
    pub(super) definition: Definition,
    pub(super) grid: Grid,
    slab: Slab<Slice>,
    order: BTreeMap<SliceId, usize>,
    /// By the low bits of its number: a slice that has had an event lately, and the time that it spans.
    recent: Vec<(Range<i64>, usize)>,
    /// Where the slice of the last replayed entry was.
    last_replayed: usize,
    unsaved: Vec<usize>,
    /// The slices with panes that have changed since the last early results.
    changed: BTreeSet<SliceId>,
    panes: usize,
    /// No watermark below this fires or expires anything.
    due_ms: i64,
    firing: Option<Box<Firing>>,
    blocks: Blocks,
}

impl Slices {
    /// The memory of a slice without its panes.
    pub(super) const SLICE_BYTES: usize = size_of::<Slice>() + 96;

    pub(super) fn new(definition: Definition, grid: Grid) -> Self {
        Self {
            definition,
            blocks: Blocks::new(&grid),
            grid,
            slab: Slab::new(),
            order: BTreeMap::new(),
            recent: Vec::new(),
            last_replayed: 0,
            unsaved: Vec::new(),
            changed: BTreeSet::new(),
            panes: 0,
            due_ms: i64::MAX,
            firing: None,
        }
    }

    /// Returns whether the event joined any window.
    #[inline(always)]
    pub(super) fn add(&mut self, sample: Sample<'_>, reach_ms: i64, shared: &mut Shared) -> bool {
        let timestamp_ms = sample.timestamp_ms;
        let Some(at) = self.recent_slice(timestamp_ms).or_else(|| self.find_slice(timestamp_ms, reach_ms)) else {
            return false;
        };
        let slice = &mut self.slab[at];
        let slot = slice.open_pane(sample.key, &mut self.blocks, &mut self.panes, &mut shared.keys);
        slice.keyed.panes.add(slot, timestamp_ms, sample.values);
        let has_fired = slice.id.first_end_ms - 1 <= reach_ms;
        if !slice.keyed.panes.heads[slot].unsaved {
            self.log_event(at, slot, sample, shared);
        }
        if self.definition.early.is_some() {
            self.set_changed(at, slot, true);
        }
        if has_fired {
            self.refire(at, slot, reach_ms, shared);
        }
        true
    }

    #[inline(always)]
    fn recent_slice(&self, timestamp_ms: i64) -> Option<usize> {
        let (span, at) = self.recent.get(self.grid.slice_number(timestamp_ms) % RECENT)?;
        span.contains(&timestamp_ms).then_some(*at)
    }

    /// Opens the timestamp's slice, unless it has none or all of its windows have expired.
    #[inline(never)]
    fn find_slice(&mut self, timestamp_ms: i64, reach_ms: i64) -> Option<usize> {
        let expired_end_ms = self.definition.expired_end_ms(reach_ms);
        let (id, span) = self.grid.slice_of(timestamp_ms).filter(|(id, _)| id.last_end_ms > expired_end_ms)?;
        let at = self.open_slice(id);
        self.recent.resize(RECENT, (0..0, 0));
        self.recent[self.grid.slice_number(timestamp_ms) % RECENT] = (span, at);
        Some(at)
    }

    pub(super) fn warm_all(&self) {
        self.recent
            .iter()
            .filter(|(span, _)| !span.is_empty())
            .for_each(|&(_, at)| self.slab[at].keyed.panes.warm_all());
    }

    pub(super) fn warm(&self, samples: Samples<'_>) {
        let events = samples.keys.iter().zip(samples.timestamps_ms);
        let places: SmallVec<[_; warm::BLOCK]> =
            events.filter_map(|(&key, &time_ms)| Some((&self.slab[self.recent_slice(time_ms)?].keyed, key))).collect();
        warm::touch(places.iter().map(|(keyed, key)| keyed.warm_index(*key)));
        let panes: SmallVec<[_; warm::BLOCK]> =
            places.iter().filter_map(|(keyed, key)| Some((&keyed.panes, keyed.find(*key)?))).collect();
        warm::touch(panes.iter().map(|(panes, slot)| panes.warm_one(*slot)));
    }

    fn open_slice(&mut self, id: SliceId) -> usize {
        *self.order.entry(id).or_insert_with(|| {
            self.due_ms = self.due_ms.min(id.first_end_ms - 1);
            let keyed = KeyedPanes::new(self.definition.width);
            self.slab.insert(Slice { id, keyed, unsaved: Vec::new(), named: (0, 0), in_block: true })
        })
    }

    /// Drops the slices whose windows all end at or before `end_ms`, and returns the latest such end.
    pub(super) fn expire(&mut self, end_ms: i64, keys: &mut Keys) -> Option<i64> {
        let mut latest_ms = None;
        while let Some(first) = self.order.first_entry().filter(|first| first.key().last_end_ms <= end_ms) {
            let slice = self.slab.remove(first.remove());
            for block in slice.keyed.panes.heads.chunks(warm::BLOCK) {
                keys.warm(block.iter().map(|head| head.key));
                block.iter().for_each(|head| keys.release(head.key));
            }
            self.panes -= slice.keyed.panes.len();
            self.blocks.forget(slice.id);
            self.recent.clear();
            self.changed.remove(&slice.id);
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
    pub(super) fn next_window(&self, from_ms: i64) -> Option<i64> {
        self.first_window(self.order.range(SliceId::before(from_ms)..).map(|(id, _)| id), from_ms)
    }

    /// The same among some slices, which come in order and all reach `from_ms`.
    fn first_window<'a>(&self, mut later: impl Iterator<Item = &'a SliceId>, from_ms: i64) -> Option<i64> {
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
        (self.panes + self.blocks.panes()) * self.pane_bytes() + self.slab.len() * Self::SLICE_BYTES
    }
}

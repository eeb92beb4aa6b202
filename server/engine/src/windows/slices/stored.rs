//! Slices in state records.

use super::{Slice, Slices};
use crate::Damage;
use crate::journal::{Journal, Op, Pack, Unpacker};
use crate::keys::Keys;
use crate::warm;
use crate::windows::panes::Change;
use crate::windows::{Bookmark, Definition, Sample, Shared, SliceId};

impl Slice {
    /// Starts an entry about one of its panes.
    #[inline]
    fn entry(&mut self, op: Op, slot: usize, definition: &Definition, shared: &mut Shared) {
        if self.named.0 != shared.journal.record {
            self.name(definition, &mut shared.journal);
        }
        let out = definition.entry(op, &mut shared.journal);
        out.unsigned(self.named.1.into());
        out.bytes(shared.keys.text(self.keyed.panes.heads[slot].key));
    }

    fn name(&mut self, definition: &Definition, journal: &mut Journal) {
        let out = definition.entry(Op::Slice, journal);
        out.signed(self.id.last_end_ms);
        out.signed(self.id.last_end_ms - self.id.first_end_ms);
        self.named = (journal.record, journal.number_slice());
    }

    #[inline]
    fn save_pane(&mut self, slot: usize, definition: &Definition, shared: &mut Shared) {
        self.entry(Op::Pane, slot, definition, shared);
        definition.pack(&mut self.keyed.panes, slot, &mut shared.journal);
    }
}

impl Slices {
    #[inline(never)]
    pub(super) fn log_event(&mut self, at: usize, slot: usize, sample: Sample<'_>, shared: &mut Shared) {
        let slice = &mut self.slab[at];
        match slice.keyed.panes.note_change(slot, shared.journal.record, true) {
            Change::AlreadyUnsaved => {}
            Change::Lone => {
                slice.entry(Op::PaneEvent, slot, &self.definition, shared);
                shared.journal.event(sample.timestamp_ms, sample.values);
            }
            Change::NowUnsaved => {
                if slice.unsaved.is_empty() {
                    self.unsaved.push(at);
                }
                slice.unsaved.push(slot as u32);
            }
        }
    }

    pub(in crate::windows) fn save(&mut self, shared: &mut Shared) {
        for at in std::mem::take(&mut self.unsaved) {
            let Some(slice) = self.slab.get_mut(at) else { continue };
            // In order of slot, memory is read front to back.
            slice.unsaved.sort_unstable();
            for block in std::mem::take(&mut slice.unsaved).chunks(warm::BLOCK) {
                slice.keyed.panes.warm_with_keys(block, &shared.keys);
                block.iter().for_each(|&slot| slice.save_pane(slot as usize, &self.definition, shared));
            }
        }
    }

    pub(in crate::windows) fn checkpoint(
        &mut self,
        bookmark: &mut Bookmark,
        full_bytes: usize,
        shared: &mut Shared,
    ) -> bool {
        for (&id, &at) in self.order.range(bookmark.slice.unwrap_or(SliceId::before(i64::MIN))..) {
            let slice = &mut self.slab[at];
            let first = if bookmark.slice == Some(id) { bookmark.slot } else { 0 };
            for slot in first..slice.keyed.panes.len() {
                if shared.journal.bytes.len() >= full_bytes {
                    *bookmark = Bookmark { slice: Some(id), slot };
                    return false;
                }
                if slot.is_multiple_of(warm::BLOCK) {
                    shared.keys.warm(slice.keyed.panes.heads[slot..].iter().take(warm::BLOCK).map(|head| head.key));
                }
                slice.save_pane(slot, &self.definition, shared);
            }
        }
        true
    }

    #[inline]
    pub(in crate::windows) fn replay(
        &mut self,
        op: Op,
        from: &mut Unpacker<'_>,
        named: &mut Vec<SliceId>,
        keys: &mut Keys,
    ) -> Result<(), Damage> {
        if op == Op::Slice {
            let last_end_ms = from.time()?;
            named.push(SliceId { first_end_ms: last_end_ms - from.time()?, last_end_ms });
            return Ok(());
        }
        let id = named[from.index_below(named.len())?];
        let longest_ms = if self.grid.overlaps() { self.grid.size_ms - 1 } else { 0 };
        if !(0..=longest_ms).contains(&(id.last_end_ms - id.first_end_ms)) {
            return Err(Damage("a slice does not fit its window"));
        }
        if self.slab.get(self.last_replayed).is_none_or(|slice| slice.id != id) {
            self.last_replayed = self.open_slice(id);
        }
        let (at, key) = (self.last_replayed, keys.intern(from.name()?));
        let slot = self.slab[at].open_pane(key, &mut self.blocks, &mut self.panes, keys);
        let panes = &mut self.slab[at].keyed.panes;
        let changed = match op {
            Op::Pane => self.definition.unpack(panes, slot, from)?,
            _ => panes.unpack_event(slot, from.relative_time()?, from).map(|()| true)?,
        };
        if self.definition.early.is_some() {
            self.set_changed(at, slot, changed);
        }
        Ok(())
    }
}

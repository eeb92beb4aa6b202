//! Sessions in state records.

use super::Sessions;
use crate::Damage;
use crate::journal::{Op, Pack, Unpacker};
use crate::keys::Keys;
use crate::warm;
use crate::windows::panes::Change;
use crate::windows::{Bookmark, Sample, Shared};

impl Sessions {
    #[inline]
    pub(super) fn log_event(&mut self, slot: usize, bridged: bool, sample: Sample<'_>, shared: &mut Shared) {
        match self.panes.note_change(slot, shared.journal.record, !bridged) {
            Change::AlreadyUnsaved => {}
            Change::NowUnsaved => self.unsaved.push(slot as u32),
            Change::Lone => {
                self.definition.entry(Op::SessionEvent, &mut shared.journal).bytes(shared.keys.text(sample.key));
                shared.journal.event(sample.timestamp_ms, sample.values);
            }
        }
    }

    fn save_session(&mut self, slot: usize, shared: &mut Shared) {
        let key = shared.keys.text(self.panes.heads[slot].key);
        self.definition.entry(Op::Session, &mut shared.journal).bytes(key);
        shared.journal.relative_time(self.slab[slot].start_ms);
        shared.journal.relative_time(self.slab[slot].end_ms);
        self.definition.pack(&mut self.panes, slot, &mut shared.journal);
    }

    pub(in crate::windows) fn save(&mut self, shared: &mut Shared) {
        let mut unsaved = std::mem::take(&mut self.unsaved);
        // In order of slot, memory is read front to back.
        unsaved.sort_unstable();
        unsaved.retain(|&slot| self.slab.contains(slot as usize));
        for block in unsaved.chunks(warm::BLOCK) {
            self.panes.warm_with_keys(block, &shared.keys);
            for &slot in block {
                if self.panes.heads[slot as usize].unsaved {
                    self.save_session(slot as usize, shared);
                }
            }
        }
    }

    pub(in crate::windows) fn checkpoint(
        &mut self,
        bookmark: &mut Bookmark,
        full_bytes: usize,
        shared: &mut Shared,
    ) -> bool {
        while bookmark.slot < self.panes.len() {
            if shared.journal.bytes.len() >= full_bytes {
                return false;
            }
            if self.slab.contains(bookmark.slot) {
                self.save_session(bookmark.slot, shared);
            }
            bookmark.slot += 1;
        }
        true
    }

    /// A whole session replaces those under its span, which are what earlier entries said of its parts.
    pub(in crate::windows) fn replay(
        &mut self,
        op: Op,
        from: &mut Unpacker<'_>,
        keys: &mut Keys,
    ) -> Result<(), Damage> {
        let (key, start_ms) = (keys.intern(from.name()?), from.relative_time()?);
        let end_ms = if op == Op::Session { from.relative_time()? } else { start_ms + self.gap_ms };
        if end_ms < start_ms + self.gap_ms {
            return Err(Damage("a session is shorter than its gap"));
        }
        let (slot, _) = self.cover(self.last_touching(key, start_ms, end_ms), key, start_ms, end_ms, keys);
        let changed = match op {
            Op::Session => self.definition.unpack(&mut self.panes, slot, from)?,
            _ => self.panes.unpack_event(slot, start_ms, from).map(|()| true)?,
        };
        self.set_changed(slot, changed);
        Ok(())
    }
}

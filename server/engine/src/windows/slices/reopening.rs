//! What a rewind does to slices.
//!
//! A window that has expired is final, so when it opens again it must start empty, although its slices
//! still serve later windows. Those slices are renamed to begin with the first window that had not
//! expired, and new events over the same time get slices of their own.

use super::Slices;
use crate::keys::Keys;
use crate::windows::SliceId;

impl Slices {
    /// No pane may be unsaved. `expired_end_ms` is as it was before the rewind.
    pub(in crate::windows) fn reopen(&mut self, expired_end_ms: i64, keys: &mut Keys) {
        let first_end_ms = self.grid.end_from(expired_end_ms + 1);
        let spanning = self.order.keys().filter(|id| id.first_end_ms < first_end_ms && id.last_end_ms >= first_end_ms);
        for id in spanning.copied().filter(|_| self.grid.overlaps()).collect::<Vec<_>>() {
            let Some(old) = self.order.remove(&id).map(|at| self.slab.remove(at).keyed.panes) else { continue };
            self.blocks.forget(id);
            self.changed.remove(&id);
            self.panes -= old.len();
            let at = self.open_slice(SliceId { first_end_ms, ..id });
            for (old_slot, head) in old.heads.iter().enumerate() {
                let slot = self.slab[at].open_pane(head.key, &mut self.blocks, &mut self.panes, keys);
                if head.changed {
                    self.set_changed(at, slot, true);
                }
                self.slab[at].keyed.panes.merge(slot, &old, old_slot);
                keys.release(head.key);
            }
        }
        self.recent.clear();
    }
}

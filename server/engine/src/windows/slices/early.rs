//! Which panes are owed an early result. A window is owed one if any of its slices' panes is.

use super::Slices;
use crate::windows::SliceId;

impl Slices {
    #[inline(never)]
    pub(super) fn set_changed(&mut self, at: usize, slot: usize, changed: bool) {
        let slice = &mut self.slab[at];
        if !std::mem::replace(&mut slice.keyed.panes.heads[slot].changed, changed) && changed {
            self.changed.insert(slice.id);
        }
    }

    pub(in crate::windows) fn any_changed(&self) -> bool {
        !self.changed.is_empty()
    }

    /// The end of the first window with a changed slice that ends at or after `from_ms`.
    pub(super) fn next_changed_window(&self, from_ms: i64) -> Option<i64> {
        self.first_window(self.changed.range(SliceId::before(from_ms)..), from_ms)
    }

    pub(in crate::windows) fn forget_changes(&mut self) {
        for id in std::mem::take(&mut self.changed) {
            self.slab[self.order[&id]].keyed.panes.heads.iter_mut().for_each(|head| head.changed = false);
            self.blocks.forget(id);
        }
    }
}

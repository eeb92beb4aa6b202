//! Sending sessions' results, on time or early.

use watermark_proto::v1::Timing;

use super::{Session, Sessions};
use crate::windows::{Cursor, Pass, Shared, firing_order, next_to_fire};

impl Sessions {
    pub(in crate::windows) fn fire(&mut self, cursor: &mut Cursor, pass: Pass, shared: &mut Shared) -> bool {
        if self.firing.is_empty() {
            let end_ms = |slot: usize| self.slab[slot].end_ms;
            self.firing = if pass.timing == Timing::Early {
                firing_order(self.changed.iter().copied(), end_ms, &self.panes, cursor, &shared.keys)
            } else {
                let reached = self.schedule.due(pass.reach_ms).filter(|&slot| end_ms(slot) - 1 <= pass.reach_ms);
                firing_order(reached, end_ms, &self.panes, cursor, &shared.keys)
            };
        }
        while let Some(slot) = next_to_fire(&mut self.firing, &self.panes, &shared.keys) {
            let Session { start_ms, end_ms, .. } = self.slab[slot];
            self.definition.emit((start_ms, end_ms), pass.timing, &self.panes, slot, shared);
            if shared.outbox.unsaved_bytes >= pass.full_bytes {
                *cursor = Cursor { end_ms, key: Some(shared.keys.text(self.panes.heads[slot].key).into()) };
                return false;
            }
        }
        self.firing = Vec::new();
        true
    }

    /// The least end at or after `from_ms`.
    pub(in crate::windows) fn next_window(&self, from_ms: i64) -> Option<i64> {
        self.slab.iter().map(|(_, session)| session.end_ms).filter(|&end_ms| end_ms >= from_ms).min()
    }

    /// Notes whether a session is owed an early result.
    #[inline]
    pub(super) fn set_changed(&mut self, slot: usize, changed: bool) {
        if self.definition.early.is_some() && std::mem::replace(&mut self.panes.heads[slot].changed, changed) != changed
        {
            _ = if changed { self.changed.insert(slot) } else { self.changed.remove(&slot) };
        }
    }

    pub(in crate::windows) fn any_changed(&self) -> bool {
        !self.changed.is_empty()
    }

    pub(in crate::windows) fn forget_changes(&mut self) {
        std::mem::take(&mut self.changed).into_iter().for_each(|slot| self.panes.heads[slot].changed = false);
    }
}

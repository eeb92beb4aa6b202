//! Firing the windows that a watermark has reached.

use watermark_proto::v1::Timing;

use super::Slices;
use crate::windows::keyed::KeyedPanes;
use crate::windows::panes::Panes;
use crate::windows::{Cursor, Pass, Shared, SliceId, firing_order, next_to_fire};

/// The window that is going out. It outlasts a pause, and is worked out again after a restart.
#[derive(Debug)]
pub(super) struct Firing {
    end_ms: i64,
    /// `None` where the window is a single slice.
    merged: Option<Panes>,
    order: Vec<u32>,
}

impl Slices {
    pub(in crate::windows) fn fire(&mut self, cursor: &mut Cursor, pass: Pass, shared: &mut Shared) -> bool {
        while let Some(mut firing) = self.firing.take().or_else(|| self.prepare(cursor, pass, shared)) {
            let span = (self.grid.start_of(firing.end_ms), firing.end_ms);
            let panes = firing.merged.as_ref().unwrap_or_else(|| self.only_slice(firing.end_ms));
            while let Some(slot) = next_to_fire(&mut firing.order, panes, &shared.keys) {
                self.definition.emit(span, pass.timing, panes, slot, shared);
                if shared.outbox.unsaved_bytes >= pass.full_bytes {
                    let key = shared.keys.text(panes.heads[slot].key);
                    *cursor = Cursor { end_ms: firing.end_ms, key: Some(key.into()) };
                    self.firing = Some(firing);
                    return false;
                }
            }
            *cursor = Cursor { end_ms: firing.end_ms + 1, key: None };
        }
        true
    }

    fn prepare(&mut self, cursor: &Cursor, pass: Pass, shared: &Shared) -> Option<Box<Firing>> {
        let early = pass.timing == Timing::Early;
        let end_ms = if early { self.next_changed_window(cursor.end_ms) } else { self.next_window(cursor.end_ms) };
        let end_ms = end_ms.filter(|end_ms| end_ms - 1 <= pass.reach_ms)?;
        let merged = self.grid.overlaps().then(|| self.merge_window(end_ms));
        let panes = merged.as_ref().unwrap_or_else(|| self.only_slice(end_ms));
        let slots = (0..panes.len()).filter(|&slot| !early || panes.heads[slot].changed);
        let order = firing_order(slots, |_| end_ms, panes, cursor, &shared.keys);
        Some(Box::new(Firing { end_ms, merged, order }))
    }

    fn only_slice(&self, end_ms: i64) -> &Panes {
        &self.slab[self.order[&SliceId { first_end_ms: end_ms, last_end_ms: end_ms }]].keyed.panes
    }

    /// Merges the slices of the window that ends at `end_ms`, always in the same grouping, so that a
    /// sum's last digit does not depend on what was cached.
    fn merge_window(&mut self, end_ms: i64) -> Panes {
        let mut merged = KeyedPanes::new(self.definition.width);
        let beyond_ms = end_ms + self.grid.size_ms;
        let mut from_ms = end_ms;
        self.blocks.forget_before(end_ms);
        loop {
            let Some(next) = self.slices(from_ms..beyond_ms).next() else { return merged.panes };
            let span = self.blocks.span_of(next.id);
            let inside = end_ms <= span.start && span.end <= beyond_ms - self.grid.slide_ms;
            let stretch = from_ms..span.end.min(beyond_ms);
            from_ms = stretch.end;
            if inside && let Some(block) = self.block(span, end_ms) {
                merged.merge_all(block);
                continue;
            }
            for slice in self.slices(stretch).filter(|slice| slice.id.is_in(end_ms)) {
                merged.merge_all(&slice.keyed.panes);
            }
        }
    }
}

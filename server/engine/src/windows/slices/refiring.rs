//! Firing again, for one key, the windows that an event has joined after their time.

use watermark_proto::v1::Timing;

use super::Slices;
use crate::windows::panes::Panes;
use crate::windows::{Shared, SliceId};

impl Slices {
    #[cold]
    pub(super) fn refire(&self, at: usize, slot: usize, reach_ms: i64, shared: &mut Shared) {
        let (id, own) = (self.slab[at].id, &self.slab[at].keyed.panes);
        let span = |end_ms| (self.grid.start_of(end_ms), end_ms);
        if !self.grid.overlaps() {
            return self.definition.emit(span(id.last_end_ms), Timing::Late, own, slot, shared);
        }
        let first_ms = id.first_end_ms.max(self.grid.end_from(self.definition.expired_end_ms(reach_ms) + 1));
        let last_ms = id.last_end_ms.min(reach_ms + 1);
        if first_ms > last_ms {
            return;
        }
        let key = own.heads[slot].key;
        let parts: Vec<_> = self
            .slices(first_ms..last_ms + self.grid.size_ms)
            .filter_map(|slice| Some((slice.id, &slice.keyed.panes, slice.keyed.find(key)?)))
            .collect();

        // Merging the key's panes in groups of √n first keeps each result to about √n merges.
        let mut merged = Panes::new(self.definition.width);
        let mut groups = Vec::new();
        for (index, group) in parts.chunks(parts.len().isqrt()).enumerate() {
            merged.reset(index, key);
            let (mut all, mut any) = (group[0].0, group[0].0);
            for &(id, panes, slot) in group {
                merged.merge(index, panes, slot);
                all.first_end_ms = all.first_end_ms.max(id.first_end_ms);
                any = SliceId { first_end_ms: any.first_end_ms.min(id.first_end_ms), last_end_ms: id.last_end_ms };
            }
            groups.push((all, any, group));
        }
        let total = groups.len();
        for end_ms in (first_ms..=last_ms).step_by(self.grid.slide_ms as usize) {
            merged.reset(total, key);
            for (index, (all, any, group)) in groups.iter().enumerate() {
                if all.is_in(end_ms) {
                    merged.merge_within(total, index);
                } else if any.is_in(end_ms) {
                    let inside = group.iter().filter(|(id, ..)| id.is_in(end_ms));
                    inside.for_each(|&(_, panes, slot)| merged.merge(total, panes, slot));
                }
            }
            self.definition.emit(span(end_ms), Timing::Late, &merged, total, shared);
        }
    }
}

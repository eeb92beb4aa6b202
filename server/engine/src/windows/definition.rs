//! What slices and sessions both know of their window definition.

use watermark_proto::v1::Timing;

use super::Shared;
use super::panes::Panes;
use crate::Damage;
use crate::journal::{Journal, Op, Pack, Unpacker};
use crate::output::WindowResult;

/// When early results go out, on the steady clock.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Early {
    pub every_ms: i64,
    pub due_ms: i64,
}

#[derive(Debug)]
pub(super) struct Definition {
    pub index: usize,
    pub name: String,
    pub lateness_ms: i64,
    pub width: usize,
    pub early: Option<Early>,
}

impl Definition {
    /// Windows that end at or before this have expired.
    #[inline]
    pub fn expired_end_ms(&self, reach_ms: i64) -> i64 {
        reach_ms + 1 - self.lateness_ms
    }

    /// Starts a journal entry about this definition.
    #[inline]
    pub fn entry<'a>(&self, op: Op, journal: &'a mut Journal) -> &'a mut Vec<u8> {
        let out = journal.entry(op);
        out.index(self.index);
        out
    }

    /// Writes a pane whole.
    #[inline]
    pub fn pack(&self, panes: &mut Panes, slot: usize, journal: &mut Journal) {
        panes.heads[slot].unsaved = false;
        panes.pack(slot, journal);
        if self.early.is_some() {
            journal.bytes.flag(panes.heads[slot].changed);
        }
    }

    /// Reads a whole pane, and returns whether it is owed an early result.
    #[inline]
    pub fn unpack(&self, panes: &mut Panes, slot: usize, from: &mut Unpacker<'_>) -> Result<bool, Damage> {
        panes.unpack(slot, from)?;
        Ok(self.early.is_some() && from.flag()?)
    }

    #[inline]
    pub fn emit(
        &self,
        (start_ms, end_ms): (i64, i64),
        timing: Timing,
        panes: &Panes,
        slot: usize,
        shared: &mut Shared,
    ) {
        let (head, aggregates) = (panes.heads[slot], panes.aggregates(slot));
        let (window, key) = (&self.name, shared.keys.text(head.key));
        shared.outbox.result(&WindowResult { window, key, start_ms, end_ms, timing, count: head.count, aggregates });
    }
}

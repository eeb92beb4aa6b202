//! Raising the stream's watermark: a task that may pause, be saved, and go on after a restart.

use watermark_proto::v1::Cause;

use super::Engine;
use crate::Damage;
use crate::journal::{Pack, Unpacker};
use crate::time::reach;
use crate::windows::Cursor;

#[derive(Debug)]
pub(super) struct Task {
    to_ms: i64,
    cause: Cause,
    /// The definition that is firing, and how far it has come, once it has begun.
    stage: usize,
    cursor: Option<Cursor>,
}

impl Task {
    pub fn pack(&self, out: &mut Vec<u8>) {
        out.optional(Some(self.to_ms));
        out.unsigned(self.cause as u64);
        out.index(self.stage);
        out.optional(self.cursor.as_ref().map(|cursor| cursor.end_ms));
        if let Some(cursor) = &self.cursor {
            out.bytes(cursor.key.as_deref().unwrap_or_default());
        }
    }

    pub fn unpack(from: &mut Unpacker<'_>) -> Result<Self, Damage> {
        let to_ms = from.watermark()?.ok_or(Damage("a firing has no watermark"))?;
        let cause = Cause::try_from(from.index_below(64)? as i32).map_err(|_| Damage("a firing has no known cause"))?;
        let stage = from.index_below(64)?;
        let cursor = match from.optional_time()? {
            Some(end_ms) => Some(Cursor { end_ms, key: Some(from.bytes()?.into()) }),
            None => None,
        };
        Ok(Self { to_ms, cause, stage, cursor })
    }
}

impl Engine {
    /// Raises a partition's watermark and, if it rose, combines.
    #[inline]
    pub(super) fn raise_partition(&mut self, slot: usize, watermark_ms: i64, cause: Cause) {
        if self.partitions.raise(slot, watermark_ms) {
            self.offer(self.partitions.combined_ms(), cause);
        }
    }

    /// Makes this the stream's watermark, if it is higher, once what it fires has gone out.
    #[inline]
    pub(super) fn offer(&mut self, watermark_ms: Option<i64>, cause: Cause) {
        if let Some(to_ms) = watermark_ms.filter(|_| watermark_ms > self.watermark_ms) {
            self.agenda.push_back(Task { to_ms, cause, stage: 0, cursor: None });
        }
    }

    /// Returns whether the agenda is done.
    pub(super) fn run_agenda(&mut self) -> bool {
        while let Some(mut task) = self.agenda.pop_front() {
            if !self.fire(&mut task) {
                self.agenda.push_front(task);
                return false;
            }
        }
        true
    }

    fn fire(&mut self, task: &mut Task) -> bool {
        let reach_ms = reach(Some(task.to_ms));
        while let Some(windows) = self.windows.get_mut(task.stage) {
            if windows.is_due(reach_ms) {
                let cursor = task.cursor.get_or_insert_with(|| Cursor::after(reach(self.watermark_ms)));
                if !windows.fire(cursor, reach_ms, self.budget.output_bytes, &mut self.shared) {
                    return false;
                }
            }
            (task.stage, task.cursor) = (task.stage + 1, None);
        }
        self.watermark_ms = Some(task.to_ms);
        self.shared.outbox.watermark(task.to_ms, task.cause);
        true
    }
}

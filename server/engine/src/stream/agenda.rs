//! What follows from a watermark or a periodic emit: tasks that may pause, be saved, and go on after a restart.

use watermark_proto::v1::Cause;

use super::Engine;
use crate::Damage;
use crate::journal::{Pack, Unpacker};
use crate::time::reach;
use crate::windows::Cursor;

#[derive(Clone, Copy, Debug)]
enum Goal {
    /// Fire what this watermark reaches, and then announce it.
    Raise(i64, Cause),
    /// Send one definition's early results.
    Early,
    Align,
}

#[derive(Debug)]
pub(super) struct Task {
    goal: Goal,
    /// The definition that is firing, and how far it has come, once it has begun.
    stage: usize,
    cursor: Option<Cursor>,
}

impl Task {
    pub const ALIGN: Self = Self { goal: Goal::Align, stage: 0, cursor: None };

    pub fn early(definition: usize) -> Self {
        Self { goal: Goal::Early, stage: definition, cursor: None }
    }

    pub fn pack(&self, out: &mut Vec<u8>) {
        let (to_ms, code) = match self.goal {
            Goal::Raise(to_ms, cause) => (Some(to_ms), cause as usize),
            Goal::Early => (None, 0),
            Goal::Align => (None, 1),
        };
        out.optional(to_ms);
        out.index(code);
        out.index(self.stage);
        out.optional(self.cursor.as_ref().map(|cursor| cursor.end_ms));
        if let Some(cursor) = &self.cursor {
            out.bytes(cursor.key.as_deref().unwrap_or_default());
        }
    }

    pub fn unpack(from: &mut Unpacker<'_>) -> Result<Self, Damage> {
        let goal = match (from.watermark()?, from.index_below(64)?) {
            (Some(to_ms), code) => Cause::try_from(code as i32).ok().map(|cause| Goal::Raise(to_ms, cause)),
            (None, code) => [Goal::Early, Goal::Align].get(code).copied(),
        };
        let (goal, stage) = (goal.ok_or(Damage("a task is of no known kind"))?, from.index_below(64)?);
        let cursor = match from.optional_time()? {
            Some(end_ms) => Some(Cursor { end_ms, key: Some(from.bytes()?.into()) }),
            None => None,
        };
        Ok(Self { goal, stage, cursor })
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
            self.agenda.push_back(Task { goal: Goal::Raise(to_ms, cause), stage: 0, cursor: None });
        }
    }

    /// Returns whether the agenda is done.
    pub(super) fn run_agenda(&mut self) -> bool {
        while let Some(mut task) = self.agenda.pop_front() {
            let done = match task.goal {
                Goal::Raise(to_ms, cause) => self.raise(&mut task, to_ms, cause),
                Goal::Early => self.windows.get_mut(task.stage).is_none_or(|windows| {
                    let cursor = task.cursor.get_or_insert_with(|| Cursor::after(reach(self.watermark_ms)));
                    windows.fire_early(cursor, self.budget.output_bytes, &mut self.shared)
                }),
                Goal::Align => {
                    self.align();
                    true
                }
            };
            if !done {
                self.agenda.push_front(task);
                return false;
            }
        }
        true
    }

    fn raise(&mut self, task: &mut Task, to_ms: i64, cause: Cause) -> bool {
        let reach_ms = reach(Some(to_ms));
        while let Some(windows) = self.windows.get_mut(task.stage) {
            if windows.is_due(reach_ms) {
                let cursor = task.cursor.get_or_insert_with(|| Cursor::after(reach(self.watermark_ms)));
                if !windows.fire(cursor, reach_ms, self.budget.output_bytes, &mut self.shared) {
                    return false;
                }
            }
            (task.stage, task.cursor) = (task.stage + 1, None);
        }
        if !self.queues.iter_mut().all(|queue| queue.fire(reach_ms, self.budget.output_bytes, &mut self.shared)) {
            return false;
        }
        self.announce(to_ms, cause);
        true
    }

    pub(super) fn announce(&mut self, watermark_ms: i64, cause: Cause) {
        self.watermark_ms = Some(watermark_ms);
        self.shared.outbox.watermark(watermark_ms, cause);
    }
}

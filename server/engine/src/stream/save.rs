//! Turning what has changed into a state record, with a piece of a checkpoint when one is due.
//!
//! A checkpoint is not a snapshot. It starts at some record and writes each pane whole, a piece in
//! every record, while events go on changing them. Replaying from its first record gives partial
//! panes at first, and each is put right when its piece comes up.

use super::Engine;
use crate::Page;
use crate::journal::{Op, Pack};
use crate::queue::{Place, Queue};
use crate::windows::{Bookmark, Windows};

/// A checkpoint starts when the log is this many times the size of the state.
const OUTGROWN: usize = 4;

/// What one commit must store, atomically.
#[derive(Debug)]
pub struct Saved {
    /// The next record of the state log, for [`super::Recovery::replay`].
    pub state: Vec<u8>,
    pub pages: Vec<Page>,
    pub starts_checkpoint: bool,
    /// From now on, the records before the last one that started a checkpoint are not needed.
    pub ends_checkpoint: bool,
}

#[derive(Debug, Default)]
pub(super) struct Checkpoints {
    /// The size of the records that a recovery would have to read.
    pub log_bytes: usize,
    current: Option<Progress>,
}

#[derive(Debug, Default)]
struct Progress {
    /// The size of the records since it started.
    log_bytes: usize,
    stage: usize,
    bookmark: Bookmark,
    queue_bookmark: Option<Place>,
}

impl Checkpoints {
    /// Gives up the checkpoint in progress. The next save starts another.
    pub fn abandon(&mut self) {
        self.current = None;
    }
}

impl Engine {
    /// Whether [`Self::save`] has anything to store.
    pub fn has_changes(&self) -> bool {
        self.header_changed
            || self.partitions.has_changes()
            || self.unsaved_bytes() > 0
            || self.checkpoints.current.is_some()
    }

    /// The size so far of what [`Self::save`] will return.
    pub fn unsaved_bytes(&self) -> usize {
        self.shared.journal.bytes.len() + self.shared.outbox.unsaved_bytes
    }

    /// Takes all that has changed. `owner_bytes` is what the caller adds to a record that starts a checkpoint.
    pub fn save(&mut self, owner_bytes: usize) -> Saved {
        let starts_checkpoint = self.checkpoints.current.is_none()
            && self.checkpoints.log_bytes
                >= OUTGROWN * (self.stored_bytes() + owner_bytes) + self.budget.checkpoint_slack_bytes;
        if starts_checkpoint {
            self.checkpoints.current = Some(Progress::default());
            self.job.iter_mut().for_each(|job| job.stored = false);
        }
        for windows in &mut self.windows {
            windows.save(&mut self.shared);
        }
        let ends_checkpoint = self.save_piece();
        self.partitions.save(starts_checkpoint, &mut self.shared.journal);
        self.disorder.save(starts_checkpoint, &mut self.shared.journal);
        self.windows.iter().for_each(|windows| windows.save_early(self.clock.steady_ms, &mut self.shared.journal));
        self.save_header();

        let state = self.shared.journal.take();
        self.checkpoints.log_bytes += state.len();
        if let Some(progress) = &mut self.checkpoints.current {
            progress.log_bytes += state.len();
            if ends_checkpoint {
                self.checkpoints = Checkpoints { log_bytes: progress.log_bytes, current: None };
            }
        }
        Saved { state, pages: self.shared.outbox.take(), starts_checkpoint, ends_checkpoint }
    }

    /// About what a checkpoint takes.
    fn stored_bytes(&self) -> usize {
        let panes: usize = self.windows.iter().map(Windows::panes).sum();
        let batch_bytes = self.job.as_ref().map_or(0, |job| job.batch.bytes.len());
        panes * (12 + 24 * self.width)
            + self.shared.keys.held_bytes()
            + self.partitions.stored_bytes()
            + self.generator_bytes()
            + self.queues.iter().map(Queue::stored_bytes).sum::<usize>()
            + batch_bytes
    }

    /// Returns whether this piece completes a checkpoint. It is at least as large as the changes, so as to gain on them.
    fn save_piece(&mut self) -> bool {
        let Some(progress) = &mut self.checkpoints.current else { return false };
        let changes = self.shared.journal.bytes.len();
        let full_bytes = changes + (2 * changes).max(self.budget.checkpoint_piece_bytes).max(1);
        while let Some(windows) = self.windows.get_mut(progress.stage) {
            if !windows.checkpoint(&mut progress.bookmark, full_bytes, &mut self.shared) {
                return false;
            }
            (progress.stage, progress.bookmark) = (progress.stage + 1, Bookmark::default());
        }
        while let Some(queue) = self.queues.get(progress.stage - self.windows.len()) {
            if !queue.checkpoint(&mut progress.queue_bookmark, full_bytes, &mut self.shared.journal) {
                return false;
            }
            progress.stage += 1;
        }
        true
    }

    fn save_header(&mut self) {
        if let Some(job) = self.job.as_mut().filter(|job| !job.stored) {
            self.shared.journal.entry(Op::Batch).bytes(&job.batch.bytes);
            job.stored = true;
        }
        let out = self.shared.journal.entry(Op::Header);
        self.clock.pack(out);
        out.optional(self.watermark_ms);
        self.counts.pack(out);
        out.unsigned(self.shared.outbox.next_offset);
        out.index(self.agenda.len());
        self.agenda.iter().for_each(|task| task.pack(out));
        out.flag(self.job.is_some());
        if let Some(job) = &self.job {
            job.pack_progress(out);
        }
        self.header_changed = false;
    }
}

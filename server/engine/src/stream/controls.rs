//! What each control does.

use watermark_proto::v1::Cause;

use super::Engine;
use super::job::Job;
use crate::Batch;
use crate::input::Control;
use crate::queue::Kind;
use crate::windows::Windows;

impl Engine {
    /// Returns whether all controls are applied, and what they set off is done.
    pub(super) fn apply_controls(&mut self, job: &mut Job, steps: &mut usize) -> bool {
        while let Some(&control) = job.batch.controls.get(job.next_control) {
            job.next_control += 1;
            self.apply_control(control, &job.batch);
            if !self.step(steps, 1 + self.visits(control)) {
                return false;
            }
        }
        true
    }

    /// How many partitions and panes a control may go through.
    fn visits(&self, control: Control) -> usize {
        match control {
            Control::AdvanceClock { .. } | Control::RemovePartition(_) => self.partitions.len(),
            Control::Rewind { .. } => self.partitions.len() + self.windows.iter().map(Windows::panes).sum::<usize>(),
            _ => 0,
        }
    }

    fn apply_control(&mut self, control: Control, batch: &Batch) {
        let quiet_ms = self.clock.quiet_ms;
        match control {
            Control::SourceWatermark { partition, timestamp_ms } => {
                let slot = self.partitions.join(batch.slice(partition), quiet_ms);
                self.partitions.hear_from(slot, quiet_ms, &mut self.shared.outbox);
                self.raise_partition(slot, timestamp_ms, Cause::Source);
            }
            Control::MarkIdle(partition) => {
                let slot = self.partitions.join(batch.slice(partition), quiet_ms);
                if !self.partitions[slot].paused {
                    self.partitions.set_idle(slot, true, &mut self.shared.outbox);
                }
                self.offer(self.partitions.combined_ms(), Cause::Source);
            }
            Control::AddPartition(partition) => {
                self.partitions.join(batch.slice(partition), quiet_ms);
            }
            Control::RemovePartition(partition) => {
                self.partitions.remove(batch.slice(partition), &mut self.shared.journal)
            }
            Control::AdvanceClock { to_ms } => {
                self.clock.advance(to_ms);
                if self.clock.emit_is_due() {
                    self.emit();
                }
            }
            Control::Finish => self.offer(Some(i64::MAX), Cause::Finish),
            Control::SetTimer { key, timestamp_ms, payload } if Some(timestamp_ms) <= self.watermark_ms => {
                self.shared.outbox.timer(batch.slice(key), timestamp_ms, batch.slice(payload));
            }
            Control::SetTimer { key, timestamp_ms, payload } => {
                let place = (timestamp_ms, batch.slice(key).into());
                self.queues[Kind::Timers as usize].put(place, batch.slice(payload), &mut self.shared.journal);
            }
            Control::CancelTimer { key, timestamp_ms } => {
                self.queues[Kind::Timers as usize]
                    .remove((timestamp_ms, batch.slice(key).into()), &mut self.shared.journal);
            }
            Control::Rewind { to_ms } => self.rewind(to_ms),
        }
    }

    fn rewind(&mut self, to_ms: i64) {
        self.partitions.rewind(to_ms);
        if let Some(from_ms) = self.watermark_ms.filter(|&from_ms| from_ms > to_ms && !self.is_finished()) {
            self.windows.iter_mut().for_each(|windows| windows.rewind(from_ms, to_ms, &mut self.shared));
            // Slices have new names, some of them behind the checkpoint's bookmark.
            self.checkpoints.abandon();
            self.announce(to_ms, Cause::Rewind);
        }
    }
}

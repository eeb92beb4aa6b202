//! Working through a batch's events: in blocks, and where possible in bulk.

use std::ops::Range;

use super::Engine;
use super::job::Job;
use crate::time::{TIMESTAMPS_MS, reach};
use crate::warm;

impl Engine {
    /// Returns whether all events are applied, and what they set off is done.
    pub(super) fn apply_events(&mut self, job: &mut Job, steps: &mut usize) -> bool {
        let latest_ms = self.latest_ms();
        for index in job.batch.run_of(job.next_event)..job.batch.runs.len() {
            let run = job.batch.runs[index];
            let partition = self.partitions.join(job.batch.slice(run.partition), self.clock.quiet_ms);
            while job.next_event < run.end as usize {
                if job.next_event >= job.block.end {
                    self.start_block(job);
                }
                let events = job.next_event..job.block.end.min(run.end as usize);
                if self.apply_timely(job, events.clone(), partition, latest_ms) {
                    job.next_event = events.end;
                    if !self.step(steps, events.len()) {
                        return false;
                    }
                    continue;
                }
                for event in events {
                    self.apply_event(job, event, run, partition, latest_ms);
                    job.next_event = event + 1;
                    if !self.step(steps, 1) {
                        return false;
                    }
                }
            }
        }
        true
    }

    /// The greatest timestamp that is neither out of range nor too far ahead.
    pub(super) fn latest_ms(&self) -> i64 {
        let skew_ms = self.rules.skew_ms(self.clock.manual);
        skew_ms.map_or(i64::MAX, |skew_ms| self.clock.wall_ms + skew_ms).min(*TIMESTAMPS_MS.end())
    }

    fn start_block(&mut self, job: &mut Job) {
        job.block = job.next_event..job.batch.events().min(job.next_event + warm::BLOCK);
        if !self.windows.is_empty() {
            job.resolve_keys(&mut self.shared.keys);
            let samples = job.samples(job.block.clone());
            self.windows.iter().for_each(|windows| windows.warm(samples, job.next_event == 0, job.batch.events()));
        }
    }

    /// The usual case in bulk: if no event is a duplicate, is rejected, is behind the watermark or can move it,
    /// then each step of their way can be taken for all at once. Otherwise does nothing and returns false.
    #[inline]
    fn apply_timely(&mut self, job: &mut Job, events: Range<usize>, partition: usize, latest_ms: i64) -> bool {
        if events.len() < 2 || self.reorder || self.rules.looks_at_each_event() {
            return false;
        }
        let (reach_ms, times_ms) = (reach(self.watermark_ms), job.batch.timestamps_ms[events.clone()].iter());
        let (least_ms, greatest_ms) =
            times_ms.fold((i64::MAX, i64::MIN), |(least, most), &time| (least.min(time), most.max(time)));
        let timely = least_ms > reach_ms.max(TIMESTAMPS_MS.start() - 1)
            && greatest_ms <= latest_ms
            && job.batch.all_timed(events.clone());
        let position = job.batch.position_after(events.clone(), self.partitions[partition].position);
        let Some(position) = position.filter(|_| timely) else { return false };

        self.partitions.edit(partition).position = position;
        self.partitions.hear_from(partition, self.clock.quiet_ms, &mut self.shared.outbox);
        for windows in &mut self.windows {
            windows.add_timely(job.samples(events.clone()), reach_ms, &mut self.shared);
        }
        job.counts.accepted += events.len() as u64;
        self.disorder.note_all(self.partitions[partition].max_ms, &job.batch.timestamps_ms[events]);
        self.partitions.observe(partition, greatest_ms);
        true
    }

    /// Does what the last event or control set off, and says whether there is budget for another.
    #[inline]
    pub(super) fn step(&mut self, steps: &mut usize, taken: usize) -> bool {
        *steps = steps.saturating_sub(taken);
        (self.agenda.is_empty() || self.run_agenda()) && *steps > 0 && !self.is_full()
    }
}

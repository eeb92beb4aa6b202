//! An event's way: position, timestamp, windows, generator.

use std::ops::Range;

use watermark_proto::v1::{Cause, RejectReason};

use super::Engine;
use super::job::Job;
use crate::input::Run;
use crate::spec::Generator;
use crate::time::{TIMESTAMPS_MS, out_of_range, reach, too_far_ahead};
use crate::warm;

impl Engine {
    /// Returns whether all events are applied, and what they set off is done.
    pub(super) fn apply_events(&mut self, job: &mut Job, steps: &mut usize) -> bool {
        let skew_ms = self.rules.skew_ms(self.clock.manual);
        let latest_ms = skew_ms.map_or(i64::MAX, |skew| self.clock.wall_ms + skew).min(*TIMESTAMPS_MS.end());
        let first_run = job.batch.runs.partition_point(|run| run.end as usize <= job.next_event);
        for index in first_run..job.batch.runs.len() {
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
        if events.len() < 2 || self.rules.looks_at_each_event() {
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
        self.partitions.observe(partition, greatest_ms);
        true
    }

    /// Does what the last event or control set off, and says whether there is budget for another.
    #[inline]
    pub(super) fn step(&mut self, steps: &mut usize, taken: usize) -> bool {
        *steps = steps.saturating_sub(taken);
        (self.agenda.is_empty() || self.run_agenda()) && *steps > 0 && !self.is_full()
    }

    #[inline]
    fn apply_event(&mut self, job: &mut Job, event: usize, run: Run, partition: usize, latest_ms: i64) {
        if let position @ Some(_) = job.batch.position(event) {
            if position <= self.partitions[partition].position {
                // A partition that replays its past is alive, and must not turn idle meanwhile.
                self.partitions.hear_from(partition, self.clock.quiet_ms, &mut self.shared.outbox);
                job.counts.duplicate += 1;
                return;
            }
            self.partitions.edit(partition).position = position;
        }

        let timestamp_ms = match job.batch.timestamp_ms(event) {
            Some(timestamp_ms) if (*TIMESTAMPS_MS.start()..=latest_ms).contains(&timestamp_ms) => timestamp_ms,
            timestamp_ms => {
                let (reason, detail) = self.objection(timestamp_ms, latest_ms);
                self.shared.outbox.rejected(&job.batch.event(event, run), reason, &detail);
                job.counts.rejected += 1;
                return;
            }
        };
        self.partitions.hear_from(partition, self.clock.quiet_ms, &mut self.shared.outbox);

        if self.join_windows(job, event, run, timestamp_ms) {
            job.counts.late += 1;
        } else {
            job.counts.accepted += 1;
        }

        self.partitions.observe(partition, timestamp_ms);
        if let Generator::Punctuated { every_event, keys, lag_ms } = &self.rules.generator
            && (*every_event || job.batch.marker(event) || keys.contains(job.batch.key(event)))
        {
            self.raise_partition(partition, timestamp_ms - lag_ms, Cause::Punctuated);
        }
    }

    #[cold]
    fn objection(&self, timestamp_ms: Option<i64>, latest_ms: i64) -> (RejectReason, String) {
        let clock_ms = self.clock.wall_ms;
        match timestamp_ms {
            None => (RejectReason::NoTimestamp, "the event has no timestamp_ms".into()),
            Some(time_ms) if !TIMESTAMPS_MS.contains(&time_ms) => (RejectReason::OutOfRange, out_of_range(time_ms)),
            Some(time_ms) => (RejectReason::TooFarAhead, too_far_ahead(time_ms, clock_ms, latest_ms - clock_ms)),
        }
    }

    /// Returns whether the event is late for any definition.
    #[inline]
    fn join_windows(&mut self, job: &Job, event: usize, run: Run, timestamp_ms: i64) -> bool {
        let reach_ms = reach(self.watermark_ms);
        if self.windows.is_empty() {
            if timestamp_ms <= reach_ms {
                self.shared.outbox.late(&job.batch.event(event, run), "", reach_ms);
            }
            return timestamp_ms <= reach_ms;
        }
        let sample = job.sample(event, timestamp_ms);
        let mut late = false;
        for windows in &mut self.windows {
            if windows.add(sample, reach_ms, &mut self.shared) {
                self.shared.outbox.late(&job.batch.event(event, run), windows.name(), reach_ms);
                late = true;
            }
        }
        late
    }
}

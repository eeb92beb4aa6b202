//! An event's way: position, timestamp, windows, generator.

use watermark_proto::v1::{Cause, RejectReason};

use super::Engine;
use super::job::Job;
use crate::input::Run;
use crate::spec::Generator;
use crate::time::{TIMESTAMPS_MS, out_of_range, reach, too_far_ahead};
use crate::windows::Sample;

impl Engine {
    /// Returns whether all events are applied, and what they set off is done.
    pub(super) fn apply_events(&mut self, job: &mut Job, steps: &mut usize) -> bool {
        let skew_ms = self.rules.skew_ms(self.clock.manual);
        let latest_ms = skew_ms.map_or(i64::MAX, |skew| self.clock.wall_ms + skew).min(*TIMESTAMPS_MS.end());
        let first_run = job.batch.runs.partition_point(|run| run.end as usize <= job.next_event);
        for index in first_run..job.batch.runs.len() {
            let run = job.batch.runs[index];
            let partition = self.partitions.join(job.batch.slice(run.partition), self.clock.quiet_ms);
            for event in job.next_event..run.end as usize {
                self.apply_event(job, event, run, partition, latest_ms);
                job.next_event = event + 1;
                if !self.step(steps) {
                    return false;
                }
            }
        }
        true
    }

    /// Does what the last event or control set off, and says whether there is budget for another.
    #[inline]
    pub(super) fn step(&mut self, steps: &mut usize) -> bool {
        *steps = steps.saturating_sub(1);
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
    fn join_windows(&mut self, job: &mut Job, event: usize, run: Run, timestamp_ms: i64) -> bool {
        let reach_ms = reach(self.watermark_ms);
        if self.windows.is_empty() {
            if timestamp_ms <= reach_ms {
                self.shared.outbox.late(&job.batch.event(event, run), "", reach_ms);
            }
            return timestamp_ms <= reach_ms;
        }
        let key = job.key_id(event, &mut self.shared.keys);
        let sample = Sample { key, timestamp_ms, values: job.batch.values(event) };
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

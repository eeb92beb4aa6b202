//! One event's way: position, timestamp, windows, generator.

use watermark_proto::v1::{Cause, RejectReason};

use super::Engine;
use super::job::Job;
use crate::disorder::disorder_ms;
use crate::generators::custom::{Setting, Verdict};
use crate::input::{Event, Run};
use crate::queue::Kind;
use crate::spec::Generator;
use crate::time::{TIMESTAMPS_MS, out_of_range, reach, too_far_ahead};

type Objection = (RejectReason, String);

impl Engine {
    #[inline]
    pub(super) fn apply_event(&mut self, job: &mut Job, index: usize, run: Run, slot: usize, latest_ms: i64) {
        if let position @ Some(_) = job.batch.position(index) {
            if position <= self.partitions[slot].position {
                // A partition that replays its past is alive, and must not turn idle meanwhile.
                self.partitions.hear_from(slot, self.clock.quiet_ms, &mut self.shared.outbox);
                job.counts.duplicate += 1;
                return;
            }
            self.partitions.edit(slot).position = position;
        }

        let sent = job.batch.event(index, run);
        let worked_out = self
            .timestamp_ms(&sent, latest_ms)
            .and_then(|timestamp_ms| Ok((timestamp_ms, self.verdict(&sent, timestamp_ms, slot, latest_ms)?)));
        let (timestamp_ms, verdict) = match worked_out {
            Ok(worked_out) => worked_out,
            Err((reason, detail)) => {
                self.shared.outbox.rejected(&sent, reason, &detail);
                job.counts.rejected += 1;
                return;
            }
        };
        self.partitions.hear_from(slot, self.clock.quiet_ms, &mut self.shared.outbox);

        if self.join_windows(job, index, &Event { timestamp_ms: Some(timestamp_ms), ..sent }, timestamp_ms) {
            job.counts.late += 1;
        } else {
            job.counts.accepted += 1;
        }
        self.show_generator(slot, timestamp_ms, verdict);
    }

    #[inline]
    fn timestamp_ms(&self, event: &Event<'_>, latest_ms: i64) -> Result<i64, Objection> {
        let clock_ms = self.clock.wall_ms;
        let assigned = match &self.rules.assigner {
            Some(assigner) => assigner.timestamp_ms(event.payload, clock_ms),
            None => event.timestamp_ms.ok_or_else(|| "the event has no timestamp_ms".into()),
        };
        match assigned.map_err(|detail| (RejectReason::NoTimestamp, detail))? {
            time_ms if !TIMESTAMPS_MS.contains(&time_ms) => Err((RejectReason::OutOfRange, out_of_range(time_ms))),
            time_ms if time_ms > latest_ms => {
                Err((RejectReason::TooFarAhead, too_far_ahead(time_ms, clock_ms, latest_ms - clock_ms)))
            }
            time_ms => Ok(time_ms),
        }
    }

    /// What the generator will do with an event, worked out first so that a failure changes nothing.
    #[inline]
    fn verdict(&self, event: &Event<'_>, timestamp_ms: i64, slot: usize, latest_ms: i64) -> Result<Verdict, Objection> {
        let watermark_ms = match &self.rules.generator {
            Generator::Punctuated { every_event, keys, lag_ms } => {
                (*every_event || event.marker || keys.contains(event.key)).then(|| timestamp_ms - lag_ms)
            }
            Generator::Custom(custom) => {
                let (partition, clock_ms) = (&self.partitions[slot], self.clock.wall_ms);
                let max_ms = partition.max_ms.map_or(timestamp_ms, |max_ms| max_ms.max(timestamp_ms));
                let setting =
                    Setting { partition: event.partition, max_ms, clock_ms, latest_ms, state: partition.state() };
                let verdict = custom.on_event(&Event { timestamp_ms: Some(timestamp_ms), ..*event }, setting);
                return verdict.map_err(|detail| (RejectReason::GeneratorFailed, detail));
            }
            _ => None,
        };
        Ok(Verdict { state: None, watermark_ms })
    }

    /// Returns whether the event is late under any name.
    #[inline]
    fn join_windows(&mut self, job: &Job, index: usize, event: &Event<'_>, timestamp_ms: i64) -> bool {
        let (reach_ms, mut late) = (reach(self.watermark_ms), false);
        for windows in &mut self.windows {
            if windows.add(job.sample(index, timestamp_ms), reach_ms, &mut self.shared) {
                self.shared.outbox.late(event, windows.name(), reach_ms);
                late = true;
            }
        }
        if (self.windows.is_empty() || self.reorder) && timestamp_ms <= reach_ms {
            self.shared.outbox.late(event, "", reach_ms);
            late = true;
        } else if self.reorder {
            self.queues[Kind::Events as usize].put_event(timestamp_ms, event, &mut self.shared.journal);
        }
        late
    }

    #[inline]
    fn show_generator(&mut self, slot: usize, timestamp_ms: i64, verdict: Verdict) {
        let disorder_ms = disorder_ms(self.partitions[slot].max_ms, timestamp_ms);
        let behind = Some(timestamp_ms) <= self.partitions[slot].watermark_ms;
        self.disorder.note(disorder_ms, 1);
        self.partitions.observe(slot, timestamp_ms);
        if let Generator::Adaptive(target) = &self.rules.generator {
            self.partitions.memory(slot).learner.get_or_insert_default().observe(target, disorder_ms, behind);
        }
        if let Some(state) = verdict.state {
            self.partitions.memory(slot).state = state;
        }
        if let Some(watermark_ms) = verdict.watermark_ms {
            self.raise_partition(slot, watermark_ms, Cause::Punctuated);
        }
    }
}

//! Periodic emits, and knowing when one can change anything.

use std::ops::Range;

use watermark_proto::v1::Cause;

use super::Engine;
use super::agenda::Task;
use crate::generators::custom::Setting;
use crate::spec::Generator;
use crate::time::{FAR_MS, TIMESTAMPS_MS};
use crate::windows::Windows;

impl Engine {
    /// Starts the system clock's periodic emit if it is due. [`Self::run`] does the firing.
    pub fn emit_if_due(&mut self) {
        if self.clock.emit_is_due() {
            self.emit_now();
        }
    }

    /// Starts a periodic emit out of turn, unless the clock is manual or the interval is zero.
    pub fn emit_now(&mut self) {
        if !self.clock.manual && self.clock.interval_ms > 0 && !self.is_busy() {
            self.emit();
        }
    }

    /// The steady time at which to call [`Self::emit_if_due`]. A stream with nothing to do has none.
    pub fn next_deadline_ms(&self) -> Option<i64> {
        self.emit_needed_ms().filter(|_| !self.clock.manual).and_then(|needed_ms| self.clock.first_emit_from(needed_ms))
    }

    /// The steady time before which a periodic emit changes nothing, if no input comes.
    pub(super) fn emit_needed_ms(&self) -> Option<i64> {
        if self.is_finished() {
            return None;
        }
        let (rules, partitions) = (&self.rules, &self.partitions);
        let generates = matches!(rules.generator, Generator::TimeLag { .. })
            || (rules.generator.is_periodic() && partitions.any_stirred());
        let aligns = self.must_align && partitions.need_aligning(rules.max_drift_ms);
        if generates || aligns || self.is_busy() || partitions.combined_ms() > self.watermark_ms {
            return Some(-FAR_MS);
        }
        let idle_ms = rules.idle_timeout_ms.and_then(|timeout_ms| partitions.first_idle_ms(timeout_ms));
        let quiet_ms = rules
            .advance_when_quiet_ms
            .and_then(|after_ms| partitions.greatest_ms().and(Some(partitions.last_active_ms()? + after_ms)));
        let by_quiet_time =
            [idle_ms, quiet_ms].into_iter().filter_map(|reading_ms| self.clock.when_quiet_reads(reading_ms?));
        by_quiet_time.chain(self.windows.iter().filter_map(Windows::early_due_ms)).min()
    }

    pub(super) fn emit(&mut self) {
        self.clock.restart_interval();
        if self.is_finished() {
            return;
        }
        let by_clock_ms = self.generate();
        if let Some(timeout_ms) = self.rules.idle_timeout_ms {
            self.partitions.time_out(timeout_ms, self.clock.quiet_ms, &mut self.shared.outbox);
        }
        let (periodic_ms, quiet_ms) = (self.partitions.combined_ms().max(by_clock_ms), self.quiet_offer_ms());
        self.offer(periodic_ms.max(quiet_ms), if quiet_ms > periodic_ms { Cause::Quiet } else { Cause::Periodic });

        for (index, windows) in self.windows.iter_mut().enumerate() {
            if let Some(early) = windows.early().filter(|early| early.due_ms <= self.clock.steady_ms) {
                early.due_ms = self.clock.steady_ms + early.every_ms;
                self.agenda.extend(windows.early_due_ms().map(|_| Task::early(index)));
            }
        }
        if self.agenda.is_empty() {
            self.align();
        } else {
            self.agenda.push_back(Task::ALIGN);
        }
    }

    /// Runs the partitions' generators, and returns what one offers for the stream as a whole.
    fn generate(&mut self) -> Option<i64> {
        let (clock_ms, latest_ms) = (self.clock.wall_ms, self.latest_ms());
        match &self.rules.generator {
            Generator::Bounded { bound_ms } => {
                self.partitions.generate(false, |_, max_ms| Ok(Some(max_ms - bound_ms - 1)))
            }
            Generator::Adaptive(target) => self.partitions.generate(false, |partition, max_ms| {
                let learner = partition.memory.as_ref().and_then(|memory| memory.learner.as_ref());
                Ok(Some(max_ms - learner.map_or(target.max_bound_ms, |learner| learner.bound_ms(target)) - 1))
            }),
            Generator::Custom(custom) => self.partitions.generate(custom.follows_clock(), |partition, max_ms| {
                custom.on_periodic_emit(Setting {
                    partition: &partition.name,
                    max_ms,
                    clock_ms,
                    latest_ms,
                    state: partition.state(),
                })
            }),
            Generator::TimeLag { lag_ms } => return Some(clock_ms - lag_ms),
            Generator::Punctuated { .. } | Generator::SourceOnly => {}
        }
        None
    }

    /// What `advance_when_quiet` offers.
    fn quiet_offer_ms(&self) -> Option<i64> {
        let after_ms = self.rules.advance_when_quiet_ms?;
        let quiet_for_ms =
            self.partitions.quiet_for_ms(self.clock.quiet_ms).filter(|&quiet_for_ms| quiet_for_ms >= after_ms)?;
        Some((self.partitions.greatest_ms()? + quiet_for_ms).min(*TIMESTAMPS_MS.end()))
    }

    pub(super) fn align(&mut self) {
        self.must_align = false;
        if !self.is_finished() {
            self.partitions.align(self.rules.max_drift_ms, self.clock.quiet_ms, &mut self.shared.outbox);
        }
    }

    /// Moves the times of early results on as the skipped emits would have, each with nothing to send.
    pub(super) fn skip_early_rounds(&mut self, skipped: Range<i64>) {
        let interval_ms = self.clock.interval_ms;
        let in_whole_intervals = |ms: i64| (ms.max(0) + interval_ms - 1) / interval_ms * interval_ms;
        for early in self.windows.iter_mut().filter_map(Windows::early) {
            let first_ms = skipped.start + in_whole_intervals(early.due_ms - skipped.start);
            if first_ms < skipped.end {
                let period_ms = in_whole_intervals(early.every_ms.max(1));
                early.due_ms = first_ms + (skipped.end - 1 - first_ms) / period_ms * period_ms + early.every_ms;
            }
        }
    }
}

//! Periodic emits, and knowing when one can change anything.

use watermark_proto::v1::Cause;

use super::Engine;
use crate::spec::Generator;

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
        let generates = match self.rules.generator {
            Generator::Bounded { .. } => self.partitions.any_stirred(),
            Generator::TimeLag { .. } => true,
            Generator::Punctuated { .. } | Generator::SourceOnly => false,
        };
        if generates || self.is_busy() || self.partitions.combined_ms() > self.watermark_ms {
            return Some(-crate::time::FAR_MS);
        }
        let first_idle_ms = self.partitions.first_idle_ms(self.rules.idle_timeout_ms?)?;
        self.clock.when_quiet_reads(first_idle_ms)
    }

    pub(super) fn emit(&mut self) {
        self.clock.restart_interval();
        if self.is_finished() {
            return;
        }
        let mut by_clock_ms = None;
        match self.rules.generator {
            Generator::Bounded { bound_ms } => {
                self.partitions.generate(|partition| Some(partition.max_ms? - bound_ms - 1))
            }
            Generator::TimeLag { lag_ms } => by_clock_ms = Some(self.clock.wall_ms - lag_ms),
            Generator::Punctuated { .. } | Generator::SourceOnly => {}
        }
        if let Some(timeout_ms) = self.rules.idle_timeout_ms {
            self.partitions.time_out(timeout_ms, self.clock.quiet_ms, &mut self.shared.outbox);
        }
        self.offer(self.partitions.combined_ms().max(by_clock_ms), Cause::Periodic);
    }
}

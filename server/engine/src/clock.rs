//! A stream's clock, its quiet time, and when its next periodic emit is due.

use std::ops::Range;

use crate::Damage;
use crate::journal::{Pack, Unpacker};

/// The system's time, as handed to the engine.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Now {
    /// Since 1970. It may step either way.
    pub wall_ms: i64,
    /// Since any fixed moment of this process. It never steps.
    pub steady_ms: i64,
}

/// On a manual clock all three readings are the same number.
#[derive(Debug, Default)]
pub(crate) struct Clock {
    pub manual: bool,
    /// What timestamps are compared with.
    pub wall_ms: i64,
    /// What periodic emits are timed by.
    pub steady_ms: i64,
    /// What quiet time is measured on: it stands still during an outage and while the daemon is down.
    pub quiet_ms: i64,
    pub outage: bool,
    /// Zero stops periodic emits.
    pub interval_ms: i64,
    due_ms: i64,
}

impl Clock {
    pub fn new(manual: bool) -> Self {
        Self { manual, ..Self::default() }
    }

    /// Takes up the system's time without counting what went before as quiet.
    pub fn start(&mut self, now: Now) {
        if !self.manual {
            (self.wall_ms, self.steady_ms) = (now.wall_ms, now.steady_ms);
            self.restart_interval();
        }
    }

    /// Moves a system clock on. Emits due before `needed_ms` would have changed nothing, and count as run.
    /// Returns the steady times of those, if there are any: from the first, until the next that is due.
    pub fn follow(&mut self, now: Now, needed_ms: Option<i64>) -> Option<Range<i64>> {
        let steady_ms = now.steady_ms.max(self.steady_ms);
        if !self.outage {
            self.quiet_ms += steady_ms - self.steady_ms;
        }
        (self.wall_ms, self.steady_ms) = (now.wall_ms, steady_ms);
        let skip_to_ms = needed_ms.map_or(steady_ms + 1, |needed| needed.min(steady_ms + 1));
        let skipped = self.due_ms..self.first_emit_from(skip_to_ms)?;
        self.due_ms = skipped.end;
        (!skipped.is_empty()).then_some(skipped)
    }

    /// Moves a manual clock on.
    pub fn advance(&mut self, to_ms: i64) {
        (self.wall_ms, self.steady_ms, self.quiet_ms) = (to_ms, to_ms, to_ms);
    }

    pub fn restart_interval(&mut self) {
        self.due_ms = self.steady_ms + self.interval_ms;
    }

    pub fn emit_is_due(&self) -> bool {
        self.interval_ms > 0 && self.steady_ms >= self.due_ms
    }

    /// The first periodic emit at or after a steady time.
    pub fn first_emit_from(&self, steady_ms: i64) -> Option<i64> {
        let wait_ms = (steady_ms - self.due_ms).max(0);
        (self.interval_ms > 0)
            .then(|| self.due_ms + (wait_ms + self.interval_ms - 1) / self.interval_ms * self.interval_ms)
    }

    /// The steady time at which the quiet clock will read `quiet_ms`, unless an outage keeps it from that.
    pub fn when_quiet_reads(&self, quiet_ms: i64) -> Option<i64> {
        (!self.outage || quiet_ms <= self.quiet_ms).then(|| self.steady_ms + quiet_ms - self.quiet_ms)
    }

    pub fn pack(&self, out: &mut Vec<u8>) {
        out.signed(self.quiet_ms);
        out.signed(self.interval_ms);
        out.signed(self.due_ms - self.steady_ms);
    }

    pub fn unpack(&mut self, from: &mut Unpacker<'_>) -> Result<(), Damage> {
        self.advance(from.time()?);
        self.interval_ms = from.time()?;
        self.due_ms = self.steady_ms + from.time()?;
        Ok(())
    }
}

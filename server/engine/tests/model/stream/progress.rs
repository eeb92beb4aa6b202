//! How the model's watermarks move: periodic emits, idleness, alignment, combining, firing and rewinding.

use std::mem;

use watermark_proto::v1::{Cause, Idleness, Throttle, Watermark, output::Kind, strategy::Generator};

use super::Model;
use crate::build::{LAST_TIMESTAMP, millis};
use crate::generators;
use crate::programs::{Failure, Offer, Scope};

impl Model {
    pub(super) fn emit(&mut self) {
        let now = self.status.clock_ms;
        let names = Vec::from_iter(self.partitions.keys().cloned());
        for name in &names {
            let Some(max_ts) = self.partitions[name].max else { continue };
            let scope = Scope { max_ts, now, state: self.partitions[name].state.clone() };
            let offer = self.vet(generators::on_emit(self.generator(), &scope)).unwrap_or(None);
            let partition = self.join(name);
            partition.watermark = partition.watermark.max(offer);
        }
        for name in &names {
            let timeout = self.strategy.idle_timeout;
            if timeout.is_some() && now - self.partitions[name].heard_at >= millis(timeout) {
                self.turn_idle(name);
            }
        }
        let (usual, quiet) = (self.combined().max(generators::on_emit_for_stream(self.generator(), now)), self.quiet());
        self.raise(usual.max(quiet), if quiet > usual { Cause::Quiet } else { Cause::Periodic });
        for windows in &mut self.windows {
            self.outputs.extend(windows.early(now, self.status.watermark_ms).into_iter().map(Kind::Result));
        }
        self.align();
    }

    /// A custom generator fails if it offers a time that an event could not have.
    pub(super) fn vet(&self, offer: Offer) -> Offer {
        match (self.generator(), offer?) {
            (Generator::Custom(_), time @ Some(_)) if self.usable(time, self.status.clock_ms).is_err() => Err(Failure),
            (_, time) => Ok(time),
        }
    }

    /// What `advance_when_quiet` offers.
    fn quiet(&self) -> Option<i64> {
        let quiet = self.partitions.values().map(|p| self.status.clock_ms - p.heard_at).min()?;
        let greatest = self.partitions.values().filter_map(|p| p.watermark).max()?;
        (quiet >= millis(Some(self.strategy.advance_when_quiet?))).then_some((greatest + quiet).min(LAST_TIMESTAMP))
    }

    pub(super) fn align(&mut self) {
        if self.status.finished {
            return;
        }
        let least = self.partitions.values().filter(|p| !p.idle).filter_map(|p| p.max).min();
        let limit = least.zip(self.strategy.max_drift).map(|(least, drift)| least + millis(Some(drift)));
        for (name, partition) in &mut self.partitions {
            let paused = limit.is_some() && partition.max > limit;
            if mem::replace(&mut partition.paused, paused) != paused {
                self.outputs.push(Kind::Throttle(Throttle { partition: name.clone(), paused }));
                if !paused {
                    partition.heard_at = self.status.clock_ms;
                }
            }
        }
    }

    pub(super) fn turn_idle(&mut self, name: &str) {
        if !self.join(name).paused {
            self.set_idle(name, true);
        }
    }

    /// Ends a partition's quiet time.
    pub(super) fn hear(&mut self, name: &str) {
        self.join(name).heard_at = self.status.clock_ms;
        self.set_idle(name, false);
    }

    fn set_idle(&mut self, name: &str, idle: bool) {
        if mem::replace(&mut self.join(name).idle, idle) != idle {
            self.outputs.push(Kind::Idleness(Idleness { partition: name.to_owned(), idle }));
        }
    }

    pub(super) fn raise_partition(&mut self, name: &str, offer: i64, cause: Cause) {
        let partition = self.join(name);
        if Some(offer) > partition.watermark {
            partition.watermark = Some(offer);
            self.raise(self.combined(), cause);
        }
    }

    /// `None` sorts below every watermark, so one active partition without one leaves nothing.
    pub(super) fn combined(&self) -> Option<i64> {
        let least_active = self.partitions.values().filter(|p| !p.idle).map(|p| p.watermark).min();
        least_active.unwrap_or_else(|| self.partitions.values().filter_map(|p| p.watermark).max())
    }

    pub(super) fn raise(&mut self, offer: Option<i64>, cause: Cause) {
        let old = self.status.watermark_ms;
        let Some(new) = offer.filter(|_| offer > old) else { return };
        for windows in &mut self.windows {
            self.outputs.extend(windows.advance(old, new).into_iter().map(Kind::Result));
        }
        self.outputs.extend(self.timers.extract_if(.., |due, _| due.0 <= new).map(|(_, timer)| Kind::Timer(timer)));
        self.outputs.extend(self.held.extract_if(.., |due, _| due.0 <= new).map(|(_, event)| Kind::Ordered(event)));
        self.announce(new, cause);
    }

    pub(super) fn rewind(&mut self, to_ms: i64) {
        for partition in self.partitions.values_mut() {
            partition.watermark = partition.watermark.min(Some(to_ms));
            partition.max = partition.max.min(Some(to_ms));
        }
        if self.status.watermark_ms > Some(to_ms) {
            self.announce(to_ms, Cause::Rewind);
        }
    }

    fn announce(&mut self, timestamp_ms: i64, cause: Cause) {
        self.status.watermark_ms = Some(timestamp_ms);
        self.outputs.push(Kind::Watermark(Watermark { timestamp_ms, cause: cause.into() }));
    }
}

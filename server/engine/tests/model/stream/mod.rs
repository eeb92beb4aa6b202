//! The model of a stream: the rules of `docs/concepts.md`, one function each. This file has its state and controls.
//!
//! It is slow on purpose. Nothing is cached, shared or skipped, so that it can be checked by reading.

mod events;
mod explain;
mod progress;

use std::{collections::BTreeMap, mem};

use watermark_proto::v1::{
    Batch, Cause, Event, PartitionStatus, RejectReason, Strategy, Stream, StreamStatus, Timer, control, output::Kind,
    strategy::Generator,
};

use crate::build::{FIRST_TIMESTAMP, HOUR, LAST_TIMESTAMP, duration, millis};
use crate::generators;
use crate::windows::{Windows, reached};

#[derive(Default)]
struct Partition {
    watermark: Option<i64>,
    max: Option<i64>,
    position: Option<i64>,
    /// That of a custom generator.
    state: Vec<i64>,
    heard_at: i64,
    idle: bool,
    paused: bool,
}

pub struct Model {
    strategy: Strategy,
    stream: Stream,
    windows: Vec<Windows>,
    partitions: BTreeMap<String, Partition>,
    /// By timestamp and key.
    timers: BTreeMap<(i64, String), Timer>,
    /// The events that `reorder` holds, by timestamp and arrival.
    held: BTreeMap<(i64, u64), Event>,
    interval: i64,
    emit_due: i64,
    arrivals: u64,
    /// The watermark, the clock and the counts. [`Model::status`] adds the rest.
    status: StreamStatus,
    outputs: Vec<Kind>,
}

/// Why a batch is refused.
#[derive(Debug, PartialEq)]
pub enum Refusal {
    Invalid,
    Finished,
}

impl Model {
    /// A stream created when its clock reads `clock_ms`.
    pub fn new(strategy: &Strategy, stream: &Stream, interval: i64, clock_ms: i64) -> Self {
        let mut model = Self {
            strategy: strategy.clone(),
            stream: stream.clone(),
            windows: stream.windows.iter().map(|window| Windows::new(window, clock_ms)).collect(),
            partitions: BTreeMap::new(),
            timers: BTreeMap::new(),
            held: BTreeMap::new(),
            interval,
            emit_due: clock_ms + interval,
            arrivals: 0,
            status: StreamStatus { next_offset: 1, clock_ms, ..Default::default() },
            outputs: Vec::new(),
        };
        for name in &stream.partitions {
            model.join(name);
        }
        model
    }

    pub fn set_interval(&mut self, interval: i64) {
        self.interval = interval;
        self.emit_due = self.status.clock_ms + interval;
    }

    pub fn switch(&mut self, strategy: &Strategy) {
        self.strategy = strategy.clone();
        let state = generators::initial_state(self.generator());
        self.partitions.values_mut().for_each(|partition| partition.state.clone_from(&state));
    }

    pub fn apply(&mut self, batch: &Batch) -> Result<Vec<Kind>, Refusal> {
        self.check(batch)?;
        for event in batch.events.iter().cloned().chain(batch.columns.iter().flat_map(events::rows)) {
            self.event(&event);
        }
        for control in &batch.controls {
            self.control(control.kind.as_ref().expect("a control has a kind"));
        }
        self.align();
        Ok(self.take_outputs())
    }

    /// Moves the clock a millisecond at a time, as the system's does.
    pub fn tick_until(&mut self, to_ms: i64) -> Vec<Kind> {
        (self.status.clock_ms + 1..=to_ms).for_each(|clock| self.set_clock(clock));
        self.take_outputs()
    }

    pub fn status(&self) -> StreamStatus {
        let partitions = self.partitions.iter().map(|(name, partition)| PartitionStatus {
            name: name.clone(),
            watermark_ms: partition.watermark,
            max_timestamp_ms: partition.max,
            position: partition.position,
            quiet_for: duration(self.status.clock_ms - partition.heard_at),
            idle: partition.idle,
            paused: partition.paused,
        });
        StreamStatus { partitions: partitions.collect(), emit_interval: duration(self.interval), ..self.status.clone() }
    }

    fn take_outputs(&mut self) -> Vec<Kind> {
        self.status.next_offset += self.outputs.len() as u64;
        mem::take(&mut self.outputs)
    }

    fn generator(&self) -> &Generator {
        self.strategy.generator.as_ref().expect("a strategy has a generator")
    }

    fn check(&self, batch: &Batch) -> Result<(), Refusal> {
        if self.status.finished {
            return Err(Refusal::Finished);
        }
        let (mut clock, mut finished) = (self.status.clock_ms, false);
        for control in &batch.controls {
            match &control.kind {
                Some(control::Kind::AdvanceClock(advance)) if advance.to_ms < clock => return Err(Refusal::Invalid),
                Some(control::Kind::AdvanceClock(advance)) => clock = advance.to_ms,
                Some(control::Kind::SourceWatermark(source)) => {
                    self.usable(Some(source.timestamp_ms), clock).map_err(|_| Refusal::Invalid)?;
                }
                Some(control::Kind::SetTimer(timer)) if !in_range(timer.timestamp_ms) => return Err(Refusal::Invalid),
                Some(control::Kind::Finish(_)) => finished = true,
                Some(control::Kind::Rewind(_)) if finished => return Err(Refusal::Invalid),
                _ => {}
            }
        }
        Ok(())
    }

    fn usable(&self, timestamp: Option<i64>, clock: i64) -> Result<i64, RejectReason> {
        let default = duration(if self.stream.manual_clock { 0 } else { HOUR });
        let skew = millis(self.strategy.max_future_skew.or(default));
        match timestamp {
            None => Err(RejectReason::NoTimestamp),
            Some(timestamp) if !in_range(timestamp) => Err(RejectReason::OutOfRange),
            Some(timestamp) if skew > 0 && timestamp > clock + skew => Err(RejectReason::TooFarAhead),
            Some(timestamp) => Ok(timestamp),
        }
    }

    fn control(&mut self, control: &control::Kind) {
        match control {
            control::Kind::SourceWatermark(source) => {
                self.hear(&source.partition);
                self.raise_partition(&source.partition, source.timestamp_ms, Cause::Source);
            }
            control::Kind::MarkIdle(target) => {
                self.turn_idle(&target.partition);
                self.raise(self.combined(), Cause::Source);
            }
            control::Kind::AddPartition(target) => _ = self.join(&target.partition),
            control::Kind::RemovePartition(target) => _ = self.partitions.remove(&target.partition),
            control::Kind::AdvanceClock(advance) => self.set_clock(advance.to_ms),
            control::Kind::SetTimer(timer) if reached(self.status.watermark_ms, timer.timestamp_ms) => {
                self.outputs.push(Kind::Timer(timer.clone()));
            }
            control::Kind::SetTimer(timer) => {
                self.timers.insert((timer.timestamp_ms, timer.key.clone()), timer.clone());
            }
            control::Kind::CancelTimer(timer) => _ = self.timers.remove(&(timer.timestamp_ms, timer.key.clone())),
            control::Kind::Rewind(rewind) => self.rewind(rewind.to_ms),
            control::Kind::Finish(_) => {
                self.status.finished = true;
                self.raise(Some(i64::MAX), Cause::Finish);
            }
        }
    }

    fn set_clock(&mut self, to_ms: i64) {
        self.status.clock_ms = to_ms;
        if self.interval > 0 && to_ms >= self.emit_due {
            self.emit_due = to_ms + self.interval;
            self.emit();
        }
    }

    fn join(&mut self, name: &str) -> &mut Partition {
        let state = generators::initial_state(self.generator());
        let new = Partition { heard_at: self.status.clock_ms, state, ..Default::default() };
        self.partitions.entry(name.to_owned()).or_insert(new)
    }
}

fn in_range(timestamp: i64) -> bool {
    (FIRST_TIMESTAMP..=LAST_TIMESTAMP).contains(&timestamp)
}

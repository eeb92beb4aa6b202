//! The model of a stream on a manual clock: the rules of `docs/concepts.md`, one function each.
//!
//! It is slow on purpose. Nothing is cached, shared or skipped, so that it can be checked by reading.

use std::{collections::BTreeMap, mem};

use watermark_proto::v1::{
    Batch, Cause, Columns, Event, Idleness, LateEvent, PartitionStatus, RejectReason, RejectedEvent, Strategy, Stream,
    StreamStatus, Watermark, control, output::Kind, strategy::Generator,
};

use crate::build::{FIRST_TIMESTAMP, LAST_TIMESTAMP, duration, millis};
use crate::generators;
use crate::windows::{Member, Placement, Windows, reached};

#[derive(Default)]
struct Partition {
    watermark: Option<i64>,
    max: Option<i64>,
    position: Option<i64>,
    heard_at: i64,
    idle: bool,
}

pub struct Model {
    strategy: Strategy,
    generator: Generator,
    windows: Vec<Windows>,
    partitions: BTreeMap<String, Partition>,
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
        let declared = |name: &String| (name.clone(), Partition { heard_at: clock_ms, ..Default::default() });
        Self {
            strategy: strategy.clone(),
            generator: strategy.generator.clone().expect("a strategy has a generator"),
            windows: stream.windows.iter().map(Windows::new).collect(),
            partitions: stream.partitions.iter().map(declared).collect(),
            interval,
            emit_due: clock_ms + interval,
            arrivals: 0,
            status: StreamStatus { next_offset: 1, clock_ms, ..Default::default() },
            outputs: Vec::new(),
        }
    }

    pub fn set_interval(&mut self, interval: i64) {
        self.interval = interval;
        self.emit_due = self.status.clock_ms + interval;
    }

    pub fn apply(&mut self, batch: &Batch) -> Result<Vec<Kind>, Refusal> {
        self.check(batch)?;
        for event in batch.events.iter().cloned().chain(batch.columns.iter().flat_map(rows)) {
            self.event(&event);
        }
        for control in &batch.controls {
            self.control(control.kind.as_ref().expect("a control has a kind"));
        }
        self.status.next_offset += self.outputs.len() as u64;
        Ok(mem::take(&mut self.outputs))
    }

    pub fn status(&self) -> StreamStatus {
        let partitions = self.partitions.iter().map(|(name, partition)| PartitionStatus {
            name: name.clone(),
            watermark_ms: partition.watermark,
            max_timestamp_ms: partition.max,
            position: partition.position,
            quiet_for: duration(self.status.clock_ms - partition.heard_at),
            idle: partition.idle,
        });
        StreamStatus { partitions: partitions.collect(), emit_interval: duration(self.interval), ..self.status.clone() }
    }

    fn check(&self, batch: &Batch) -> Result<(), Refusal> {
        if self.status.finished {
            return Err(Refusal::Finished);
        }
        let mut clock = self.status.clock_ms;
        for control in &batch.controls {
            match &control.kind {
                Some(control::Kind::AdvanceClock(advance)) if advance.to_ms < clock => return Err(Refusal::Invalid),
                Some(control::Kind::AdvanceClock(advance)) => clock = advance.to_ms,
                Some(control::Kind::SourceWatermark(source)) => {
                    self.usable(Some(source.timestamp_ms), clock).map_err(|_| Refusal::Invalid)?;
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn usable(&self, timestamp: Option<i64>, clock: i64) -> Result<i64, RejectReason> {
        let skew = millis(self.strategy.max_future_skew);
        match timestamp {
            None => Err(RejectReason::NoTimestamp),
            Some(timestamp) if !(FIRST_TIMESTAMP..=LAST_TIMESTAMP).contains(&timestamp) => {
                Err(RejectReason::OutOfRange)
            }
            Some(timestamp) if skew > 0 && timestamp > clock + skew => Err(RejectReason::TooFarAhead),
            Some(timestamp) => Ok(timestamp),
        }
    }

    fn event(&mut self, event: &Event) {
        let partition = self.join(&event.partition);
        if event.position.is_some() && event.position <= partition.position {
            self.status.events_duplicate += 1;
            return self.hear(&event.partition);
        }
        partition.position = partition.position.max(event.position);

        let timestamp = match self.usable(event.timestamp_ms, self.status.clock_ms) {
            Ok(timestamp) => timestamp,
            Err(reason) => {
                self.status.events_rejected += 1;
                let rejected =
                    RejectedEvent { event: Some(event.clone()), reason: reason.into(), detail: String::new() };
                return self.outputs.push(Kind::Rejected(rejected));
            }
        };
        self.hear(&event.partition);
        self.place(event, timestamp);

        let partition = self.join(&event.partition);
        partition.max = partition.max.max(Some(timestamp));
        if let Some(offer) = generators::on_event(&self.generator, event, timestamp) {
            self.raise_partition(&event.partition, offer, Cause::Punctuated);
        }
    }

    fn place(&mut self, event: &Event, timestamp: i64) {
        self.arrivals += 1;
        let member = Member { timestamp, arrival: self.arrivals, values: event.values.clone() };
        let watermark = self.status.watermark_ms;
        let mut is_late = false;
        let mut late = |window: &str| {
            is_late = true;
            let watermark_ms = watermark.expect("nothing is late before the first watermark");
            Kind::Late(LateEvent { event: Some(event.clone()), window: window.to_owned(), watermark_ms })
        };
        for windows in &mut self.windows {
            match windows.add(&event.key, &member, watermark) {
                Placement::Taken(results) => self.outputs.extend(results.into_iter().map(Kind::Result)),
                Placement::Late => self.outputs.push(late(&windows.name)),
            }
        }
        if self.windows.is_empty() && reached(watermark, timestamp) {
            self.outputs.push(late(""));
        }
        if is_late {
            self.status.events_late += 1;
        } else {
            self.status.events_accepted += 1;
        }
    }

    fn control(&mut self, control: &control::Kind) {
        match control {
            control::Kind::SourceWatermark(source) => {
                self.hear(&source.partition);
                self.raise_partition(&source.partition, source.timestamp_ms, Cause::Source);
            }
            control::Kind::MarkIdle(target) => {
                self.set_idle(&target.partition, true);
                self.raise(self.combined(), Cause::Source);
            }
            control::Kind::AddPartition(target) => _ = self.join(&target.partition),
            control::Kind::RemovePartition(target) => _ = self.partitions.remove(&target.partition),
            control::Kind::AdvanceClock(advance) => {
                self.status.clock_ms = advance.to_ms;
                if self.interval > 0 && advance.to_ms >= self.emit_due {
                    self.emit();
                }
            }
            control::Kind::Finish(_) => {
                self.status.finished = true;
                self.raise(Some(i64::MAX), Cause::Finish);
            }
        }
    }

    fn emit(&mut self) {
        let clock = self.status.clock_ms;
        self.emit_due = clock + self.interval;
        for partition in self.partitions.values_mut() {
            partition.watermark = partition.watermark.max(generators::on_emit(&self.generator, partition.max));
        }
        if self.strategy.idle_timeout.is_some() {
            for name in Vec::from_iter(self.partitions.keys().cloned()) {
                if clock - self.partitions[&name].heard_at >= millis(self.strategy.idle_timeout) {
                    self.set_idle(&name, true);
                }
            }
        }
        self.raise(self.combined().max(generators::on_emit_for_stream(&self.generator, clock)), Cause::Periodic);
    }

    fn join(&mut self, name: &str) -> &mut Partition {
        let new = Partition { heard_at: self.status.clock_ms, ..Default::default() };
        self.partitions.entry(name.to_owned()).or_insert(new)
    }

    /// Ends a partition's quiet time.
    fn hear(&mut self, name: &str) {
        self.join(name).heard_at = self.status.clock_ms;
        self.set_idle(name, false);
    }

    fn set_idle(&mut self, name: &str, idle: bool) {
        if mem::replace(&mut self.join(name).idle, idle) != idle {
            self.outputs.push(Kind::Idleness(Idleness { partition: name.to_owned(), idle }));
        }
    }

    fn raise_partition(&mut self, name: &str, offer: i64, cause: Cause) {
        let partition = self.join(name);
        if Some(offer) > partition.watermark {
            partition.watermark = Some(offer);
            self.raise(self.combined(), cause);
        }
    }

    /// `None` sorts below every watermark, so one active partition without one leaves nothing.
    fn combined(&self) -> Option<i64> {
        let least_active = self.partitions.values().filter(|p| !p.idle).map(|p| p.watermark).min();
        least_active.unwrap_or_else(|| self.partitions.values().filter_map(|p| p.watermark).max())
    }

    fn raise(&mut self, offer: Option<i64>, cause: Cause) {
        let old = self.status.watermark_ms;
        let Some(new) = offer.filter(|_| offer > old) else { return };
        for windows in &mut self.windows {
            self.outputs.extend(windows.advance(old, new).into_iter().map(Kind::Result));
        }
        self.status.watermark_ms = Some(new);
        self.outputs.push(Kind::Watermark(Watermark { timestamp_ms: new, cause: cause.into() }));
    }
}

fn rows(columns: &Columns) -> impl Iterator<Item = Event> {
    columns.timestamps_ms.iter().enumerate().map(|(row, &timestamp)| {
        let key_index = columns.key_indexes.get(row).map_or(row, |&index| index as usize);
        Event {
            timestamp_ms: Some(timestamp),
            key: columns.keys.get(key_index).cloned().unwrap_or_default(),
            partition: columns.partition.clone(),
            values: columns.values.iter().map(|column| column.values[row]).collect(),
            position: columns.positions.get(row).copied(),
            ..Default::default()
        }
    })
}

//! A batch, read in place from its protobuf encoding.
//!
//! Rows and columns end up in the same few flat arrays, so nothing is allocated for an event and
//! the rest of the engine has one path for both.

mod columns;
mod controls;
mod definitions;
mod rows;
mod wire;

use std::ops::Range;

use bytes::Bytes;

pub(crate) use self::controls::Control;
pub use self::definitions::{decode_strategy, decode_stream};
use self::wire::Fields;
pub(crate) use self::wire::Span;
use crate::{Invalid, limits};

/// A well-formed batch. Its events are numbered in the order in which they apply: rows, then columns.
#[derive(Debug, Default)]
pub struct Batch {
    pub(crate) bytes: Bytes,
    sequence: u64,
    width: usize,
    /// Zero for a row that has none.
    pub(crate) timestamps_ms: Vec<i64>,
    /// For each event, its place in `keys`.
    pub(crate) key_indexes: Vec<u32>,
    pub(crate) keys: Vec<Span>,
    /// `width` for each event.
    values: Vec<f64>,
    /// Ends with the last event that has a position.
    positions: Vec<Option<i64>>,
    /// What only rows can carry, for the events that are rows.
    rows: Vec<Row>,
    pub(crate) runs: Vec<Run>,
    pub(crate) controls: Vec<Control>,
}

#[derive(Clone, Copy, Debug, Default)]
struct Row {
    payload: Span,
    untimed: bool,
    marker: bool,
}

/// Consecutive events of one partition.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Run {
    pub partition: Span,
    /// One past its last event.
    pub end: u32,
    /// The index of its first row, or of its `Columns`.
    source: u32,
}

/// One event, whole.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Event<'a> {
    pub timestamp_ms: Option<i64>,
    pub key: &'a [u8],
    pub partition: &'a [u8],
    pub values: &'a [f64],
    pub payload: &'a [u8],
    pub marker: bool,
    pub position: Option<i64>,
}

impl Batch {
    /// Reads an encoded `watermark.v1.Batch` for a stream with `width` values.
    pub fn parse(bytes: Bytes, width: usize) -> Result<Self, Invalid> {
        let mut batch = Self { bytes: bytes.clone(), width, ..Self::default() };
        batch.read(&bytes).map_err(|invalid| invalid.within("batch"))?;
        Ok(batch)
    }

    fn read(&mut self, bytes: &[u8]) -> Result<(), Invalid> {
        // The first pass counts, so that a batch with too many rows is refused before any is kept.
        let (mut rows, mut columns, mut controls) = (0, 0, 0);
        let mut fields = Fields::of(bytes)?;
        while let Some((number, value)) = fields.next()? {
            match number {
                1 => self.sequence = value.varint("sequence")?,
                2 => rows += 1,
                3 => columns += 1,
                4 => controls += 1,
                _ => {}
            }
        }
        check_items(rows + controls)?;
        self.reserve_rows(rows);
        for (wanted, name, count) in [(2, "events", rows), (3, "columns", columns), (4, "controls", controls)] {
            let mut fields = Fields::of(bytes)?;
            let mut index = 0;
            while index < count
                && let Some((number, value)) = fields.next()?
            {
                if number != wanted {
                    continue;
                }
                let read = value.span("").and_then(|span| match wanted {
                    2 => self.read_row(Fields::within(bytes, span)),
                    3 => self.read_columns(Fields::within(bytes, span), index, controls),
                    _ => Control::read(Fields::within(bytes, span)).map(|control| self.controls.push(control)),
                });
                read.map_err(|invalid| invalid.within(format_args!("{name}[{index}]")))?;
                index += 1;
            }
        }
        Ok(())
    }

    /// The producer's number for this batch; zero means the next.
    pub fn sequence(&self) -> u64 {
        self.sequence
    }

    /// Whether applying it can make the stream's state grow, rather than only shrink.
    pub fn adds_state(&self) -> bool {
        self.events() > 0 || self.controls.iter().any(|control| matches!(control, Control::SetTimer { .. }))
    }

    /// How many events it has.
    pub fn events(&self) -> usize {
        self.timestamps_ms.len()
    }

    #[inline]
    pub(crate) fn slice(&self, span: Span) -> &[u8] {
        span.of(&self.bytes)
    }

    #[inline]
    pub(crate) fn timestamp_ms(&self, event: usize) -> Option<i64> {
        let untimed = self.rows.get(event).is_some_and(|row| row.untimed);
        (!untimed).then(|| self.timestamps_ms[event])
    }

    #[inline]
    pub(crate) fn key(&self, event: usize) -> &[u8] {
        self.slice(self.keys[self.key_indexes[event] as usize])
    }

    #[inline]
    pub(crate) fn values(&self, event: usize) -> &[f64] {
        &self.values[event * self.width..][..self.width]
    }

    #[inline]
    pub(crate) fn values_of(&self, events: Range<usize>) -> &[f64] {
        &self.values[events.start * self.width..events.end * self.width]
    }

    /// Whether each of the events has a timestamp.
    pub(crate) fn all_timed(&self, events: Range<usize>) -> bool {
        !self.rows.iter().take(events.end).skip(events.start).any(|row| row.untimed)
    }

    /// A partition's position after the events, unless one of them is a duplicate.
    pub(crate) fn position_after(&self, events: Range<usize>, before: Option<i64>) -> Option<Option<i64>> {
        let mut positions =
            self.positions.iter().take(events.end).skip(events.start).filter(|position| position.is_some());
        positions.try_fold(before, |last, &position| (position > last).then_some(position))
    }

    #[inline]
    pub(crate) fn position(&self, event: usize) -> Option<i64> {
        self.positions.get(event).copied().flatten()
    }

    #[inline]
    pub(crate) fn marker(&self, event: usize) -> bool {
        self.rows.get(event).is_some_and(|row| row.marker)
    }

    pub(crate) fn event(&self, event: usize, run: Run) -> Event<'_> {
        Event {
            timestamp_ms: self.timestamp_ms(event),
            key: self.key(event),
            partition: self.slice(run.partition),
            values: self.values(event),
            payload: self.rows.get(event).map_or(&[], |row| self.slice(row.payload)),
            marker: self.marker(event),
            position: self.position(event),
        }
    }

    /// The index of an event's run; after the last event, the number of runs.
    pub(crate) fn run_of(&self, event: usize) -> usize {
        self.runs.partition_point(|run| run.end as usize <= event)
    }

    /// The field that names a run's partition.
    pub(crate) fn partition_field(&self, run: Run) -> String {
        let list = if run.end as usize <= self.rows.len() { "events" } else { "columns" };
        format!("batch.{list}[{}].partition", run.source)
    }
}

fn check_items(items: usize) -> Result<(), Invalid> {
    if items > limits::BATCH_ITEMS {
        let limit = limits::BATCH_ITEMS;
        return Err(Invalid::new("", format!("a batch is limited to {limit} events and controls; send smaller ones")));
    }
    Ok(())
}

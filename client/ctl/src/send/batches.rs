//! One reading of the input: rows become numbered batches, each with a digest of all the input up to its end.
//!
//! A send is resumed by batch number. So where a batch ends, and what the digest covers, must never change: a send
//! begun by one release may be resumed by the next.

use std::collections::HashMap;
use std::mem;

use anyhow::{Result, bail};
use ring::digest::{Context, Digest, SHA256};
use watermark_client::{Batch, Event, proto};

use super::fault::Fault;
use super::parse::{Evidence, Parsed, Parser};
use super::plan::Plan;
use super::read::{Next, Row, Rows, trim};

const BATCH_ROWS: usize = 16_384;
const BATCH_BYTES: usize = 2 << 20;
const PIECE_ROWS: usize = 128;
/// The daemon's limit. Met there, it would stop a send halfway.
const MAX_PARTITIONS: usize = 10_000;

/// The greatest position in each partition, as the daemon will have it.
pub type Positions = HashMap<String, Option<i64>>;

/// A batch, and what is needed to account for it.
pub struct Parcel {
    pub batch: Batch,
    /// One for each event.
    pub rows: Vec<Entry>,
    pub digest: Digest,
}

#[derive(Clone, Copy)]
pub struct Entry {
    pub line: u64,
    pub timestamp_ms: Option<i64>,
    /// Whether it is a duplicate by its position.
    pub behind: bool,
    /// Whether it lacks a value.
    pub incomplete: bool,
}

pub enum Step {
    Parcel(Parcel),
    /// The row is in [`Batches::row`].
    Fault(Fault),
    End,
}

pub struct Batches<'a> {
    plan: &'a Plan,
    rows: Rows<'a>,
    parser: &'a mut Parser,
    positions: Positions,
    pub row: Row,
    parsed: Parsed,
    parcel: Parcel,
    /// What the parcel adds to the digest.
    content: Vec<u8>,
    hash: Context,
}

impl<'a> Batches<'a> {
    pub fn new(plan: &'a Plan, rows: Rows<'a>, parser: &'a mut Parser, positions: Positions) -> Self {
        let mut hash = Context::new(&SHA256);
        let mut label = Vec::new();
        put(&mut label, plan.args.id.as_deref().unwrap_or_default().as_bytes());
        hash.update(&label);
        let (row, parsed, parcel) = (Row::default(), Parsed::default(), Parcel::empty(&hash));
        Self { plan, rows, parser, positions, row, parsed, parcel, content: Vec::new(), hash }
    }

    pub fn next(&mut self) -> Step {
        let live = self.parser.evidence == Evidence::SoFar;
        loop {
            let full = self.parcel.rows.len() == BATCH_ROWS || self.content.len() >= BATCH_BYTES;
            if (full || (live && self.rows.is_drained())) && !self.parcel.rows.is_empty() {
                return Step::Parcel(self.seal());
            }
            let outcome = match self.rows.read(&mut self.row) {
                Ok(Next::Row) => self.add(),
                Ok(Next::Nothing) => Ok(()),
                Ok(Next::End) => return self.rest().map_or(Step::End, Step::Parcel),
                Err(fault) => Err(fault),
            };
            if let Err(fault) = outcome {
                return Step::Fault(fault);
            }
        }
    }

    /// The rows that are in no parcel yet.
    pub fn rest(&mut self) -> Option<Parcel> {
        (!self.parcel.rows.is_empty()).then(|| self.seal())
    }

    /// A value may be absent from some JSON lines. If it is absent from all, its name is wrong.
    pub fn check_every_field_was_seen(&self) -> Result<()> {
        match self.rows.never_seen() {
            Some(name) => bail!("no line has the field {name:?}; name the right one with --value-column"),
            None => Ok(()),
        }
    }

    fn add(&mut self) -> Result<(), Fault> {
        self.parser.parse(self.plan, &self.row, self.rows.suggests_decimal_point(), &mut self.parsed)?;
        let Parsed { timestamp_ms, key, partition, position, values } = &self.parsed;
        let known = self.positions.len();
        let mut behind = false;
        match self.positions.get_mut(partition) {
            Some(stored) if position.is_some() && position <= stored => behind = true,
            Some(stored) => *stored = (*stored).max(*position),
            None if known < MAX_PARTITIONS => drop(self.positions.insert(partition.clone(), *position)),
            None => {
                let problem = "a stream has at most 10,000 partitions; perhaps --partition-column should be the key";
                return Err(Fault::Fatal(problem.into()));
            }
        }
        let mut event = timestamp_ms.map_or_else(Event::without_timestamp, Event::at);
        event = event.key(key).partition(partition).values(values);
        if let Some(position) = *position {
            event = event.position(position);
        }
        self.parcel.batch.push(if self.parser.has_payload { event.payload(trim(&self.row.text)) } else { event });
        let incomplete = values.iter().any(|value| value.is_nan());
        self.parcel.rows.push(Entry { line: self.row.line, timestamp_ms: *timestamp_ms, behind, incomplete });

        // The text tells apart files that differ only in other columns, and the event tells apart other flags.
        for text in [&self.row.text, key.as_bytes(), partition.as_bytes()] {
            put(&mut self.content, text);
        }
        let integers = [timestamp_ms, position].map(|number| number.unwrap_or(i64::MIN).to_le_bytes());
        self.content.extend_from_slice(integers.as_flattened());
        values.iter().for_each(|value| self.content.extend_from_slice(&value.to_le_bytes()));
        Ok(())
    }

    fn seal(&mut self) -> Parcel {
        self.hash.update(&self.content);
        self.content.clear();
        let next = Parcel::empty(&self.hash);
        Parcel { digest: next.digest, ..mem::replace(&mut self.parcel, next) }
    }
}

impl Parcel {
    /// The same events in small batches.
    pub fn pieces(self) -> Vec<Self> {
        let mut events = proto::Batch::from(self.batch).events.into_iter();
        let piece = |rows: &[Entry]| {
            let batch = Batch::new().events(events.by_ref().take(rows.len()));
            Self { batch, rows: rows.into(), digest: self.digest }
        };
        self.rows.chunks(PIECE_ROWS).map(piece).collect()
    }

    fn empty(hash: &Context) -> Self {
        Self { batch: Batch::new(), rows: Vec::new(), digest: hash.clone().finish() }
    }
}

fn put(content: &mut Vec<u8>, bytes: &[u8]) {
    content.extend_from_slice(&(bytes.len() as u32).to_le_bytes());
    content.extend_from_slice(bytes);
}

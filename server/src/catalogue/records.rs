//! The catalogue's records: lists of changes, and what they add up to.

use std::borrow::Borrow;
use std::collections::BTreeMap;

use bytes::Bytes;
use prost::Message;
use prost::encoding::encode_varint;
use watermark_engine::Rules;
use watermark_proto::v1;

use crate::store::{self, Log, Record, Store, StoreError, StreamId};

pub const LOG: Log = Log::State(StreamId::CATALOGUE);

#[derive(Clone, PartialEq, Message)]
pub struct StoredStream {
    #[prost(uint64, tag = "1")]
    pub id: u64,
    #[prost(message, optional, tag = "2")]
    pub created: Option<v1::Stream>,
}

#[derive(Clone, PartialEq, Message)]
pub struct StoredInterval {
    #[prost(int64, optional, tag = "1")]
    pub interval_ms: Option<i64>,
}

/// A copy of a stream's settings. Its own log decides them, but only its owner reads that, and any member may be asked
/// to list the stream or to delete its strategy.
#[derive(Clone, PartialEq, Message)]
pub struct Note {
    #[prost(string, tag = "1")]
    pub stream: String,
    #[prost(string, tag = "2")]
    pub strategy: String,
    #[prost(int64, optional, tag = "3")]
    pub interval_ms: Option<i64>,
    /// Strategies that its own log may have come to name.
    #[prost(string, repeated, tag = "4")]
    pub switching_to: Vec<String>,
}

#[derive(Clone, PartialEq, prost::Oneof)]
pub enum Change {
    /// An encoded `v1::Strategy`. A million punctuating keys take a seventh of the memory that way.
    #[prost(bytes = "bytes", tag = "1")]
    Strategy(Bytes),
    #[prost(string, tag = "2")]
    StrategyGone(String),
    #[prost(message, tag = "3")]
    Stream(StoredStream),
    #[prost(string, tag = "4")]
    StreamGone(String),
    #[prost(message, tag = "5")]
    Interval(StoredInterval),
    #[prost(message, tag = "6")]
    Note(Note),
}

impl Change {
    pub fn stream(StreamId(id): StreamId, created: v1::Stream) -> Self {
        Self::Stream(StoredStream { id, created: Some(created) })
    }
}

#[derive(Message)]
struct Named {
    #[prost(string, tag = "1")]
    name: String,
}

pub(super) fn strategy_name(encoded: &[u8]) -> String {
    Named::decode(encoded).unwrap_or_default().name
}

/// The rules of a stored strategy.
pub fn compile(encoded: &[u8]) -> Result<Rules, StoreError> {
    let rules = watermark_engine::decode_strategy(encoded).and_then(|definition| Rules::new(&definition));
    rules.map_err(|why| {
        StoreError::Damaged(format!("the stored strategy {:?} is not valid: {why}", strategy_name(encoded)))
    })
}

/// A record is one or more of these, each with its length in front.
#[derive(Message)]
struct Entry {
    #[prost(oneof = "Change", tags = "1, 2, 3, 4, 5, 6")]
    change: Option<Change>,
}

pub fn record(index: u64, changes: impl IntoIterator<Item = impl Borrow<Change>>) -> Record {
    let mut body = Vec::new();
    // The bytes of an `Entry`, with no copy of the change.
    for change in changes {
        encode_varint(change.borrow().encoded_len() as u64, &mut body);
        change.borrow().encode(&mut body);
    }
    Record { index, count: 1, body: body.into() }
}

/// `None` if the record cannot be read.
pub fn decode(mut record: &[u8]) -> Option<Vec<Change>> {
    let mut changes = Vec::new();
    while !record.is_empty() {
        match Entry::decode_length_delimited(&mut record).ok()?.change? {
            Change::Stream(stream) if stream.created.is_none() || !(1..1 << 62).contains(&stream.id) => return None,
            change => changes.push(change),
        }
    }
    Some(changes)
}

pub(super) fn changes_in(record: &Record) -> Result<Vec<Change>, StoreError> {
    let damaged = || StoreError::Damaged(format!("record {} of {LOG} cannot be decoded", record.index));
    decode(&record.body).ok_or_else(damaged)
}

#[derive(Default)]
pub struct Contents {
    pub strategies: BTreeMap<String, Bytes>,
    pub streams: BTreeMap<String, (StreamId, v1::Stream)>,
    notes: BTreeMap<String, Note>,
    interval_ms: Option<i64>,
}

impl Contents {
    /// What exists, for a caller that will change nothing.
    pub async fn read(store: &dyn Store) -> Result<Self, StoreError> {
        let mut contents = Self::default();
        store::replay(store, LOG, |record| changes_in(record).map(|changes| contents.extend(changes))).await?;
        Ok(contents)
    }

    pub(super) fn has_note(&self, stream: &str) -> bool {
        self.notes.contains_key(stream)
    }

    /// The changes that make these contents out of nothing.
    pub(super) fn into_changes(self) -> impl Iterator<Item = Change> {
        (self.strategies.into_values().map(Change::Strategy))
            .chain(self.streams.into_values().map(|(id, created)| Change::stream(id, created)))
            .chain(self.notes.into_values().map(Change::Note))
            .chain([Change::Interval(StoredInterval { interval_ms: self.interval_ms })])
    }
}

impl Extend<Change> for Contents {
    fn extend<T: IntoIterator<Item = Change>>(&mut self, changes: T) {
        for change in changes {
            match change {
                Change::Strategy(strategy) => drop(self.strategies.insert(strategy_name(&strategy), strategy)),
                Change::StrategyGone(name) => drop(self.strategies.remove(&name)),
                Change::Stream(StoredStream { id, created }) => {
                    let created = created.unwrap_or_default();
                    self.streams.insert(created.name.clone(), (StreamId(id), created));
                }
                Change::StreamGone(name) => drop((self.streams.remove(&name), self.notes.remove(&name))),
                Change::Interval(stored) => self.interval_ms = stored.interval_ms,
                Change::Note(note) => drop(self.notes.insert(note.stream.clone(), note)),
            }
        }
    }
}

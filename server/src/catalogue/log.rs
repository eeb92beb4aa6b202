//! The catalogue's records: a list of changes, written out afresh when it has outgrown what it describes.

use std::collections::BTreeMap;
use std::sync::Arc;

use prost::Message;
use watermark_proto::v1;

use crate::store::{self, Append, Commit, Log, Mark, Record, Store, StoreError, StreamId};

const LOG: Log = Log::State(StreamId::CATALOGUE);
const SLACK_BYTES: u64 = 64 << 10;

#[derive(Clone, PartialEq, Message)]
pub(super) struct StoredStream {
    #[prost(uint64, tag = "1")]
    pub id: u64,
    #[prost(message, optional, tag = "2")]
    pub created: Option<v1::Stream>,
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct StoredInterval {
    #[prost(int64, optional, tag = "1")]
    pub interval_ms: Option<i64>,
}

#[derive(Clone, PartialEq, prost::Oneof)]
pub(super) enum Change {
    #[prost(message, tag = "1")]
    Strategy(v1::Strategy),
    #[prost(string, tag = "2")]
    StrategyGone(String),
    #[prost(message, tag = "3")]
    Stream(StoredStream),
    #[prost(string, tag = "4")]
    StreamGone(String),
    #[prost(message, tag = "5")]
    Interval(StoredInterval),
}

/// A record is one or more of these, each with its length in front.
#[derive(Message)]
struct Entry {
    #[prost(oneof = "Change", tags = "1, 2, 3, 4, 5")]
    change: Option<Change>,
}

#[derive(Default)]
pub struct Contents {
    pub strategies: BTreeMap<String, v1::Strategy>,
    pub streams: BTreeMap<String, (StreamId, v1::Stream)>,
}

fn record(index: u64, changes: impl Iterator<Item = Change>) -> Record {
    let body = changes.flat_map(|change| Entry { change: Some(change) }.encode_length_delimited_to_vec());
    Record { index, count: 1, body: body.collect() }
}

/// A record that deletes these streams.
pub fn deletions(index: u64, streams: impl IntoIterator<Item = String>) -> Record {
    record(index, streams.into_iter().map(Change::StreamGone))
}

impl Contents {
    /// What exists, for a caller that will change nothing.
    pub async fn read(store: &dyn Store) -> Result<Self, StoreError> {
        let mut contents = Self::default();
        store::replay(store, LOG, |record| contents.apply(record, &mut None)).await?;
        Ok(contents)
    }

    fn apply(&mut self, record: &Record, interval_ms: &mut Option<i64>) -> Result<(), StoreError> {
        let replayed = self.replay(&record.body, interval_ms);
        replayed.ok_or_else(|| StoreError::Damaged(format!("record {} of {LOG} cannot be decoded", record.index)))
    }

    /// Applies a record, and returns whether it could be read.
    pub fn replay(&mut self, mut record: &[u8], interval_ms: &mut Option<i64>) -> Option<()> {
        while !record.is_empty() {
            match Entry::decode_length_delimited(&mut record).ok()?.change? {
                Change::Strategy(strategy) => drop(self.strategies.insert(strategy.name.clone(), strategy)),
                Change::StrategyGone(name) => drop(self.strategies.remove(&name)),
                Change::Stream(StoredStream { id, created }) => {
                    let created = created.filter(|_| (1..1 << 62).contains(&id))?;
                    self.streams.insert(created.name.clone(), (StreamId(id), created));
                }
                Change::StreamGone(name) => drop(self.streams.remove(&name)),
                Change::Interval(stored) => *interval_ms = stored.interval_ms,
            }
        }
        Some(())
    }
}

pub(super) struct CatalogueLog {
    store: Arc<dyn Store>,
    start: Mark,
    end: Mark,
    /// The size of the first record, which is all that there was when it was written.
    base_bytes: u64,
    last_id: StreamId,
    /// The default interval, if one has been set.
    pub interval_ms: Option<i64>,
}

impl CatalogueLog {
    pub async fn load(store: Arc<dyn Store>) -> Result<(Self, Contents), StoreError> {
        let (mut contents, mut interval_ms, mut base_bytes) = (Contents::default(), None, None);
        let replay = |record: &Record| {
            base_bytes.get_or_insert(record.body.len() as u64);
            contents.apply(record, &mut interval_ms)
        };
        let store::Outline { start, end, .. } = store::replay(&*store, LOG, replay).await?;
        let last_id =
            contents.streams.values().map(|&(id, _)| id).chain(store.ids()).max().unwrap_or(StreamId::CATALOGUE);
        Ok((Self { store, start, end, base_bytes: base_bytes.unwrap_or(0), last_id, interval_ms }, contents))
    }

    pub fn new_id(&mut self) -> StreamId {
        self.last_id.0 += 1;
        self.last_id
    }

    pub fn is_outgrown(&self) -> bool {
        self.end.bytes - self.start.bytes > 2 * self.base_bytes + SLACK_BYTES
    }

    /// Stores a change. Given `everything` that there is before it, the log starts again from that.
    pub async fn append(&mut self, everything: Option<Vec<Change>>, change: Change) -> Result<(), StoreError> {
        let trim_to = everything.is_some().then_some(self.end);
        let interval = trim_to.map(|_| Change::Interval(StoredInterval { interval_ms: self.interval_ms }));
        let changes = everything.into_iter().flatten().chain(interval).chain([change]);
        let record = record(self.end.index, changes);
        if let Some(start) = trim_to {
            (self.start, self.base_bytes) = (start, record.body.len() as u64);
        }
        self.end = self.end.after(&record);
        let state = Append { records: vec![record], trim_to };
        self.store.commit(Commit { id: StreamId::CATALOGUE, state, outputs: Append::default() }).await
    }
}

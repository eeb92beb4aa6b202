//! What the daemon needs of durable storage: for each stream a state log and an output log,
//! appended to together and atomically, read back in order, and trimmed from the front.

mod sled;
#[cfg(test)]
mod tests;

use std::fmt;
use std::ops::Range;

use bytes::Bytes;
use futures_util::future::BoxFuture;

pub use self::sled::{SledStore, frame, unframe};

/// Names a pair of logs. A stream that is created again gets a new one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct StreamId(pub u64);

impl StreamId {
    /// The catalogue of strategies and streams is the state log of this id.
    pub const CATALOGUE: Self = Self(0);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Log {
    State(StreamId),
    Outputs(StreamId),
}

impl Log {
    pub fn id(self) -> StreamId {
        let (Self::State(id) | Self::Outputs(id)) = self;
        id
    }
}

impl fmt::Display for Log {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::State(StreamId::CATALOGUE) => write!(f, "the catalogue"),
            Self::State(id) => write!(f, "the state log of stream #{}", id.0),
            Self::Outputs(id) => write!(f, "the output log of stream #{}", id.0),
        }
    }
}

/// Entries are numbered from 1 without gaps. A state record is one entry, and a page is one for each output.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Record {
    pub index: u64,
    pub count: u64,
    pub body: Bytes,
}

impl Record {
    pub fn end(&self) -> u64 {
        self.index + self.count
    }
}

/// A place between two records.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mark {
    /// The first entry after it.
    pub index: u64,
    /// The size of all bodies before it, trimmed ones too.
    pub bytes: u64,
}

impl Default for Mark {
    fn default() -> Self {
        Self { index: 1, bytes: 0 }
    }
}

impl Mark {
    pub fn after(self, record: &Record) -> Self {
        Self { index: record.end(), bytes: self.bytes + record.body.len() as u64 }
    }
}

/// Where a log starts and ends, and some places in between.
#[derive(Clone, Debug, Default)]
pub struct Outline {
    pub start: Mark,
    pub between: Vec<Mark>,
    pub end: Mark,
}

/// A change to one log.
#[derive(Debug, Default)]
pub struct Append {
    /// They carry on from the log's end.
    pub records: Vec<Record>,
    /// The log's new start. Given alone to a log that has never had a record, it may be anywhere: the log begins there.
    pub trim_to: Option<Mark>,
}

#[derive(Debug)]
pub struct Commit {
    pub id: StreamId,
    pub state: Append,
    pub outputs: Append,
}

#[derive(Clone, Debug, thiserror::Error)]
pub enum StoreError {
    #[error("the store has failed: {0}")]
    Io(String),
    #[error("damaged data: {0}")]
    Damaged(String),
    #[error("those records are no longer kept")]
    Trimmed,
}

pub type Pending<T> = BoxFuture<'static, Result<T, StoreError>>;

pub trait Store: Send + Sync + 'static {
    /// Stores all of the commit or none, and resolves once it would survive a power cut.
    /// Commits take effect in the order of these calls, whether or not they are awaited.
    fn commit(&self, commit: Commit) -> Pending<()>;

    /// Drops both logs.
    fn remove(&self, id: StreamId) -> Pending<()>;

    /// Reads from the record that holds the first of `entries`, which must have been committed.
    /// Returns at least one record, and stops after about `max_bytes`.
    fn read(&self, log: Log, entries: Range<u64>, max_bytes: usize) -> Pending<Vec<Record>>;

    /// Only exact while no commit to the log is in flight.
    fn outline(&self, log: Log) -> Outline;

    /// Every id that has a log, in order.
    fn ids(&self) -> Vec<StreamId>;

    /// About how much more it can hold, counting space that it can use again. Cheap enough to ask for each batch.
    fn free_bytes(&self) -> u64;

    /// Resolves if the store can take no more commits.
    fn failure(&self) -> BoxFuture<'static, StoreError>;
}

/// Hands over every record of a log, in order.
pub async fn replay<E: From<StoreError>>(
    store: &dyn Store,
    log: Log,
    mut each: impl FnMut(&Record) -> Result<(), E>,
) -> Result<Outline, E> {
    let outline = store.outline(log);
    let read = |from: u64| (from < outline.end.index).then(|| store.read(log, from..outline.end.index, 2 << 20));
    let mut next = read(outline.start.index);
    while let Some(pending) = next {
        let records = pending.await?;
        // The next read runs while these records are handled.
        next = records.last().and_then(|last| read(last.end()));
        records.iter().try_for_each(&mut each)?;
    }
    Ok(outline)
}

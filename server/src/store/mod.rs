//! What the daemon needs of durable storage: for each stream a state log and an output log,
//! appended to together and atomically, read back in order, and trimmed from the front.
//!
//! It is public only so that one suite can test both stores, and is no API.

mod frames;
mod jetstream;
mod sled;

use std::fmt;
use std::ops::Range;

use bytes::Bytes;
use futures_util::future::{self, BoxFuture};
use futures_util::{FutureExt, TryFutureExt};

pub use self::frames::{frame, unframe};
pub use self::jetstream::JetStreamStore;
pub use self::sled::SledStore;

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
    #[error("another member has taken over")]
    Fenced,
}

pub type Pending<T> = BoxFuture<'static, Result<T, StoreError>>;

/// Several processes may share a store. Each then opens an id with [`Store::claim`] or [`Store::refresh`] before
/// anything else, and a commit counts only if nobody else has written to its id since. A store that is not shared
/// keeps the defaults of those methods.
pub trait Store: Send + Sync + 'static {
    /// Stores all of the commit or none, and resolves once it would survive a power cut.
    /// The commits of an id take effect in the order of these calls, whether or not they are awaited. One that fails
    /// may still have been stored, and no later one is until the id is opened again.
    fn commit(&self, commit: Commit) -> Pending<()>;

    /// Drops both logs.
    fn remove(&self, id: StreamId) -> Pending<()>;

    /// Reads from the record that holds the first of `entries`, which must have been committed.
    /// Returns at least one record, and stops after about `max_bytes`.
    fn read(&self, log: Log, entries: Range<u64>, max_bytes: usize) -> Pending<Vec<Record>>;

    /// Only exact while no commit to the log is in flight. An id that is not open gives an error, never an empty log.
    fn outline(&self, log: Log) -> Result<Outline, StoreError>;

    /// Every id that has been written to and not removed, in order.
    fn ids(&self) -> Pending<Vec<StreamId>>;

    fn has(&self, id: StreamId) -> Pending<bool> {
        self.ids().map_ok(move |ids| ids.contains(&id)).boxed()
    }

    /// About how much more it can hold, counting space that it can use again. Cheap enough to ask for each batch.
    fn free_bytes(&self) -> u64;

    /// Resolves if the store can take no more commits.
    fn failure(&self) -> BoxFuture<'static, StoreError>;

    fn is_shared(&self) -> bool {
        false
    }

    /// Makes the commits of all who have opened the id before fail, and learns what they have stored.
    fn claim(&self, _id: StreamId) -> Pending<()> {
        future::ok(()).boxed()
    }

    /// Learns what others have stored, and writes nothing.
    fn refresh(&self, _id: StreamId) -> Pending<()> {
        future::ok(()).boxed()
    }

    /// Fails unless the id was still this process's alone at some time after this call.
    fn confirm(&self, _id: StreamId) -> Pending<()> {
        future::ok(()).boxed()
    }

    /// Forgets an id that was opened, and gives up on what is in flight for it.
    fn release(&self, _id: StreamId) {}
}

/// Hands over every record of a log, in order.
pub async fn replay<E: From<StoreError>>(
    store: &dyn Store,
    log: Log,
    each: impl FnMut(&Record) -> Result<(), E>,
) -> Result<Outline, E> {
    replay_from(store, log, 0, each).await
}

/// Like [`replay`], leaving out the records before an index.
pub async fn replay_from<E: From<StoreError>>(
    store: &dyn Store,
    log: Log,
    from: u64,
    mut each: impl FnMut(&Record) -> Result<(), E>,
) -> Result<Outline, E> {
    let outline = store.outline(log)?;
    let read = |from: u64| (from < outline.end.index).then(|| store.read(log, from..outline.end.index, 2 << 20));
    let mut next = read(from.max(outline.start.index));
    while let Some(pending) = next {
        let records = pending.await?;
        // The next read runs while these records are handled.
        next = records.last().and_then(|last| read(last.end()));
        records.iter().try_for_each(&mut each)?;
    }
    Ok(outline)
}

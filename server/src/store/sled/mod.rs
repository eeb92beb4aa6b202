//! The store on sled. Nothing outside this module knows of sled.
//!
//! sled is durable and fast only with small values that overwrite each other, so a log is a run of
//! bytes cut into chunks of under 4 KB, in slots that are used again once it has been trimmed.
//! `docs/storage.md` has the format and the reasons.

mod directory;
mod index;
mod panics;
mod reader;
mod rows;
mod writer;

use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use anyhow::Context as _;
use futures_util::FutureExt;
use futures_util::future::{self, BoxFuture};
use parking_lot::Mutex;
use tokio::sync::{oneshot, watch};

use self::directory::Directory;
use self::index::Index;
use self::writer::{Change, Job};
use super::frames::Framed;
use super::{Commit, Log, Outline, Pending, Record, Store, StoreError, StreamId};

/// What the writer and the readers share.
struct Database {
    tree: sled::Db,
    index: Mutex<Index>,
    directory: Directory,
}

pub struct SledStore {
    database: Arc<Database>,
    /// Bounded by its callers: each stream has at most one commit in flight.
    jobs: mpsc::Sender<Job>,
    failure: watch::Receiver<Option<StoreError>>,
    /// The last measure of the free space, and when it was taken.
    free: Mutex<Option<(u64, Instant)>>,
}

impl From<sled::Error> for StoreError {
    fn from(error: sled::Error) -> Self {
        match error {
            sled::Error::Io(error) if error.kind() == std::io::ErrorKind::UnexpectedEof => {
                Self::Damaged("one of sled's files is cut short".into())
            }
            sled::Error::Io(error) => error.into(),
            sled::Error::Corruption { at: Some(at), .. } => {
                Self::Damaged(format!("sled cannot read its record at {at}"))
            }
            other => Self::Damaged(format!("sled cannot read its files: {other}")),
        }
    }
}

impl From<std::io::Error> for StoreError {
    fn from(error: std::io::Error) -> Self {
        Self::Io(error.to_string())
    }
}

impl SledStore {
    /// Opens a data directory, creating it if need be, and holds its lock until the process ends.
    pub fn open(path: &Path) -> anyhow::Result<Self> {
        Self::try_open(path).with_context(|| cannot_use(path))
    }

    /// Opens a data directory that a daemon has made, and never creates one.
    pub fn open_existing(path: &Path) -> anyhow::Result<Self> {
        directory::require_format(path).with_context(|| cannot_use(path))?;
        Self::open(path)
    }

    fn try_open(path: &Path) -> anyhow::Result<Self> {
        panics::report_as_damage();
        let (directory, tree) = Directory::open(path)?;
        let index = Index::load(&tree)?;
        directory.check_nothing_lost(index.commits)?;
        directory.note_durable(index.commits)?;
        let database = Arc::new(Database { tree, index: Mutex::new(index), directory });
        let ((jobs, queue), (failed, failure)) = (mpsc::channel(), watch::channel(None));
        let shared = database.clone();
        std::thread::Builder::new().name("store".into()).spawn(move || writer::run(&shared, &queue, &failed))?;
        Ok(Self { database, jobs, failure, free: Mutex::new(None) })
    }

    fn submit(&self, changes: Vec<(Log, Change)>) -> Pending<()> {
        let (done, outcome) = oneshot::channel();
        let _ = self.jobs.send(Job { changes, done });
        let failure = self.failure.clone();
        async move {
            match outcome.await {
                Ok(()) => Ok(()),
                Err(_) => Err(failed(failure).await),
            }
        }
        .boxed()
    }
}

fn cannot_use(path: &Path) -> String {
    format!("cannot use the data directory {}", path.display())
}

async fn failed(mut failure: watch::Receiver<Option<StoreError>>) -> StoreError {
    let cause = failure.wait_for(Option::is_some).await.ok().and_then(|cause| cause.clone());
    cause.unwrap_or_else(|| StoreError::Io("its writer has stopped".into()))
}

impl Store for SledStore {
    fn commit(&self, Commit { id, state, outputs }: Commit) -> Pending<()> {
        // Compressing here keeps it on the streams' cores, and off the one writer.
        let appends = [(Log::State(id), state), (Log::Outputs(id), outputs)].into_iter();
        let changes = appends.filter(|(_, append)| !append.records.is_empty() || append.trim_to.is_some());
        let framed = |(log, append): (Log, super::Append)| {
            let frame = |record| Framed::for_log(log, record);
            (log, Change::Append(append.records.iter().map(frame).collect(), append.trim_to))
        };
        self.submit(changes.map(framed).collect())
    }

    fn remove(&self, id: StreamId) -> Pending<()> {
        self.submit(vec![(Log::State(id), Change::Remove), (Log::Outputs(id), Change::Remove)])
    }

    fn read(&self, log: Log, entries: Range<u64>, max_bytes: usize) -> Pending<Vec<Record>> {
        let database = self.database.clone();
        let task = tokio::task::spawn_blocking(move || reader::read(&database, log, entries, max_bytes));
        async move { task.await.map_err(|error| StoreError::Io(error.to_string()))? }.boxed()
    }

    fn outline(&self, log: Log) -> Result<Outline, StoreError> {
        Ok(self.database.index.lock().logs.get(&log).map(index::LogIndex::outline).unwrap_or_default())
    }

    fn ids(&self) -> Pending<Vec<StreamId>> {
        let index = self.database.index.lock();
        let mut ids: Vec<_> = index.logs.keys().map(|log| log.id()).collect();
        ids.sort_unstable();
        ids.dedup();
        future::ok(ids).boxed()
    }

    fn free_bytes(&self) -> u64 {
        let known = self.free.lock().filter(|(_, measured)| measured.elapsed() < Duration::from_millis(10));
        known.map(|(bytes, _)| bytes).unwrap_or_else(|| {
            let reusable = self.database.index.lock().free.len() as u64 * rows::EXTENT_BYTES;
            let bytes = self.database.directory.free_bytes().saturating_add(reusable);
            *self.free.lock() = Some((bytes, Instant::now()));
            bytes
        })
    }

    fn failure(&self) -> BoxFuture<'static, StoreError> {
        failed(self.failure.clone()).boxed()
    }
}

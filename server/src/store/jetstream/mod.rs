//! The store on NATS JetStream, which several daemons share.
//!
//! An id has one subject, and a commit is one message on it, or a few. Each message is stored only if it directly
//! follows the last one that its writer knows, which is the fence. `docs/storage.md` has the format and the reasons.

mod index;
mod message;
mod reader;
mod subject;
mod tidy;
mod writer;

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use clap::Parser;
use futures_util::future::{self, BoxFuture};
use futures_util::{FutureExt, StreamExt, TryStreamExt, stream};
use parking_lot::Mutex;
use tokio_util::task::AbortOnDropHandle;

use self::reader::Cache;
use self::subject::Subject;
use super::{Commit, Log, Outline, Pending, Record, Store, StoreError, StreamId};
use crate::config::Config;
use crate::nats::{Fault, IfNew, Nats, Servers, Shelf};

/// The JetStream streams that the subjects are spread over, so that their leaders spread over the servers.
const SHARDS: u64 = 8;
const ROOM_POLL: Duration = Duration::from_secs(2);
const LOOKUPS_AT_ONCE: usize = 16;

pub struct JetStreamStore {
    shards: Vec<Shelf>,
    open: Mutex<HashMap<StreamId, Arc<Subject>>>,
    cache: Arc<Cache>,
    free_bytes: Arc<AtomicU64>,
    _watching_room: AbortOnDropHandle<()>,
}

impl From<Fault> for StoreError {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::WrongSequence => Self::Fenced,
            Fault::Full(_) | Fault::Passing(_) => Self::Io(fault.to_string()),
        }
    }
}

impl JetStreamStore {
    pub(crate) async fn open(nats: &Nats, if_new: IfNew) -> anyhow::Result<Self> {
        let shards = nats.shards(SHARDS, if_new).await?;
        let free_bytes = Arc::new(AtomicU64::new(u64::MAX));
        let watching = tokio::spawn(watch_room(nats.clone(), free_bytes.clone()));
        let _watching_room = AbortOnDropHandle::new(watching);
        Ok(Self { shards, open: Mutex::default(), cache: Arc::default(), free_bytes, _watching_room })
    }

    /// Opens what a daemon with these flags would.
    pub async fn from_flags(flags: &[&str]) -> anyhow::Result<Self> {
        let config = Config::try_parse_from([&["watermarkd"], flags].concat())?;
        Self::open(&Servers::new(&config.cluster).await?.connect().await?, IfNew::Create).await
    }

    fn subject(&self, id: StreamId) -> Arc<Subject> {
        // Fibonacci hashing, since ids may come in steps of any size.
        let number = (id.0.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32) % SHARDS;
        let shelf = self.shards[number as usize].clone();
        Subject::new(id, format!("{}.{number}.{}", shelf.nats.name, id.0), shelf, self.cache.clone())
    }

    fn with<T: Send + 'static>(&self, id: StreamId, work: impl FnOnce(Arc<Subject>) -> Pending<T>) -> Pending<T> {
        let subject = self.open.lock().get(&id).cloned();
        subject.map_or_else(|| future::err(StoreError::Fenced).boxed(), work)
    }
}

async fn watch_room(nats: Nats, free_bytes: Arc<AtomicU64>) {
    loop {
        if let Ok(Ok(free)) = tokio::time::timeout(ROOM_POLL, nats.free_bytes()).await {
            free_bytes.store(free.unwrap_or(u64::MAX), Ordering::Relaxed);
        }
        tokio::time::sleep(ROOM_POLL).await;
    }
}

/// The ids on one shard. A removed one is a lone tombstone.
async fn ids_on(shelf: Shelf, number: usize) -> Result<Vec<StreamId>, StoreError> {
    let all = format!("{}.{number}.*", shelf.nats.name);
    let look = |(name, messages): (String, usize)| {
        let shelf = shelf.clone();
        async move {
            let id = name.rsplit('.').next().and_then(|id| id.parse().ok()).map(StreamId);
            let is_kept = messages > 1 || subject::is_in_use(&shelf, &name).await?;
            Ok(id.filter(|_| is_kept))
        }
    };
    let found = stream::iter(shelf.persist(|| shelf.subjects(&all)).await?).map(look).buffer_unordered(LOOKUPS_AT_ONCE);
    found.try_filter_map(future::ok).try_collect().await
}

impl Store for JetStreamStore {
    fn commit(&self, commit: Commit) -> Pending<()> {
        self.with(commit.id, |subject| subject.in_turn(|subject| subject.commit(commit)))
    }

    fn remove(&self, id: StreamId) -> Pending<()> {
        let subject = self.open.lock().remove(&id).unwrap_or_else(|| self.subject(id));
        subject.in_turn(Subject::remove)
    }

    fn read(&self, log: Log, entries: Range<u64>, max_bytes: usize) -> Pending<Vec<Record>> {
        self.with(log.id(), |subject| subject.read(log, entries, max_bytes).boxed())
    }

    fn outline(&self, log: Log) -> Result<Outline, StoreError> {
        let subject = self.open.lock().get(&log.id()).cloned();
        subject.map(|subject| subject.index.lock().log(log).outline()).ok_or(StoreError::Fenced)
    }

    fn ids(&self) -> Pending<Vec<StreamId>> {
        let shards =
            future::try_join_all(self.shards.iter().cloned().zip(0..).map(|(shelf, number)| ids_on(shelf, number)));
        async move {
            let mut ids = shards.await?.concat();
            ids.sort_unstable();
            Ok(ids)
        }
        .boxed()
    }

    fn has(&self, id: StreamId) -> Pending<bool> {
        let subject = self.subject(id);
        async move { subject::is_in_use(&subject.shelf, &subject.name).await }.boxed()
    }

    fn free_bytes(&self) -> u64 {
        self.free_bytes.load(Ordering::Relaxed)
    }

    /// A commit that fails costs only its stream's ownership, and the daemon goes on.
    fn failure(&self) -> BoxFuture<'static, StoreError> {
        future::pending().boxed()
    }

    fn is_shared(&self) -> bool {
        true
    }

    fn claim(&self, id: StreamId) -> Pending<()> {
        let subject = self.subject(id);
        self.open.lock().insert(id, subject.clone()).inspect(|earlier| earlier.release());
        subject.in_turn(Subject::claim)
    }

    fn refresh(&self, id: StreamId) -> Pending<()> {
        let subject = self.open.lock().entry(id).or_insert_with(|| self.subject(id)).clone();
        subject.in_turn(Subject::refresh)
    }

    fn confirm(&self, id: StreamId) -> Pending<()> {
        self.with(id, |subject| subject.confirm().boxed())
    }

    fn release(&self, id: StreamId) {
        self.open.lock().remove(&id).inspect(|subject| subject.release());
    }
}

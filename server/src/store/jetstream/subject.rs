//! One id's subject, as opened by this process: taking turns, claiming, catching up and removing.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

use futures_util::FutureExt;
use parking_lot::Mutex;
use prost::Message;
use tokio::sync::oneshot;
use tokio_util::sync::CancellationToken;

use super::index::Index;
use super::message::{Ending, Part, damaged};
use super::reader::Cache;
use super::tidy::Untidiness;
use crate::nats::Shelf;
use crate::store::{Pending, StoreError, StreamId};

const REMOVAL_TRIES: u32 = 20;

pub(super) struct Subject {
    pub id: StreamId,
    pub name: String,
    pub shelf: Shelf,
    pub cache: Arc<Cache>,
    pub index: Mutex<Index>,
    pub untidiness: Mutex<Untidiness>,
    writer: u64,
    commits: AtomicU64,
    /// False until the subject has been read, and after a write that failed: its end is not known.
    pub is_known: AtomicBool,
    /// Resolves when all the work that has been queued is done.
    queue_end: Mutex<Option<oneshot::Receiver<()>>>,
    released: CancellationToken,
}

/// Whether a subject has messages, and does not end in a tombstone.
pub(super) async fn is_in_use(shelf: &Shelf, name: &str) -> Result<bool, StoreError> {
    let last = shelf.persist(|| shelf.last(name)).await?;
    Ok(last.is_some_and(|last| !Part::read(last).is_ok_and(|part| part.ending == Some(Ending::Tombstone(())))))
}

impl Subject {
    pub fn new(id: StreamId, name: String, shelf: Shelf, cache: Arc<Cache>) -> Arc<Self> {
        Arc::new(Self {
            id,
            name,
            shelf,
            cache,
            index: Mutex::default(),
            untidiness: Mutex::default(),
            writer: fastrand::u64(..),
            commits: AtomicU64::new(0),
            is_known: AtomicBool::new(false),
            queue_end: Mutex::default(),
            released: CancellationToken::new(),
        })
    }

    pub fn release(&self) {
        self.released.cancel();
    }

    pub async fn unless_released<T>(&self, work: impl Future<Output = Result<T, StoreError>>) -> Result<T, StoreError> {
        self.released.run_until_cancelled(work).await.unwrap_or(Err(StoreError::Fenced))
    }

    /// Runs work after all that was queued before, whether or not anyone waits for it.
    pub fn in_turn<T, F>(self: Arc<Self>, work: impl FnOnce(Arc<Self>) -> F + Send + 'static) -> Pending<T>
    where
        T: Send + 'static,
        F: Future<Output = Result<T, StoreError>> + Send,
    {
        let (done, next_end) = oneshot::channel::<()>();
        let before = self.queue_end.lock().replace(next_end);
        let task = tokio::spawn(async move {
            let _done = done;
            if let Some(before) = before {
                let _ = before.await;
            }
            self.unless_released(Box::pin(work(self.clone()))).await
        });
        task.map(|outcome| outcome.map_err(|error| StoreError::Io(error.to_string()))?).boxed()
    }

    /// The first part of this writer's next commit.
    pub fn new_part(&self, ending: Option<Ending>) -> Part {
        Part { writer: self.writer, commit: self.commits.fetch_add(1, Ordering::Relaxed), ending, ..Part::default() }
    }

    /// Appends a claim wherever the subject ends, so that a busy owner cannot keep it out. Should a try that timed out
    /// land later, it fences this very writer, which is safe.
    async fn append_claim(&self) -> Result<u64, StoreError> {
        let claim = bytes::Bytes::from(self.new_part(Some(Ending::Claim(()))).encode_to_vec());
        Ok(self.shelf.persist(|| self.shelf.append(&self.name, None, Default::default(), claim.clone())).await?)
    }

    pub async fn claim(self: Arc<Self>) -> Result<(), StoreError> {
        let claim = self.append_claim().await?;
        self.read_up_to(claim).await?;
        // Otherwise a later owner has already purged the claim.
        let is_reached = self.index.lock().last_sequence == claim;
        self.is_known.store(is_reached, Ordering::Relaxed);
        if !is_reached {
            return Err(StoreError::Fenced);
        }
        // Even a stream that never commits gains a claim with each owner.
        self.tidy_if_due();
        Ok(())
    }

    pub async fn refresh(self: Arc<Self>) -> Result<(), StoreError> {
        self.is_known.store(false, Ordering::Relaxed);
        self.read_up_to(u64::MAX).await?;
        self.is_known.store(true, Ordering::Relaxed);
        self.index.lock().forget_if_many();
        Ok(())
    }

    async fn read_up_to(&self, end: u64) -> Result<(), StoreError> {
        let mut last = self.index.lock().last_sequence;
        while last < end
            && let Some(message) = self.shelf.persist(|| self.shelf.next(&self.name, last)).await?
        {
            last = message.sequence;
            let part = Part::read(message)?;
            self.index.lock().follow(last, &part).ok_or_else(|| damaged(&self.name, last))?;
            self.untidiness.lock().add(part.data.len());
        }
        Ok(())
    }

    pub async fn confirm(self: Arc<Self>) -> Result<(), StoreError> {
        let ask = async { Ok(self.shelf.persist(|| self.shelf.last(&self.name)).await?) };
        let last = self.unless_released(ask).await?.map(Part::read).transpose()?;
        let is_own = last.is_some_and(|last| last.writer == self.writer) && self.is_known.load(Ordering::Relaxed);
        if is_own { Ok(()) } else { Err(StoreError::Fenced) }
    }

    /// The tombstone stays, since an emptied subject would take the first commit of a writer who has slept through it all.
    pub async fn remove(self: Arc<Self>) -> Result<(), StoreError> {
        self.is_known.store(false, Ordering::Relaxed);
        let mut tries = 1;
        let tombstone = loop {
            let claim = self.append_claim().await?;
            match self.append_after(claim, &self.new_part(Some(Ending::Tombstone(())))).await {
                // A member may be starting the stream just now, or removing it too.
                Err(StoreError::Fenced) if tries < REMOVAL_TRIES => tries += 1,
                outcome => break outcome?,
            }
            tokio::time::sleep(Duration::from_millis(fastrand::u64(..20))).await;
        };
        self.shelf.persist(|| self.shelf.purge(&self.name, tombstone)).await?;
        self.release();
        Ok(())
    }
}

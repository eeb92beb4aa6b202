//! Starting and stopping the listed streams in this daemon.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use anyhow::Context as _;
use futures_util::{StreamExt, TryStreamExt, future, stream};
use tonic::{Code, Status};

use super::records::Change;
use super::{Catalogue, Listed};
use crate::status;
use crate::store::{StoreError, StreamId};
use crate::stream::{Handle, Stored};

impl Catalogue {
    /// Starts every stream, for a daemon on its own.
    pub async fn start_all(self: &Arc<Self>) -> anyhow::Result<()> {
        self.remove_orphans().await?;
        let load = |listed: Arc<Listed>| {
            let store = self.context.store.clone();
            tokio::spawn(async move { (Stored::load(&*store, listed.id, listed.created.clone()).await, listed) })
        };
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let mut loads = stream::iter(self.all_listed()).map(load).buffer_unordered(2 * cores);
        while let Some((stored, listed)) = loads.try_next().await? {
            let started = stored.and_then(|stored| self.start(&listed, stored));
            let handle = started.with_context(|| format!("cannot recover the stream {:?}", listed.name()))?;
            listed.set_note(listed.note_for(&handle));
        }
        let _ = self.context.recovered.set(());
        Ok(())
    }

    pub async fn sweep_if_due(&self) {
        if self.may_have_orphans.swap(false, Ordering::Relaxed) && self.remove_orphans().await.is_err() {
            self.may_have_orphans.store(true, Ordering::Relaxed);
        }
    }

    /// Removes the logs that no stream has, which a kill in the middle of a deletion leaves.
    async fn remove_orphans(&self) -> Result<(), StoreError> {
        // In this order, since a stream is listed before it has logs.
        let ids = self.context.store.ids().await?;
        let mut log = self.log.lock().await;
        self.catch_up(&mut log).await?;
        // One that this catalogue has never given out shows that it is not the latest, and is left for people to see to.
        let first_unknown = if self.context.store.is_shared() { log.new_id() } else { StreamId(u64::MAX) };
        log.last_id = ids.iter().copied().fold(log.last_id, Ord::max);
        let mut live: Vec<_> = self.all_listed().iter().map(|listed| listed.id).chain([StreamId::CATALOGUE]).collect();
        drop(log);
        live.sort_unstable();
        let orphans = ids.into_iter().filter(|id| *id < first_unknown && live.binary_search(id).is_err());
        future::try_join_all(orphans.map(|id| self.context.store.remove(id))).await.map(drop)
    }

    /// Only while the log is locked, or before any call, so that no change passes the stream by.
    pub(super) fn start(&self, listed: &Listed, stored: Stored) -> anyhow::Result<Arc<Handle>> {
        let strategy = self.entries.read().strategies.get(stored.strategy()).cloned();
        let handle = stored.start(&self.context, strategy.context("its strategy is missing")?.rules.clone())?;
        *listed.running.lock() = Some(handle.clone());
        Ok(handle)
    }

    /// Claims a stream in a shared store, recovers it and starts it, unless it has been deleted.
    pub async fn take_over(self: &Arc<Self>, listed: &Arc<Listed>) -> Result<(), Status> {
        let store = &self.context.store;
        let is_listed = || self.listed(listed.name()).is_some_and(|now| Arc::ptr_eq(&now, listed));
        let recover = async {
            store.claim(listed.id).await?;
            let stored = Stored::load(&**store, listed.id, listed.created.clone()).await;
            // After the claim: a deletion is either seen here, or its tombstone fences this owner.
            self.refresh().await?;
            let turn = self.log.lock().await;
            if !is_listed() {
                drop(turn);
                return Ok(store.remove(listed.id).await?);
            }
            let Err(error) = stored.and_then(|stored| self.start(listed, stored)) else { return Ok(()) };
            drop(turn);
            if let Some(passing @ (StoreError::Io(_) | StoreError::Fenced)) = error.downcast_ref() {
                return Err(Status::from(passing.clone()));
            }
            // What a later owner has purged would look like damage too.
            store.confirm(listed.id).await?;
            Err(Status::data_loss(format!("cannot recover the stream {:?}: {error:#}", listed.name())))
        };
        recover.await.inspect_err(|_| {
            store.release(listed.id);
            self.may_have_orphans.fetch_or(!is_listed(), Ordering::Relaxed);
        })?;
        // An earlier owner may have died between a change of its settings and the note.
        if let Some(handle) = listed.running().filter(|handle| listed.note_for(handle) != listed.note()) {
            self.note(listed, &handle, None).await?;
        }
        Ok(())
    }

    /// Brings a stream's note up to date. A switch names its strategy, which must exist.
    pub(super) async fn note(&self, listed: &Listed, handle: &Handle, switch: Option<&str>) -> Result<(), Status> {
        let decide = |_: &_| {
            if self.find_stream("stream", listed.name())?.id != listed.id {
                return Err(status::not_found("stream", listed.name(), "it has been deleted"));
            }
            switch.map(|strategy| self.find_strategy("strategy", strategy)).transpose()?;
            let note = listed.note_for(handle);
            Ok((note != listed.note()).then_some(Change::Note(note)))
        };
        let noted = self.change(Some(listed.id), decide).await.map(drop);
        if noted.as_ref().is_err_and(|status| status.code() == Code::Unavailable) {
            // Whoever starts it again writes the note.
            handle.close(status::moving(listed.name())).await;
        }
        noted
    }

    /// Has a stream commit what it has, end its calls and stop. A shared store gives up on it after `patience`.
    pub async fn stop(&self, listed: &Listed, reason: Status, patience: Duration) {
        let Some(handle) = listed.running() else { return };
        let _ = tokio::time::timeout(patience, handle.close(reason)).await;
        self.context.store.release(listed.id);
        handle.ended().await;
        *listed.running.lock() = None;
    }

    /// Has every stream commit what it has, end its calls and stop.
    pub async fn close(&self) {
        let _no_more_changes = self.log.lock().await;
        future::join_all(self.all_streams().iter().map(|stream| stream.close(status::stopping()))).await;
    }
}

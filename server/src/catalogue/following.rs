//! Keeping memory in step with the log, whoever has written to it.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use futures_util::future;
use tokio::sync::MutexGuard;
use tonic::Status;

use super::log::{CatalogueLog, News};
use super::records::{self, Change, Contents, StoredStream};
use super::{Catalogue, Listed, Strategy};
use crate::status;
use crate::store::{StoreError, StreamId};

/// How often a member starts again after others have written first, and the most that it pauses in between.
const TRIES: u32 = 200;
const LONGEST_PAUSE: Duration = Duration::from_millis(20);

/// The lock on the log.
pub(super) type Turn<'a> = MutexGuard<'a, CatalogueLog>;

impl Catalogue {
    /// Takes in all that other members had confirmed before this call.
    pub async fn refresh(self: &Arc<Self>) -> Result<(), Status> {
        let catalogue = self.clone();
        // In a task, so that it runs to its end.
        let refresh = async move {
            catalogue.refreshes.run(async { catalogue.catch_up(&mut *catalogue.log.lock().await).await }).await
        };
        Ok(tokio::spawn(refresh).await.map_err(|_| status::stopping())??)
    }

    /// Stores and applies the change that `decide` asks for, if any. When another member writes first, it decides again.
    /// With `as_owner_of`, nothing is stored once another member has claimed that stream.
    pub(super) async fn change(
        &self,
        as_owner_of: Option<StreamId>,
        decide: impl Fn(&CatalogueLog) -> Result<Option<Change>, Status>,
    ) -> Result<(Turn<'_>, bool), Status> {
        let (mut log, stored) = self.store(as_owner_of, decide).await?;
        let Some(change) = stored else { return Ok((log, false)) };
        let sets_interval = matches!(change, Change::Interval(_));
        self.apply(&mut log, change).await?;
        self.follow_interval(&log, sets_interval).await;
        Ok((log, true))
    }

    /// Like [`Self::change`], but the caller applies the change before it gives up its turn.
    pub(super) async fn store(
        &self,
        as_owner_of: Option<StreamId>,
        decide: impl Fn(&CatalogueLog) -> Result<Option<Change>, Status>,
    ) -> Result<(Turn<'_>, Option<Change>), Status> {
        let (mut log, store) = (self.log.lock().await, &self.context.store);
        for _ in 0..TRIES {
            if store.is_shared() {
                self.catch_up(&mut log).await?;
            }
            let Some(change) = decide(&log)? else { return Ok((log, None)) };
            if let Some(id) = as_owner_of {
                store.confirm(id).await?;
            }
            // A daemon on its own has every stream's log at hand.
            if store.is_shared() || !matches!(change, Change::Note(_)) {
                let everything = log.is_outgrown().then(|| self.everything());
                match log.append(everything, &change).await {
                    Err(StoreError::Fenced) => {
                        tokio::time::sleep(LONGEST_PAUSE.mul_f32(fastrand::f32())).await;
                        continue;
                    }
                    outcome => outcome?,
                }
            }
            return Ok((log, Some(change)));
        }
        Err(Status::unavailable("other members keep changing the catalogue; call again"))
    }

    fn everything(&self) -> Vec<Change> {
        let entries = self.entries.read();
        let noted = entries.streams.values().filter(|_| self.context.store.is_shared());
        (entries.strategies.values().map(|strategy| Change::Strategy(strategy.encoded.clone())))
            .chain(entries.streams.values().map(|listed| Change::stream(listed.id, (*listed.created).clone())))
            .chain(noted.filter_map(|listed| listed.changed_note().map(Change::Note)))
            .collect()
    }

    pub(super) async fn catch_up(&self, log: &mut CatalogueLog) -> Result<(), StoreError> {
        let (news, place, sets_interval) = match log.news().await {
            // Another member has moved the records while they were read.
            Err(StoreError::Fenced) => log.news().await?,
            news => news?,
        };
        let changes = match news {
            News::Changes(changes) => changes,
            News::Everything(contents) => self.changes_to(contents),
        };
        for change in changes {
            self.apply(log, change).await?;
        }
        log.place = place;
        self.follow_interval(log, sets_interval).await;
        Ok(())
    }

    /// What turns the entries into these contents.
    fn changes_to(&self, contents: Contents) -> Vec<Change> {
        let entries = self.entries.read();
        let is_kept = |listed: &Listed| contents.streams.get(listed.name()).is_some_and(|&(id, _)| id == listed.id);
        let streams = entries.streams.values().filter(|listed| !is_kept(listed));
        let strategies = entries.strategies.keys().filter(|name| !contents.strategies.contains_key(*name));
        let mut changes: Vec<_> = streams.map(|listed| Change::StreamGone(listed.name().into())).collect();
        changes.extend(strategies.cloned().map(Change::StrategyGone));
        // A note that is back at the stream's first settings is not written out again.
        let unnoted = entries.streams.values().filter(|listed| is_kept(listed) && !contents.has_note(listed.name()));
        changes.extend(unnoted.map(|listed| Change::Note(listed.first_note())));
        changes.extend(contents.into_changes());
        changes
    }

    /// Applying a change again does no harm.
    async fn apply(&self, log: &mut CatalogueLog, change: Change) -> Result<(), StoreError> {
        match change {
            Change::Strategy(encoded) => {
                let name = records::strategy_name(&encoded);
                if self.entries.read().strategies.get(&name).is_none_or(|known| known.encoded != encoded) {
                    let rules = tokio::task::block_in_place(|| records::compile(&encoded))?.into();
                    self.entries.write().strategies.insert(name, Arc::new(Strategy { encoded, rules }));
                }
            }
            Change::StrategyGone(name) => drop(self.entries.write().strategies.remove(&name)),
            Change::Stream(StoredStream { id, created }) => {
                let (id, created) = (StreamId(id), created.unwrap_or_default());
                log.last_id = log.last_id.max(id);
                self.entries
                    .write()
                    .streams
                    .entry(created.name.clone())
                    .or_insert_with(|| Listed::new(id, created).into());
                self.context.stirred.notify_one();
            }
            Change::StreamGone(name) => {
                let gone = self.entries.write().streams.remove(&name);
                if let Some(listed) = gone {
                    self.stop(&listed, status::not_found("stream", &name, "it has been deleted"), Duration::ZERO).await;
                }
            }
            Change::Interval(stored) => log.interval_ms = stored.interval_ms,
            Change::Note(note) => {
                self.listed(&note.stream).into_iter().for_each(|listed| listed.set_note(note.clone()))
            }
        }
        Ok(())
    }

    /// Hands the default interval to the streams, if it has changed or has been set again.
    async fn follow_interval(&self, log: &CatalogueLog, was_set: bool) {
        let in_force_ms = log.interval_ms.unwrap_or(self.flag_interval_ms);
        if self.context.default_interval_ms.swap(in_force_ms, Ordering::Relaxed) != in_force_ms || was_set {
            // A stream that fails here has ended, and takes up the default when it starts again.
            future::join_all(self.all_streams().iter().map(|stream| stream.follow_default())).await;
        }
    }
}

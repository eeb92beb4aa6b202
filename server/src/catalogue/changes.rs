//! Changes to the catalogue. Each is stored first and shown afterwards.
//!
//! Run each to its end: one that is dropped midway would leave memory behind the store.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use bytes::Bytes;
use prost::Message;
use tonic::Status;
use watermark_engine::{Layout, Rules};
use watermark_proto::v1;

use super::differences::differences;
use super::log::CatalogueLog;
use super::records::{Change, StoredInterval};
use super::{Catalogue, Strategy};
use crate::status;
use crate::stream::Stored;

impl Catalogue {
    pub async fn register_strategy(&self, definition: v1::Strategy) -> Result<v1::Strategy, Status> {
        // Compiling CEL can take long enough to hold up streams on this thread.
        let rules = tokio::task::block_in_place(|| Rules::new(&definition)).map_err(status::invalid)?.into();
        let (name, encoded) = (&definition.name, Bytes::from(definition.encode_to_vec()));
        let decide = |_: &_| {
            let Ok(existing) = self.strategy(name) else {
                self.check_room("strategies", self.entries.read().strategies.len(), self.limits().max_strategies)?;
                return Ok(Some(Change::Strategy(encoded.clone())));
            };
            let differences = differences("Strategy", &existing, &definition);
            differences.map_or(Ok(None), |differences| Err(status::already_exists("strategy", name, &differences)))
        };
        let (_turn, Some(_)) = self.store(None, decide).await? else { return self.strategy(name) };
        self.entries.write().strategies.insert(name.clone(), Arc::new(Strategy { encoded, rules }));
        tracing::info!(strategy = name, "registered");
        Ok(definition)
    }

    pub async fn delete_strategy(&self, name: String) -> Result<(), Status> {
        let decide = |_: &_| {
            self.find_strategy("name", &name)?;
            let entries = self.entries.read();
            let Some((stream, tie)) =
                entries.streams.iter().find_map(|(stream, listed)| Some((stream, listed.tie_to(&name)?)))
            else {
                return Ok(Some(Change::StrategyGone(name.clone())));
            };
            let message =
                format!("the stream {stream:?} {tie} the strategy {name:?}; switch or delete the stream first");
            Err(status::precondition("IN_USE", &name, message))
        };
        drop(self.change(None, decide).await?);
        tracing::info!(strategy = name, "deleted");
        Ok(())
    }

    pub async fn create_stream(&self, definition: v1::Stream) -> Result<v1::Stream, Status> {
        let layout = Layout::new(&definition).map_err(status::invalid)?;
        let name = &definition.name;
        let decide = |log: &CatalogueLog| {
            let Some(existing) = self.listed(name) else {
                self.find_strategy("stream.strategy", &definition.strategy)?;
                self.check_room("streams", self.entries.read().streams.len(), self.limits().max_streams)?;
                return Ok(Some(Change::stream(log.new_id(), definition.clone())));
            };
            let differences = differences("Stream", &*existing.created, &definition);
            differences.map_or(Ok(None), |differences| Err(status::already_exists("stream", name, &differences)))
        };
        let (_turn, is_new) = self.change(None, decide).await?;
        let listed = self.listed(name).ok_or_else(|| status::moving(name))?;
        if is_new {
            tracing::info!(stream = name, id = listed.id.0, "created");
        }
        // In a cluster its owner takes it over like any other.
        if is_new && !self.context.store.is_shared() {
            let stored = Stored::new(listed.id, listed.created.clone(), layout);
            self.start(&listed, stored).map_err(|error| Status::internal(format!("{error:#}")))?;
        }
        Ok(listed.definition())
    }

    /// The note names the strategy from before the stream's own log does, so that nobody deletes it in between.
    pub async fn switch_strategy(&self, stream: String, name: String) -> Result<v1::Stream, Status> {
        let listed = self.find_stream("stream", &stream)?;
        let handle = listed.running().ok_or_else(|| status::moving(&stream))?;
        status::check_name("strategy", &name)?;
        listed.switching_to.lock().push(name.clone());
        let switch = async {
            self.note(&listed, &handle, Some(&name)).await?;
            handle.switch_strategy(name.clone(), self.find_strategy("strategy", &name)?.rules.clone()).await
        };
        let switched = switch.await;
        listed.switching_to.lock().extract_if(.., |other| *other == name).next();
        switched.and(self.note(&listed, &handle, None).await)?;
        tracing::info!(stream, strategy = name, "switched");
        Ok(handle.definition())
    }

    /// Sets a stream's own interval, or with `None` returns it to the default. Answers with the one in force.
    pub async fn set_interval(&self, stream: String, interval_ms: Option<i64>) -> Result<i64, Status> {
        let listed = self.find_stream("stream", &stream)?;
        let handle = listed.running().ok_or_else(|| status::moving(&stream))?;
        let in_force_ms = handle.set_interval(interval_ms).await?;
        self.note(&listed, &handle, None).await?;
        Ok(in_force_ms)
    }

    pub async fn delete_stream(&self, name: String) -> Result<(), Status> {
        let id = parking_lot::Mutex::new(None);
        let decide = |_: &_| {
            *id.lock() = Some(self.find_stream("name", &name)?.id);
            Ok(Some(Change::StreamGone(name.clone())))
        };
        drop(self.change(None, decide).await?);
        tracing::info!(stream = name, "deleted");
        let Some(id) = id.into_inner() else { return Ok(()) };
        let removed = self.context.store.remove(id).await;
        self.may_have_orphans.fetch_or(removed.is_err(), Ordering::Relaxed);
        Ok(removed?)
    }

    /// Sets the default interval, or with `None` returns it to the flag's. Answers with the one in force.
    pub async fn set_default_interval(&self, interval_ms: Option<i64>) -> Result<i64, Status> {
        drop(self.change(None, |_| Ok(Some(Change::Interval(StoredInterval { interval_ms })))).await?);
        Ok(interval_ms.unwrap_or(self.flag_interval_ms))
    }

    fn check_room(&self, kind: &str, count: usize, limit: usize) -> Result<(), Status> {
        if count >= limit {
            let cause = format!("the daemon is at its limit of {limit} {kind}");
            return Err(status::exhausted(&format!("--max-{kind}"), cause, "delete one that is no longer needed"));
        }
        if self.context.is_short_of_disk() { Err(self.context.disk_refusal()) } else { Ok(()) }
    }
}

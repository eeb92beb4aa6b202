//! Changes to the catalogue. Each is stored first and shown afterwards.
//!
//! Run each to its end: one that is dropped midway would leave memory behind the store.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use futures_util::future;
use tonic::Status;
use watermark_engine::{Layout, Rules};
use watermark_proto::v1;

use super::differences::differences;
use super::log::{CatalogueLog, Change, StoredInterval, StoredStream};
use super::{Catalogue, Strategy};
use crate::store::StreamId;
use crate::{status, stream};

impl Catalogue {
    pub async fn register_strategy(&self, definition: v1::Strategy) -> Result<v1::Strategy, Status> {
        // Compiling CEL can take long enough to hold up streams on this thread.
        let rules = tokio::task::block_in_place(|| Rules::new(&definition)).map_err(status::invalid)?.into();
        let mut log = self.log.lock().await;
        let name = definition.name.clone();
        if let Ok(existing) = self.strategy(&name) {
            return match differences("Strategy", &existing, &definition) {
                None => Ok(existing),
                Some(differences) => Err(status::already_exists("strategy", &name, &differences)),
            };
        }
        self.check_room("strategies", self.entries.read().strategies.len(), self.limits().max_strategies)?;
        self.store(&mut log, Change::Strategy(definition.clone())).await?;
        tracing::info!(strategy = name, "registered");
        self.entries
            .write()
            .strategies
            .insert(name, Arc::new(Strategy { definition: definition.clone(), rules, switching: Arc::default() }));
        Ok(definition)
    }

    pub async fn delete_strategy(&self, name: String) -> Result<(), Status> {
        let mut log = self.log.lock().await;
        if Arc::strong_count(&self.find_strategy("name", &name)?.switching) > 1 {
            return Err(status::precondition(
                "IN_USE",
                &name,
                format!("a stream is switching to the strategy {name:?}"),
            ));
        }
        if let Some(user) = self.all_streams().iter().find(|stream| stream.strategy() == name) {
            let message = format!(
                "the stream {:?} uses the strategy {name:?}; switch or delete the stream first",
                user.created.name
            );
            return Err(status::precondition("IN_USE", &name, message));
        }
        self.store(&mut log, Change::StrategyGone(name.clone())).await?;
        self.entries.write().strategies.remove(&name);
        tracing::info!(strategy = name, "deleted");
        Ok(())
    }

    pub async fn create_stream(&self, definition: v1::Stream) -> Result<v1::Stream, Status> {
        let layout = Layout::new(&definition).map_err(status::invalid)?;
        let mut log = self.log.lock().await;
        let name = definition.name.clone();
        if let Ok(existing) = self.stream("stream.name", &name) {
            return match differences("Stream", &existing.created, &definition) {
                None => Ok(existing.definition()),
                Some(differences) => Err(status::already_exists("stream", &name, &differences)),
            };
        }
        let rules = self.find_strategy("stream.strategy", &definition.strategy)?.rules.clone();
        self.check_room("streams", self.entries.read().streams.len(), self.limits().max_streams)?;
        let id = log.new_id();
        self.store(&mut log, Change::Stream(StoredStream { id: id.0, created: Some(definition.clone()) })).await?;
        let handle = stream::create(&self.context, id, definition.clone(), layout, rules);
        let handle = handle.map_err(|error| Status::internal(format!("{error:#}")))?;
        tracing::info!(stream = name, id = id.0, "created");
        self.entries.write().streams.insert(name, handle);
        Ok(definition)
    }

    pub async fn switch_strategy(&self, stream: String, name: String) -> Result<v1::Stream, Status> {
        // The lock is not held while the switch waits behind the stream's input.
        let log = self.log.lock().await;
        let (handle, strategy) = (self.stream("stream", &stream)?, self.find_strategy("strategy", &name)?);
        let _switching = strategy.switching.clone();
        drop(log);
        handle.switch_strategy(name.clone(), strategy.rules.clone()).await?;
        tracing::info!(stream, strategy = name, "switched");
        Ok(handle.definition())
    }

    pub async fn delete_stream(&self, name: String) -> Result<(), Status> {
        let mut log = self.log.lock().await;
        let handle = self.stream("name", &name)?;
        self.store(&mut log, Change::StreamGone(name.clone())).await?;
        self.entries.write().streams.remove(&name);
        handle.close(status::not_found("stream", &name, "it has been deleted")).await;
        tracing::info!(stream = name, "deleted");
        Ok(self.context.store.remove(handle.id).await?)
    }

    /// Sets the default interval, or with `None` returns it to the flag's. Answers with the one in force.
    pub async fn set_default_interval(&self, interval_ms: Option<i64>) -> Result<i64, Status> {
        let mut log = self.log.lock().await;
        self.store(&mut log, Change::Interval(StoredInterval { interval_ms })).await?;
        log.interval_ms = interval_ms;
        let in_force_ms = interval_ms.unwrap_or(self.flag_interval_ms);
        self.context.default_interval_ms.store(in_force_ms, Ordering::Relaxed);
        future::try_join_all(self.all_streams().iter().map(|stream| stream.follow_default())).await?;
        Ok(in_force_ms)
    }

    fn check_room(&self, kind: &str, count: usize, limit: usize) -> Result<(), Status> {
        if count >= limit {
            let cause = format!("the daemon is at its limit of {limit} {kind}");
            return Err(status::exhausted(&format!("--max-{kind}"), cause, "delete one that is no longer needed"));
        }
        if self.context.is_short_of_disk() { Err(self.context.disk_refusal()) } else { Ok(()) }
    }

    async fn store(&self, log: &mut CatalogueLog, change: Change) -> Result<(), Status> {
        let everything = log.is_outgrown().then(|| {
            let entries = self.entries.read();
            let strategies = entries.strategies.values().map(|strategy| Change::Strategy(strategy.definition.clone()));
            let stream = |StreamId(id), created: &v1::Stream| {
                Change::Stream(StoredStream { id, created: Some(created.clone()) })
            };
            strategies.chain(entries.streams.values().map(|handle| stream(handle.id, &handle.created))).collect()
        });
        Ok(log.append(everything, change).await?)
    }
}

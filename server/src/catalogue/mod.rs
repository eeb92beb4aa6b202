//! The strategies and streams that exist, and the default emit interval.

mod changes;
mod differences;
pub mod log;
mod pages;

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::Context as _;
use futures_util::{StreamExt, TryStreamExt, future, stream as streams};
use parking_lot::RwLock;
use tokio::sync::Mutex;
use tonic::Status;
use watermark_engine::Rules;
use watermark_proto::v1;

use self::log::{CatalogueLog, Contents};
use crate::config::{Config, Limits};
use crate::status;
use crate::store::{Store, StreamId};
use crate::stream::{Context, Handle, Stored};

struct Strategy {
    definition: v1::Strategy,
    rules: Arc<Rules>,
    /// Each stream that is switching to it holds a clone, until its own settings name the strategy.
    switching: Arc<()>,
}

#[derive(Default)]
struct Entries {
    strategies: BTreeMap<String, Arc<Strategy>>,
    streams: BTreeMap<String, Arc<Handle>>,
}

/// Lookups see only what is durable.
pub struct Catalogue {
    entries: RwLock<Entries>,
    /// Held for the whole of each change, so that changes happen one at a time.
    log: Mutex<CatalogueLog>,
    context: Arc<Context>,
    flag_interval_ms: i64,
}

impl Catalogue {
    /// Reads the catalogue and starts every stream.
    pub async fn recover(store: Arc<dyn Store>, config: &Config) -> anyhow::Result<Arc<Self>> {
        let (log, Contents { strategies, streams }) = CatalogueLog::load(store.clone()).await?;
        let context =
            Arc::new(Context::new(store.clone(), log.interval_ms.unwrap_or(config.emit_interval_ms), config.limits));
        let mut entries = Entries::default();
        for (name, definition) in strategies {
            let rules =
                Rules::new(&definition).with_context(|| format!("the stored strategy {name:?} is not valid"))?;
            entries
                .strategies
                .insert(name, Arc::new(Strategy { definition, rules: rules.into(), switching: Arc::default() }));
        }

        // A kill in the middle of a deletion leaves logs that no stream has.
        let mut live: Vec<_> = streams.values().map(|&(id, _)| id).chain([StreamId::CATALOGUE]).collect();
        live.sort_unstable();
        let orphans = store.ids().into_iter().filter(|id| live.binary_search(id).is_err());
        future::try_join_all(orphans.map(|id| store.remove(id))).await?;

        let load = |(name, (id, created))| {
            let store = store.clone();
            tokio::spawn(async move { (name, Stored::load(&*store, id, created).await) })
        };
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let mut loads = streams::iter(streams).map(load).buffer_unordered(2 * cores);
        while let Some((name, stored)) = loads.try_next().await? {
            let start = |stored: Stored| {
                let strategy = entries.strategies.get(stored.strategy()).context("its strategy is missing")?;
                stored.start(&context, strategy.rules.clone())
            };
            let handle = stored.and_then(start).with_context(|| format!("cannot recover the stream {name:?}"))?;
            entries.streams.insert(name, handle);
        }
        let _ = context.recovered.set(());
        Ok(Arc::new(Self {
            entries: entries.into(),
            log: log.into(),
            context,
            flag_interval_ms: config.emit_interval_ms,
        }))
    }

    pub fn limits(&self) -> &Limits {
        &self.context.limits
    }

    pub fn free_bytes(&self) -> u64 {
        self.context.store.free_bytes()
    }

    fn find_strategy(&self, field: &str, name: &str) -> Result<Arc<Strategy>, Status> {
        status::check_name(field, name)?;
        let found = self.entries.read().strategies.get(name).cloned();
        found.ok_or_else(|| status::not_found("strategy", name, "RegisterStrategy adds one"))
    }

    pub fn strategy(&self, name: &str) -> Result<v1::Strategy, Status> {
        Ok(self.find_strategy("name", name)?.definition.clone())
    }

    /// The stream that a request names in `field`.
    pub fn stream(&self, field: &str, name: &str) -> Result<Arc<Handle>, Status> {
        status::check_name(field, name)?;
        let found = self.entries.read().streams.get(name).cloned();
        found.ok_or_else(|| status::not_found("stream", name, "CreateStream adds one"))
    }

    pub fn all_streams(&self) -> Vec<Arc<Handle>> {
        self.entries.read().streams.values().cloned().collect()
    }

    /// Has every stream commit what it has, end its calls and stop.
    pub async fn close(&self) {
        let _no_more_changes = self.log.lock().await;
        future::join_all(self.all_streams().iter().map(|stream| stream.close(status::stopping()))).await;
    }
}

//! The strategies and streams that exist, the default emit interval, and which of the streams this daemon runs.

mod changes;
mod differences;
mod following;
mod listed;
mod log;
mod pages;
pub mod records;
mod running;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use bytes::Bytes;
use parking_lot::RwLock;
use prost::Message;
use tokio::sync::Mutex;
use tonic::Status;
use watermark_engine::Rules;
use watermark_proto::v1;

pub use self::listed::Listed;
use self::log::CatalogueLog;
use crate::coalesced::Coalesced;
use crate::config::{Config, Limits};
use crate::status;
use crate::store::Store;
use crate::stream::{Context, Handle};

struct Strategy {
    encoded: Bytes,
    rules: Arc<Rules>,
}

impl Strategy {
    fn definition(&self) -> v1::Strategy {
        v1::Strategy::decode(&*self.encoded).expect("its rules were made from it")
    }
}

#[derive(Default)]
struct Entries {
    strategies: BTreeMap<String, Arc<Strategy>>,
    streams: BTreeMap<String, Arc<Listed>>,
}

/// Lookups see only what is durable. In a cluster they see what this member has read so far.
pub struct Catalogue {
    entries: RwLock<Entries>,
    /// Held for the whole of each change, so that changes happen one at a time.
    log: Mutex<CatalogueLog>,
    refreshes: Coalesced,
    /// Whether a shared store may hold logs that no stream has.
    pub may_have_orphans: AtomicBool,
    pub context: Arc<Context>,
    flag_interval_ms: i64,
}

impl Catalogue {
    /// Reads the catalogue, and starts no stream.
    pub async fn read(store: Arc<dyn Store>, config: &Config) -> anyhow::Result<Arc<Self>> {
        let catalogue = Self {
            entries: RwLock::default(),
            log: CatalogueLog::new(store.clone()).into(),
            refreshes: Coalesced::default(),
            may_have_orphans: true.into(),
            context: Context::new(store, config).into(),
            flag_interval_ms: config.emit_interval_ms,
        };
        catalogue.catch_up(&mut *catalogue.log.lock().await).await?;
        Ok(catalogue.into())
    }

    pub fn limits(&self) -> &Limits {
        &self.context.limits
    }

    fn find_strategy(&self, field: &str, name: &str) -> Result<Arc<Strategy>, Status> {
        status::check_name(field, name)?;
        let found = self.entries.read().strategies.get(name).cloned();
        found.ok_or_else(|| status::not_found("strategy", name, "RegisterStrategy adds one"))
    }

    pub fn strategy(&self, name: &str) -> Result<v1::Strategy, Status> {
        Ok(self.find_strategy("name", name)?.definition())
    }

    pub fn listed(&self, name: &str) -> Option<Arc<Listed>> {
        self.entries.read().streams.get(name).cloned()
    }

    pub fn all_listed(&self) -> Vec<Arc<Listed>> {
        self.entries.read().streams.values().cloned().collect()
    }

    fn find_stream(&self, field: &str, name: &str) -> Result<Arc<Listed>, Status> {
        status::check_name(field, name)?;
        // On a daemon of its own, one that does not run is still being created.
        let found = self.listed(name).filter(|listed| self.context.store.is_shared() || listed.running().is_some());
        found.ok_or_else(|| status::not_found("stream", name, "CreateStream adds one"))
    }

    /// The stream that a request names in `field`.
    pub fn stream(&self, field: &str, name: &str) -> Result<Arc<Handle>, Status> {
        self.find_stream(field, name)?.running().ok_or_else(|| status::moving(name))
    }

    /// Those that this daemon runs.
    pub fn all_streams(&self) -> Vec<Arc<Handle>> {
        self.entries.read().streams.values().filter_map(|listed| listed.running()).collect()
    }
}

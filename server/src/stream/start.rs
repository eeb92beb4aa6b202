//! Starting a stream's owner, afresh or from its state log.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use anyhow::Context as _;
use parking_lot::Mutex;
use watermark_engine::{Engine, Layout, Recovery, Rules};
use watermark_proto::v1;

use super::commit::Commits;
use super::feed::Feed;
use super::ledger::{Ledger, Settings};
use super::owner::{Owner, now};
use super::retention::Retention;
use super::{Context, Handle};
use crate::store::{self, Log, StoreError, StreamId};

/// A stream as its state log has it, not yet running.
pub struct Stored {
    id: StreamId,
    created: Arc<v1::Stream>,
    layout: Layout,
    ledger: Ledger,
    /// None if the stream has never committed.
    recovery: Option<Recovery>,
}

/// The outline of a stream's outputs, which must end where its state says.
fn outputs_before(next_offset: u64, store: &dyn store::Store, id: StreamId) -> Result<store::Outline, StoreError> {
    let (log, outline) = (Log::Outputs(id), store.outline(Log::Outputs(id))?);
    match outline.end.index {
        end if end == next_offset => Ok(outline),
        end => Err(StoreError::Damaged(format!("{log} ends before offset {end}, but its state says {next_offset}"))),
    }
}

impl Stored {
    pub fn new(id: StreamId, created: Arc<v1::Stream>, layout: Layout) -> Self {
        let (strategy, interval_ms) = (created.strategy.clone(), layout.emit_interval_ms());
        let ledger = Ledger::new(Settings { strategy, interval_ms, fed_by_named_call: false });
        Self { id, created, layout, ledger, recovery: None }
    }

    pub async fn load(store: &dyn store::Store, id: StreamId, created: Arc<v1::Stream>) -> anyhow::Result<Self> {
        let layout = Layout::new(&created).context("its stored definition is not valid")?;
        let mut stored = Self::new(id, created, layout);
        let log = Log::State(id);
        let replay = |record: &store::Record| {
            stored
                .replay(&record.body)
                .map_err(|why| StoreError::Damaged(format!("record {} of {log}: {why}", record.index)))
        };
        store::replay(store, log, replay).await?;
        Ok(stored)
    }

    pub fn replay(&mut self, record: &[u8]) -> anyhow::Result<()> {
        let rest = self.ledger.replay(record)?;
        Ok(self.recovery.get_or_insert_with(|| Recovery::new(&self.layout)).replay(rest)?)
    }

    pub fn interval_ms(&self) -> Option<i64> {
        self.ledger.settings().interval_ms
    }

    /// The strategy whose rules [`Self::start`] needs.
    pub fn strategy(&self) -> &str {
        &self.ledger.settings().strategy
    }

    /// Finds what would keep [`Self::start`] from starting it.
    pub fn check(self, store: &dyn store::Store, rules: Arc<Rules>) -> anyhow::Result<()> {
        let engine = self.recovery.map(|recovery| recovery.finish(rules, now())).transpose()?;
        outputs_before(engine.map_or(1, |engine| engine.next_offset()), store, self.id)?;
        Ok(())
    }

    pub fn start(self, context: &Arc<Context>, rules: Arc<Rules>) -> anyhow::Result<Arc<Handle>> {
        let Self { id, created, layout, ledger, recovery } = self;
        let settings = ledger.settings().clone();
        let interval_ms = settings.interval_ms.unwrap_or_else(|| context.default_interval_ms.load(Ordering::Relaxed));
        let mut engine = match recovery {
            Some(recovery) => recovery.finish(rules, now())?,
            None => Engine::new(rules, &layout, interval_ms, now()),
        };
        // The default may have changed since the stream's last commit.
        if engine.interval_ms() != interval_ms {
            engine.set_interval(interval_ms);
        }
        let outputs = outputs_before(engine.next_offset(), &*context.store, id)?;
        let commits = Commits::new(context.store.outline(Log::State(id))?.end);
        let handle = Arc::new(Handle {
            id,
            created,
            settings: Mutex::new(settings),
            vitals: Mutex::default(),
            context: context.clone(),
            mailbox: Default::default(),
            feed: Feed::new(engine.next_offset(), engine.watermark_ms()),
        });
        let owner = Box::new(Owner {
            handle: handle.clone(),
            memory: super::memory::Share::new(&context.memory, engine.memory_bytes()),
            engine,
            ledger,
            calls: Default::default(),
            commits,
            retention: Retention::new(outputs),
            holding_since: None,
            has_emitted: false,
            when_done: Vec::new(),
        });
        *handle.vitals.lock() = owner.vitals();
        tokio::spawn(owner.run());
        Ok(handle)
    }
}

//! A running stream. One task, its owner, holds the engine; calls reach it through a [`Handle`].

mod calls;
mod commit;
mod feed;
mod ledger;
mod mailbox;
mod memory;
mod owner;
mod producers;
mod retention;
mod room;
mod start;
mod subscriptions;
mod vitals;

use std::sync::Arc;
use std::sync::atomic::AtomicI64;

use parking_lot::Mutex;
use tonic::Status;
use watermark_engine::Rules;
use watermark_engine::time::to_duration;
use watermark_proto::v1;

pub use self::calls::{Call, Opened, Opening, Progress, Published};
use self::feed::Feed;
pub use self::feed::{Cursor, split_outputs};
use self::ledger::Settings;
use self::mailbox::{Lane, Mailbox};
pub use self::owner::now;
pub use self::start::Stored;
pub use self::subscriptions::Reading;
pub use self::vitals::Vitals;
use crate::config::{Config, Limits};
use crate::status;
use crate::store::{Store, StoreError, StreamId};

/// What all streams share.
pub struct Context {
    pub store: Arc<dyn Store>,
    /// For streams with no interval of their own.
    pub default_interval_ms: AtomicI64,
    pub limits: Limits,
    /// Owners start once this is set.
    pub recovered: tokio::sync::SetOnce<()>,
    /// Empty outside a cluster.
    node_id: String,
    /// Told when a stream is listed or an owner ends, since a member may then have one to start.
    pub stirred: tokio::sync::Notify,
    cache: feed::CacheBudget,
    memory: Arc<memory::Memory>,
}

impl Context {
    pub fn new(store: Arc<dyn Store>, config: &Config) -> Self {
        Self {
            store,
            default_interval_ms: config.emit_interval_ms.into(),
            limits: config.limits,
            recovered: tokio::sync::SetOnce::new(),
            node_id: config.cluster.node_id.clone().unwrap_or_default(),
            stirred: tokio::sync::Notify::new(),
            cache: feed::CacheBudget::default(),
            memory: Arc::default(),
        }
    }
}

/// The way to a stream's owner. Whatever it answers is durable by then.
pub struct Handle {
    pub id: StreamId,
    /// The definition that the stream was created with.
    pub created: Arc<v1::Stream>,
    /// As of the last commit.
    settings: Mutex<Settings>,
    vitals: Mutex<Vitals>,
    context: Arc<Context>,
    mailbox: Mailbox,
    feed: Feed,
}

impl Handle {
    /// The definition with the settings that have changed since.
    pub fn definition(&self) -> v1::Stream {
        let Settings { strategy, interval_ms, .. } = self.settings.lock().clone();
        v1::Stream { strategy, emit_interval: interval_ms.map(to_duration), ..v1::Stream::clone(&self.created) }
    }

    /// The strategy, and the stream's own interval.
    pub fn settings(&self) -> (String, Option<i64>) {
        let settings = self.settings.lock();
        (settings.strategy.clone(), settings.interval_ms)
    }

    pub async fn status(&self) -> Result<v1::StreamStatus, Status> {
        self.ask(Lane::Control, |owner| Ok(owner.status())).await
    }

    pub async fn explain(&self) -> Result<v1::ExplainStreamResponse, Status> {
        self.ask(Lane::Control, |owner| Ok(owner.engine.explain())).await
    }

    /// Goes on under another strategy, after the input that is queued.
    pub async fn switch_strategy(&self, name: String, rules: Arc<Rules>) -> Result<(), Status> {
        self.ask(Lane::Input, move |owner| {
            if owner.engine.is_busy() {
                return Err(owner.handle.context.disk_refusal());
            }
            if owner.ledger.settings().strategy != name {
                owner.ledger.edit_settings().strategy = name;
                owner.engine.set_rules(rules);
            }
            Ok(())
        })
        .await
    }

    /// Sets the stream's own interval, or with `None` returns it to the default. Answers with the one in force.
    pub async fn set_interval(&self, interval_ms: Option<i64>) -> Result<i64, Status> {
        self.ask(Lane::Control, move |owner| {
            owner.ledger.edit_settings().interval_ms = interval_ms;
            Ok(owner.restart_interval())
        })
        .await
    }

    /// Takes up a new default interval, unless the stream has its own.
    pub async fn follow_default(&self) -> Result<(), Status> {
        // Not `ask`: nothing is shown, so there is nothing to confirm with a shared store.
        self.request(Lane::Control, 0, |owner, reply| {
            if owner.ledger.settings().interval_ms.is_none() {
                owner.restart_interval();
            }
            owner.answer(reply, Ok(()));
        })
        .await
    }

    /// Commits the input that has arrived, ends all calls with `reason`, and stops the owner.
    pub async fn close(&self, reason: Status) {
        self.mailbox.close(reason);
        self.ended().await;
    }

    pub async fn ended(&self) {
        self.feed.ended().await;
    }

    /// Whether the owner has stopped, or is about to.
    pub fn is_closed(&self) -> bool {
        self.mailbox.is_closed()
    }

    /// Fails if another member has taken the stream over, and may have gone further than what is in memory here.
    async fn confirm(&self) -> Result<(), Status> {
        self.context.store.confirm(self.id).await.map_err(|error| match error {
            StoreError::Fenced => {
                self.mailbox.close(status::moving(&self.created.name));
                self.mailbox.reason()
            }
            error => error.into(),
        })
    }
}

//! The definition of a stream.

use std::time::Duration;

use super::to_proto_duration;
use crate::{Window, proto};

/// What [`Client::create_stream`](crate::Client::create_stream) creates.
#[derive(Clone, Debug, PartialEq)]
pub struct StreamConfig(proto::Stream);

crate::wraps!(StreamConfig, proto::Stream);

impl StreamConfig {
    /// A stream whose watermark follows the strategy registered as `strategy`.
    pub fn new(name: impl Into<String>, strategy: impl Into<String>) -> Self {
        Self(proto::Stream { name: name.into(), strategy: strategy.into(), ..Default::default() })
    }

    /// Declares partitions, which then hold the watermark back from the start. Others join with
    /// their first event.
    #[must_use]
    pub fn partitions(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.0.partitions.extend(names.into_iter().map(Into::into));
        self
    }

    /// Adds a window definition.
    #[must_use]
    pub fn window(mut self, window: impl Into<Window>) -> Self {
        self.0.windows.push(window.into().into());
        self
    }

    /// Names the numbers that each event carries and each window aggregates, in order.
    #[must_use]
    pub fn value_names(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.0.value_names.extend(names.into_iter().map(Into::into));
        self
    }

    /// The time between periodic emits, instead of the daemon's default. Zero stops them.
    #[must_use]
    pub fn emit_interval(mut self, interval: Duration) -> Self {
        self.0.emit_interval = Some(to_proto_duration(interval));
        self
    }

    /// Starts the clock at 0 and moves it only by [`Control::advance_clock`](crate::Control::advance_clock),
    /// which makes a backfill or a test repeatable.
    #[must_use]
    pub fn manual_clock(mut self) -> Self {
        self.0.manual_clock = true;
        self
    }

    /// Hands each event back as [`OutputKind::Ordered`](crate::OutputKind::Ordered) once the watermark has
    /// reached it, by timestamp and then arrival.
    #[must_use]
    pub fn reorder(mut self) -> Self {
        self.0.reorder = true;
        self
    }

    /// The stream's name.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// All its fields.
    pub fn as_proto(&self) -> &proto::Stream {
        &self.0
    }
}

//! The settings of the generators that have more than one.

use std::time::Duration;

use super::to_proto_duration;
use crate::proto;

/// Which events raise a punctuated watermark to their timestamp. Markers always do.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Punctuation(pub(super) proto::Punctuated);

impl Punctuation {
    /// Only events sent with [`Event::marker`](crate::Event::marker).
    pub fn markers() -> Self {
        Self(proto::Punctuated::default())
    }

    /// Events with one of these keys.
    pub fn keys(keys: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self(proto::Punctuated { keys: keys.into_iter().map(Into::into).collect(), ..Default::default() })
    }

    /// All events.
    pub fn every_event() -> Self {
        Self(proto::Punctuated { every_event: true, ..Default::default() })
    }

    /// Keeps the watermark this far behind the event's timestamp.
    pub fn with_lag(mut self, lag: Duration) -> Self {
        self.0.lag = Some(to_proto_duration(lag));
        self
    }
}

/// A generator in the Common Expression Language. It needs [`on_event`](Self::on_event),
/// [`on_periodic_emit`](Self::on_periodic_emit) or both. Each gives the watermark to offer, or `null`.
#[derive(Clone, Debug, Default, PartialEq)]
#[must_use]
pub struct CustomGenerator(pub(super) proto::Custom);

impl CustomGenerator {
    /// A generator with no expressions yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Runs for each event, and sees `ts`, `key`, `partition`, `marker`, `values`, `payload`, `max_ts`,
    /// `now` and the updated `state`. If it fails, the event is rejected.
    pub fn on_event(mut self, expression: impl Into<String>) -> Self {
        self.0.on_event = expression.into();
        self
    }

    /// Runs at each periodic emit for each partition that has had an event, and sees `partition`,
    /// `max_ts`, `now` and `state`.
    pub fn on_periodic_emit(mut self, expression: impl Into<String>) -> Self {
        self.0.on_periodic_emit = expression.into();
        self
    }

    /// Gives each partition a durable number, which expressions read as `state.NAME`.
    pub fn state(mut self, name: impl Into<String>, initial: i64) -> Self {
        self.0.state.insert(name.into(), initial);
        self
    }

    /// What a [`state`](Self::state) becomes at each event. All updates see the old state.
    pub fn update_state(mut self, name: impl Into<String>, expression: impl Into<String>) -> Self {
        self.0.update_state.insert(name.into(), expression.into());
        self
    }
}

/// A bound that each partition learns from its recent disorder.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct AdaptiveBound(pub(super) proto::Adaptive);

impl AdaptiveBound {
    /// Lets about `late_fraction` of the events arrive behind the watermark. The bound starts at
    /// `max_bound` and is never more.
    pub fn new(late_fraction: f64, max_bound: Duration) -> Self {
        Self(proto::Adaptive { late_fraction, min_bound: None, max_bound: Some(to_proto_duration(max_bound)) })
    }

    /// The bound is never less; zero by default.
    pub fn with_min_bound(mut self, min_bound: Duration) -> Self {
        self.0.min_bound = Some(to_proto_duration(min_bound));
        self
    }
}

//! Watermark strategies, named as in Flink's `WatermarkStrategy`.

use std::time::Duration;

use super::to_proto_duration;
use crate::proto::{self, strategy::Generator};

/// How a stream's watermark follows its events. Below, `max` is a partition's greatest timestamp.
#[derive(Clone, Debug, PartialEq)]
pub struct WatermarkStrategy(proto::Strategy);

crate::wraps!(WatermarkStrategy, proto::Strategy);

impl WatermarkStrategy {
    /// For events in order: each periodic emit gives `max - 1 ms`.
    pub fn for_monotonous_timestamps() -> Self {
        Self::of(Generator::Monotonous(proto::Monotonous {}))
    }

    /// For events at most `bound` out of order: each periodic emit gives `max - bound - 1 ms`.
    pub fn for_bounded_out_of_orderness(bound: Duration) -> Self {
        let max_out_of_orderness = Some(to_proto_duration(bound));
        Self::of(Generator::BoundedOutOfOrderness(proto::BoundedOutOfOrderness { max_out_of_orderness }))
    }

    /// Each periodic emit gives the stream's clock less `lag`, whatever the events.
    pub fn for_time_lag(lag: Duration) -> Self {
        Self::of(Generator::TimeLag(proto::TimeLag { lag: Some(to_proto_duration(lag)) }))
    }

    /// Certain events raise the watermark at once.
    pub fn for_punctuated(punctuation: Punctuation) -> Self {
        Self::of(Generator::Punctuated(punctuation.0))
    }

    /// Only [`Control::source_watermark`](crate::Control::source_watermark) raises the watermark.
    pub fn for_source_watermarks() -> Self {
        Self::of(Generator::SourceOnly(proto::SourceOnly {}))
    }

    /// A partition that is quiet for `timeout` stops holding the watermark back.
    #[must_use]
    pub fn with_idleness(mut self, timeout: Duration) -> Self {
        self.0.idle_timeout = Some(to_proto_duration(timeout));
        self
    }

    /// Rejects events further than `skew` ahead of the clock. Zero turns the guard off; the default
    /// is an hour on the system clock and off on a manual one.
    #[must_use]
    pub fn with_max_future_skew(mut self, skew: Duration) -> Self {
        self.0.max_future_skew = Some(to_proto_duration(skew));
        self
    }

    /// Lets partitions turn idle even while no producer is connected.
    #[must_use]
    pub fn with_quiet_while_disconnected(mut self) -> Self {
        self.0.quiet_while_disconnected = true;
        self
    }

    /// The name that it is registered under; empty before that.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// All its fields.
    pub fn as_proto(&self) -> &proto::Strategy {
        &self.0
    }

    fn of(generator: Generator) -> Self {
        Self(proto::Strategy { generator: Some(generator), ..Default::default() })
    }
}

/// Which events raise a punctuated watermark to their timestamp. Markers always do.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Punctuation(proto::Punctuated);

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

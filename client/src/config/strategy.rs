//! Watermark strategies, named as in Flink's `WatermarkStrategy`.

use std::time::Duration;

use super::{AdaptiveBound, CustomGenerator, JsonField, Punctuation, to_proto_duration};
use crate::proto::{self, strategy::Generator, timestamp_assigner::Source};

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

    /// Rules of your own, periodic, punctuated or both.
    pub fn for_generator(generator: CustomGenerator) -> Self {
        Self::of(Generator::Custom(generator.0))
    }

    /// For disorder that is unknown or changes: each periodic emit gives `max - learned bound - 1 ms`.
    pub fn for_adaptive_bound(bound: AdaptiveBound) -> Self {
        Self::of(Generator::Adaptive(bound.0))
    }

    /// Stamps each event with the stream's clock, in place of any timestamp that it has.
    #[must_use]
    pub fn with_ingestion_time(self) -> Self {
        self.assigning(Source::IngestionTime(proto::IngestionTime {}))
    }

    /// Reads each event's timestamp from its payload, and rejects an event in which that fails.
    #[must_use]
    pub fn with_json_timestamp(self, field: JsonField) -> Self {
        self.assigning(Source::JsonField(field.0))
    }

    /// Pauses a partition whose `max` is more than `drift` above the least of those that are not idle.
    /// A source obeys through [`Client::throttle`](crate::Client::throttle).
    #[must_use]
    pub fn with_max_drift(mut self, drift: Duration) -> Self {
        self.0.max_drift = Some(to_proto_duration(drift));
        self
    }

    /// Once the whole stream has been quiet for `after`, the watermark moves on with the clock, so that
    /// the last window closes.
    #[must_use]
    pub fn with_advance_when_quiet(mut self, after: Duration) -> Self {
        self.0.advance_when_quiet = Some(to_proto_duration(after));
        self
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

    fn assigning(mut self, source: Source) -> Self {
        self.0.timestamp_assigner = Some(proto::TimestampAssigner { source: Some(source) });
        self
    }

    fn of(generator: Generator) -> Self {
        Self(proto::Strategy { generator: Some(generator), ..Default::default() })
    }
}

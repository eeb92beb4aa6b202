//! Builders for what the daemon stores: strategies, streams and their windows.
//!
//! Each wraps its message and checks nothing, so the daemon is the one judge of what is valid.

mod generators;
mod json_field;
mod strategy;
mod stream;
mod window;

use std::time::Duration;

pub use self::generators::{AdaptiveBound, CustomGenerator, Punctuation};
pub use self::json_field::JsonField;
pub use self::strategy::WatermarkStrategy;
pub use self::stream::StreamConfig;
pub use self::window::{Window, WindowOffset};

/// A duration too long for protobuf becomes the longest, which the daemon refuses by the field's name.
pub(crate) fn to_proto_duration(duration: Duration) -> prost_types::Duration {
    duration.try_into().unwrap_or(prost_types::Duration { seconds: i64::MAX, nanos: 0 })
}

pub(crate) fn from_proto_duration(duration: prost_types::Duration) -> Option<Duration> {
    duration.try_into().ok()
}

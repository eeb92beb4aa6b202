//! The model's generators: one function for each moment at which a generator may offer a watermark.

use watermark_proto::v1::{Event, strategy::Generator};

use crate::build::millis;

/// What an event offers its partition.
pub fn on_event(generator: &Generator, event: &Event, timestamp: i64) -> Option<i64> {
    match generator {
        Generator::Punctuated(rule) if rule.every_event || event.marker || rule.keys.contains(&event.key) => {
            Some(timestamp - millis(rule.lag))
        }
        _ => None,
    }
}

/// What a periodic emit offers a partition whose greatest timestamp is `max`.
pub fn on_emit(generator: &Generator, max: Option<i64>) -> Option<i64> {
    match generator {
        Generator::Monotonous(_) => Some(max? - 1),
        Generator::BoundedOutOfOrderness(rule) => Some(max? - millis(rule.max_out_of_orderness) - 1),
        _ => None,
    }
}

/// What a periodic emit offers the stream itself, whatever its partitions.
pub fn on_emit_for_stream(generator: &Generator, clock: i64) -> Option<i64> {
    match generator {
        Generator::TimeLag(rule) => Some(clock - millis(rule.lag)),
        _ => None,
    }
}

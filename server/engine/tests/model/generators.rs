//! The model's generators: one function for each moment at which a generator may offer a watermark.

use watermark_proto::v1::{Event, strategy::Generator};

use crate::build::millis;
use crate::programs::{Offer, Program, Scope};

pub fn initial_state(generator: &Generator) -> Vec<i64> {
    match generator {
        Generator::Custom(custom) => Program::of(custom).initial_state(),
        _ => Vec::new(),
    }
}

/// What an event offers its partition. It leaves the new state in `scope`.
pub fn on_event(generator: &Generator, scope: &mut Scope, event: &Event, timestamp: i64) -> Offer {
    match generator {
        Generator::Punctuated(rule) if rule.every_event || event.marker || rule.keys.contains(&event.key) => {
            Ok(Some(timestamp - millis(rule.lag)))
        }
        Generator::Custom(custom) => (Program::of(custom).event_twin)(scope, event, timestamp),
        _ => Ok(None),
    }
}

/// What a periodic emit offers a partition that has had an event.
pub fn on_emit(generator: &Generator, scope: &Scope) -> Offer {
    let behind = |bound| Ok(Some(scope.max_ts - millis(bound) - 1));
    match generator {
        Generator::Monotonous(_) => behind(None),
        Generator::BoundedOutOfOrderness(rule) => behind(rule.max_out_of_orderness),
        Generator::Adaptive(rule) => {
            assert_eq!(rule.min_bound, rule.max_bound, "the model does not learn a bound");
            behind(rule.max_bound)
        }
        Generator::Custom(custom) => (Program::of(custom).emit_twin)(scope),
        _ => Ok(None),
    }
}

/// What a periodic emit offers the stream itself, whatever its partitions.
pub fn on_emit_for_stream(generator: &Generator, clock: i64) -> Option<i64> {
    match generator {
        Generator::TimeLag(rule) => Some(clock - millis(rule.lag)),
        _ => None,
    }
}

pub fn acts_only_at_emits(generator: &Generator) -> bool {
    match generator {
        Generator::Punctuated(_) | Generator::SourceOnly(_) => false,
        Generator::Custom(custom) => custom.on_event.is_empty(),
        _ => true,
    }
}

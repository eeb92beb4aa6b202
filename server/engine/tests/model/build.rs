//! Short ways to write the API's messages, with every time in milliseconds.

use prost_types::Duration;
use watermark_proto::v1::{self, Batch, Control, Event, control::Kind, strategy::Generator, window};

/// The first millisecond of the year 1.
pub const FIRST_TIMESTAMP: i64 = -62_135_596_800_000;
/// The last millisecond of the year 9999.
pub const LAST_TIMESTAMP: i64 = 253_402_300_799_999;
pub const HOUR: i64 = 3_600_000;
pub const DAY: i64 = 24 * HOUR;

pub fn duration(ms: i64) -> Option<Duration> {
    Some(Duration { seconds: ms / 1000, nanos: (ms % 1000) as i32 * 1_000_000 })
}

/// Unset is zero.
pub fn millis(duration: Option<Duration>) -> i64 {
    duration.map_or(0, |duration| duration.seconds * 1000 + i64::from(duration.nanos) / 1_000_000)
}

pub fn strategy(generator: Generator) -> v1::Strategy {
    v1::Strategy { name: "strategy".into(), generator: Some(generator), ..Default::default() }
}

pub fn monotonous() -> Generator {
    Generator::Monotonous(v1::Monotonous {})
}

pub fn bounded(bound: i64) -> Generator {
    Generator::BoundedOutOfOrderness(v1::BoundedOutOfOrderness { max_out_of_orderness: duration(bound) })
}

pub fn time_lag(lag: i64) -> Generator {
    Generator::TimeLag(v1::TimeLag { lag: duration(lag) })
}

pub fn punctuated(every_event: bool, keys: Vec<String>, lag: i64) -> Generator {
    Generator::Punctuated(v1::Punctuated { every_event, keys, lag: duration(lag) })
}

pub fn source_only() -> Generator {
    Generator::SourceOnly(v1::SourceOnly {})
}

pub fn adaptive(late_fraction: f64, min_bound: i64, max_bound: i64) -> Generator {
    Generator::Adaptive(v1::Adaptive { late_fraction, min_bound: duration(min_bound), max_bound: duration(max_bound) })
}

/// A stream on a manual clock whose windows, each with its allowed lateness, are named `w0`, `w1` and so on.
pub fn stream(windows: impl IntoIterator<Item = (window::Kind, i64)>) -> v1::Stream {
    let windows = windows.into_iter().enumerate().map(|(index, (kind, lateness))| v1::Window {
        name: format!("w{index}"),
        kind: Some(kind),
        allowed_lateness: duration(lateness),
        early_every: None,
    });
    v1::Stream {
        name: "stream".into(),
        strategy: "strategy".into(),
        windows: windows.collect(),
        manual_clock: true,
        ..Default::default()
    }
}

pub fn tumbling(size: i64, offset: i64) -> window::Kind {
    window::Kind::Tumbling(v1::Tumbling { size: duration(size), offset: duration(offset) })
}

pub fn sliding(size: i64, slide: i64, offset: i64) -> window::Kind {
    window::Kind::Sliding(v1::Sliding { size: duration(size), slide: duration(slide), offset: duration(offset) })
}

pub fn session(gap: i64) -> window::Kind {
    window::Kind::Session(v1::Session { gap: duration(gap) })
}

pub fn calendar(unit: v1::CalendarUnit, zone: &str) -> window::Kind {
    window::Kind::Calendar(v1::Calendar { unit: unit.into(), time_zone: zone.into() })
}

pub fn event(partition: &str, key: &str, timestamp: i64) -> Event {
    Event { timestamp_ms: Some(timestamp), key: key.into(), partition: partition.into(), ..Default::default() }
}

pub fn events(events: impl IntoIterator<Item = Event>) -> Batch {
    Batch { events: events.into_iter().collect(), ..Default::default() }
}

pub fn controls(kinds: impl IntoIterator<Item = Kind>) -> Batch {
    Batch { controls: kinds.into_iter().map(|kind| Control { kind: Some(kind) }).collect(), ..Default::default() }
}

pub fn source_watermark(partition: &str, timestamp_ms: i64) -> Kind {
    Kind::SourceWatermark(v1::SourceWatermark { partition: partition.into(), timestamp_ms })
}

pub fn mark_idle(partition: &str) -> Kind {
    Kind::MarkIdle(v1::PartitionRef { partition: partition.into() })
}

pub fn add_partition(partition: &str) -> Kind {
    Kind::AddPartition(v1::PartitionRef { partition: partition.into() })
}

pub fn remove_partition(partition: &str) -> Kind {
    Kind::RemovePartition(v1::PartitionRef { partition: partition.into() })
}

pub fn advance_clock(to_ms: i64) -> Kind {
    Kind::AdvanceClock(v1::AdvanceClock { to_ms })
}

pub fn rewind(to_ms: i64) -> Kind {
    Kind::Rewind(v1::Rewind { to_ms })
}

pub fn finish() -> Kind {
    Kind::Finish(v1::Finish {})
}

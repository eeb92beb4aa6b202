//! Random strategies and stream definitions.

use proptest::{collection::vec, option, prelude::*, sample};
use watermark_proto::v1::{self, CalendarUnit, strategy::Generator, timestamp_assigner::Source, window};

use super::{KEYS, Precision, Shape, Theme, name};
use crate::build::{self, DAY};
use crate::payloads;
use crate::programs::PROGRAMS;

pub fn strategies(shape: Shape) -> impl Strategy<Value = v1::Strategy> {
    let span = |share: f64, from: i64| option::weighted(share, from..40).prop_map(|ms| ms.and_then(build::duration));
    // The other themes need most of their events to reach a window.
    let share = if shape.theme == Theme::Everything { 0.25 } else { 0.05 };
    let source = prop_oneof![
        1 => Just(Source::IngestionTime(v1::IngestionTime {})),
        3 => sample::select(payloads::json_fields()),
    ];
    let spans = (span(0.5, 1), span(share, 0), span(0.4, 1), span(0.3, 1));
    (generators(shape.precision), option::weighted(share, source), spans).prop_map(
        |(generator, source, (idle_timeout, max_future_skew, max_drift, advance_when_quiet))| v1::Strategy {
            timestamp_assigner: source.map(|source| v1::TimestampAssigner { source: Some(source) }),
            idle_timeout,
            max_future_skew,
            max_drift,
            advance_when_quiet,
            ..build::strategy(generator)
        },
    )
}

fn generators(precision: Precision) -> impl Strategy<Value = Generator> {
    let keys = vec(name(KEYS), 0..3);
    let (adaptive_weight, leeway) = if precision == Precision::Free { (5, 0..60i64) } else { (1, 0..1) };
    let adaptive = (0.01..0.6, 1..10i64, leeway).prop_map(|(late, min, more)| build::adaptive(late, min, min + more));
    prop_oneof![
        2 => Just(build::monotonous()),
        3 => (0..20i64).prop_map(build::bounded),
        1 => (0..20i64).prop_map(build::time_lag),
        3 => (any::<bool>(), keys, 0..15i64).prop_map(|(every, keys, lag)| build::punctuated(every, keys, lag)),
        1 => Just(build::source_only()),
        6 => (0..PROGRAMS.len()).prop_map(|index| Generator::Custom(PROGRAMS[index].definition())),
        adaptive_weight => adaptive,
    ]
}

pub fn streams(shape: Shape, zone: &'static str) -> impl Strategy<Value = v1::Stream> {
    let count = if shape.theme == Theme::Everything { 0..4 } else { 1..3 };
    let windows = vec((windows(zone), option::weighted(0.4, 1..40i64)), count);
    let declared = sample::subsequence(shape.partitions, 0..=shape.partitions.len());
    (windows, declared, prop::bool::weighted(0.25)).prop_map(move |(windows, declared, reorder)| {
        let (windows, early): (Vec<_>, Vec<_>) = windows.into_iter().unzip();
        let mut stream = v1::Stream {
            partitions: declared.into_iter().map(String::from).collect(),
            value_names: (0..shape.width).map(|index| format!("v{index}")).collect(),
            reorder,
            ..build::stream(windows)
        };
        for (window, every) in stream.windows.iter_mut().zip(early) {
            window.early_every = every.and_then(build::duration);
        }
        stream
    })
}

/// A kind of window with its allowed lateness.
fn windows(zone: &'static str) -> impl Strategy<Value = (window::Kind, i64)> {
    let offset = || prop_oneof![Just(0), -50..50i64];
    let deep = (1..4i64, 32..100i64, 0..3i64, offset());
    let kind = prop_oneof![
        2 => (1..25i64, offset()).prop_map(|(size, offset)| build::tumbling(size, offset)),
        3 => (1..30i64, 1..15i64, offset()).prop_map(|(size, slide, offset)| build::sliding(size, slide, offset)),
        1 => deep.prop_map(|(slide, depth, rest, offset)| build::sliding(slide * depth + rest, slide, offset)),
        3 => (1..15i64).prop_map(build::session),
    ];
    let unit = sample::select(&[CalendarUnit::Day, CalendarUnit::Day, CalendarUnit::Week, CalendarUnit::Month][..]);
    let calendar = unit.prop_map(move |unit| build::calendar(unit, zone));
    prop_oneof![
        6 => (kind, prop_oneof![Just(0), 1..30i64]),
        1 => (calendar, prop_oneof![Just(0), 1..30i64, Just(300 * DAY)]),
    ]
}

pub fn intervals() -> impl Strategy<Value = i64> {
    prop_oneof![1 => Just(0), 9 => 1..15i64]
}

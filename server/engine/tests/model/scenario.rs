//! Random strategies, streams and input.
//!
//! Spans are a few milliseconds and names are few, so that boundaries and collisions are hit often. Steps
//! are drawn around time 0 and then moved along a timeline, which lets each one shrink by itself.

use proptest::{collection::vec, option, prelude::*, sample};
use watermark_proto::v1::{self, Batch, Columns, Event, ValueColumn, control::Kind, window};

use crate::build::{self, FIRST_TIMESTAMP, LAST_TIMESTAMP};

const PARTITIONS: &[&str] = &["", "p1", "p2", "p3", "p4"];
const KEYS: &[&str] = &["", "a", "B", "ab", "é", "a key too long to be stored inline by anything"];

#[derive(Clone, Debug)]
pub struct Scenario {
    pub strategy: v1::Strategy,
    pub stream: v1::Stream,
    pub interval: i64,
    /// The reading to which the first step moves the clock.
    pub clock_origin: i64,
    pub steps: Vec<Step>,
}

#[derive(Clone, Debug)]
pub enum Step {
    Batch(Batch),
    SetInterval(i64),
}

/// Scenarios whose values are multiples of `unit`. Each ends by firing what is left.
pub fn scenarios(unit: f64) -> impl Strategy<Value = Scenario> {
    let origin = sample::select(&[-150, -150, 0, 0, 1_700_000_000_000, FIRST_TIMESTAMP, LAST_TIMESTAMP - 150][..]);
    let pace = prop_oneof![20 => 0..12i64, 1 => 30..300i64];
    let steps =
        (0..3usize, sample::select(vec![1, 1, 2, 3, PARTITIONS.len()])).prop_flat_map(move |(width, partitions)| {
            let shape = Shape { width, partitions: &PARTITIONS[..partitions], unit };
            (
                Just(width),
                sample::subsequence(shape.partitions, 0..=partitions),
                vec((pace.clone(), shape.step()), 1..40),
            )
        });
    (strategies(), vec(windows(), 0..4), intervals(), origin, steps).prop_map(
        |(strategy, windows, interval, origin, (width, declared, steps))| {
            let stream = v1::Stream {
                partitions: declared.into_iter().map(String::from).collect(),
                value_names: (0..width).map(|index| format!("v{index}")).collect(),
                ..build::stream(windows)
            };
            let clock_origin = origin.max(0);
            Scenario { strategy, stream, interval, clock_origin, steps: lay_out(origin, clock_origin, steps) }
        },
    )
}

fn strategies() -> impl Strategy<Value = v1::Strategy> {
    let keys = vec(name(KEYS), 0..3);
    let generator = prop_oneof![
        2 => Just(build::monotonous()),
        3 => (0..20i64).prop_map(build::bounded),
        1 => (0..20i64).prop_map(build::time_lag),
        3 => (any::<bool>(), keys, 0..15i64).prop_map(|(every, keys, lag)| build::punctuated(every, keys, lag)),
        1 => Just(build::source_only()),
    ];
    (generator, option::of(1..40i64), option::weighted(0.25, 0..40i64)).prop_map(|(generator, idle, skew)| {
        v1::Strategy {
            idle_timeout: idle.and_then(build::duration),
            max_future_skew: skew.and_then(build::duration),
            ..build::strategy(generator)
        }
    })
}

fn windows() -> impl Strategy<Value = (window::Kind, i64)> {
    let offset = || prop_oneof![Just(0), -50..50i64];
    let deep = (1..4i64, 32..100i64, 0..3i64, offset());
    let kind = prop_oneof![
        2 => (1..25i64, offset()).prop_map(|(size, offset)| build::tumbling(size, offset)),
        3 => (1..30i64, 1..15i64, offset()).prop_map(|(size, slide, offset)| build::sliding(size, slide, offset)),
        1 => deep.prop_map(|(slide, depth, rest, offset)| build::sliding(slide * depth + rest, slide, offset)),
        3 => (1..15i64).prop_map(build::session),
    ];
    (kind, prop_oneof![Just(0), 1..30i64])
}

fn intervals() -> impl Strategy<Value = i64> {
    prop_oneof![1 => Just(0), 9 => 1..15i64]
}

fn name(names: &'static [&'static str]) -> impl Strategy<Value = String> {
    sample::select(names).prop_map(String::from)
}

/// Mostly a little out of order, sometimes far behind or ahead, and rarely out of range.
fn timestamps() -> impl Strategy<Value = i64> {
    prop_oneof![60 => -12..5i64, 15 => -60..0i64, 3 => -300..40i64, 1 => Just(i64::MIN), 1 => Just(i64::MAX)]
}

/// What the input of one stream has in common.
#[derive(Clone, Copy)]
struct Shape {
    width: usize,
    partitions: &'static [&'static str],
    unit: f64,
}

impl Shape {
    fn step(self) -> impl Strategy<Value = Step> {
        let columns = prop_oneof![Just(Vec::new()), vec(self.columns(), 1..3)];
        let batch = (vec(self.event(), 0..5), columns, vec(self.control(), 0..4))
            .prop_map(|(events, columns, kinds)| Batch { events, columns, ..build::controls(kinds) });
        prop_oneof![20 => batch.prop_map(Step::Batch), 1 => intervals().prop_map(Step::SetInterval)]
    }

    fn event(self) -> impl Strategy<Value = Event> {
        let value = prop_oneof![5 => (-99..100i32).prop_map(move |n| f64::from(n) * self.unit), 1 => Just(f64::NAN)];
        let place = (option::weighted(0.98, timestamps()), name(self.partitions), option::weighted(0.3, -8..8i64));
        (place, name(KEYS), vec(value, self.width), vec(any::<u8>(), 0..2), prop::bool::weighted(0.2)).prop_map(
            |((timestamp_ms, partition, position), key, values, payload, marker)| Event {
                timestamp_ms,
                key,
                partition,
                values,
                payload,
                marker,
                position,
            },
        )
    }

    /// Keys come in each of their three forms: a dictionary, one for each event, and none.
    fn columns(self) -> impl Strategy<Value = Columns> {
        (name(self.partitions), vec(self.event(), 0..7), 0..4u8, prop::bool::weighted(0.25)).prop_map(
            move |(partition, rows, key_form, positioned)| {
                let index = |row: &Event| KEYS.iter().position(|key| *key == row.key).expect("a known key") as u32;
                let (keys, key_indexes) = match key_form {
                    0 => (Vec::new(), Vec::new()),
                    1 => (rows.iter().map(|row| row.key.clone()).collect(), Vec::new()),
                    _ if rows.is_empty() => (Vec::new(), Vec::new()),
                    _ => (KEYS.iter().map(|&key| key.into()).collect(), rows.iter().map(index).collect()),
                };
                let column = |index| ValueColumn { values: rows.iter().map(|row| row.values[index]).collect() };
                Columns {
                    partition,
                    timestamps_ms: rows.iter().map(|row| row.timestamp_ms.unwrap_or(0)).collect(),
                    keys,
                    key_indexes,
                    values: (0..self.width).map(column).collect(),
                    positions: rows.iter().filter(|_| positioned).map(|row| row.position.unwrap_or(0)).collect(),
                }
            },
        )
    }

    fn control(self) -> impl Strategy<Value = Kind> {
        let partition = || name(self.partitions);
        prop_oneof![
            50 => Just(build::advance_clock(0)),
            2 => (-10..10i64).prop_map(build::advance_clock),
            20 => (partition(), timestamps()).prop_map(|(name, at)| build::source_watermark(&name, at)),
            8 => partition().prop_map(|name| build::mark_idle(&name)),
            3 => partition().prop_map(|name| build::add_partition(&name)),
            3 => partition().prop_map(|name| build::remove_partition(&name)),
        ]
    }
}

/// Moves each step to its place in event time, from `origin`, and on the clock, from `clock_origin`.
fn lay_out(origin: i64, clock_origin: i64, steps: Vec<(i64, Step)>) -> Vec<Step> {
    let mut laid = vec![Step::Batch(build::controls([build::advance_clock(clock_origin)]))];
    let mut elapsed = 0;
    for (pace, mut step) in steps {
        elapsed += pace;
        if let Step::Batch(batch) = &mut step {
            shift(batch, origin + elapsed, clock_origin + elapsed, elapsed);
        }
        laid.push(step);
    }
    laid.push(Step::Batch(build::controls([build::finish()])));
    laid.push(Step::Batch(Batch::default()));
    laid
}

fn shift(batch: &mut Batch, event_time: i64, clock: i64, position: i64) {
    let along = |timestamp: &mut i64| *timestamp = timestamp.saturating_add(event_time);
    for event in &mut batch.events {
        event.timestamp_ms.iter_mut().for_each(along);
        event.position.iter_mut().for_each(|own| *own += position);
    }
    for columns in &mut batch.columns {
        columns.timestamps_ms.iter_mut().for_each(along);
        columns.positions.iter_mut().for_each(|own| *own += position);
    }
    for control in &mut batch.controls {
        match &mut control.kind {
            Some(Kind::SourceWatermark(source)) => along(&mut source.timestamp_ms),
            Some(Kind::AdvanceClock(advance)) => advance.to_ms = (advance.to_ms + clock).min(LAST_TIMESTAMP),
            _ => {}
        }
    }
}

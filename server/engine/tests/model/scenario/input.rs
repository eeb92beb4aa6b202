//! Random steps, drawn around time 0.

use proptest::{collection::vec, option, prelude::*, sample};
use watermark_proto::v1::{Batch, Columns, Event, Timer, ValueColumn, control::Kind};

use super::{KEYS, Precision, Step, Theme, definitions, name};
use crate::build::{self, DAY};
use crate::payloads;

/// What the input of one stream has in common.
#[derive(Clone, Copy)]
pub struct Shape {
    pub theme: Theme,
    pub precision: Precision,
    pub width: usize,
    pub partitions: &'static [&'static str],
}

impl Shape {
    /// A step, and the time that passes before it.
    pub fn step(self) -> BoxedStrategy<(i64, Step)> {
        let columns = prop_oneof![Just(Vec::new()), vec(self.columns(), 1..3)];
        let batch = (vec(self.event(), 0..5), columns, vec(self.control(), 0..4))
            .prop_map(|(events, columns, kinds)| Batch { events, columns, ..build::controls(kinds) });
        let step = prop_oneof![
            20 => batch.prop_map(Step::Batch),
            1 => definitions::intervals().prop_map(Step::SetInterval),
            1 => definitions::strategies(self).prop_map(|strategy| Step::Switch(strategy.into())),
        ];
        let usual = (prop_oneof![20 => 0..12i64, 1 => 30..300i64], step);
        match self.theme {
            Theme::Bulk => prop_oneof![3 => usual, 1 => self.bulk()].boxed(),
            _ => usual.boxed(),
        }
    }

    /// Hundreds of events with rising positions, in no order of time but mostly past all earlier ones.
    ///
    /// Over a short span many share a timestamp. Over a long one, a single key has many sessions.
    fn bulk(self) -> impl Strategy<Value = (i64, Step)> {
        let rows = vec((0..600i64, 0..KEYS.len(), self.values()), 200..600);
        let spread = sample::select(vec![(8, KEYS.len()), (60, KEYS.len()), (600, 1), (600, 1)]);
        (rows, spread, name(self.partitions), any::<bool>(), vec(self.control(), 0..3)).prop_map(
            move |(rows, (span, keys), partition, as_columns, kinds)| {
                let positions = -(rows.len() as i64)..;
                let events = rows.into_iter().zip(positions).map(|((age, key, values), position)| Event {
                    values,
                    position: Some(position),
                    ..build::event(&partition, KEYS[key % keys], -(age % span))
                });
                let mut batch = Batch { events: events.collect(), ..build::controls(kinds) };
                if as_columns {
                    batch.columns = vec![self.transpose(partition, &batch.events.split_off(0), 2, true)];
                }
                (span + 8, Step::Batch(batch))
            },
        )
    }

    fn values(self) -> impl Strategy<Value = Vec<f64>> {
        // Sums of small quarters are exact in any order, and sums of tenths are not.
        let unit = if self.precision == Precision::Modelled { 0.25 } else { 0.1 };
        vec(prop_oneof![5 => (-99..100i32).prop_map(move |n| f64::from(n) * unit), 1 => Just(f64::NAN)], self.width)
    }

    fn event(self) -> impl Strategy<Value = Event> {
        let place = (option::weighted(0.98, timestamps()), name(self.partitions), option::weighted(0.3, -10..8i64));
        let payload = prop_oneof![
            10 => (timestamps(), option::of(0..5i64)).prop_map(|(ms, n)| payloads::draft(ms, n)),
            1 => sample::select(vec![&b""[..], b"{}", b"{\"ms\":", b"\xff"]).prop_map(Vec::from),
        ];
        (place, name(KEYS), self.values(), payload, prop::bool::weighted(0.2)).prop_map(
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

    fn columns(self) -> impl Strategy<Value = Columns> {
        (name(self.partitions), vec(self.event(), 0..7), 0..4u8, prop::bool::weighted(0.25)).prop_map(
            move |(partition, rows, key_form, positioned)| self.transpose(partition, &rows, key_form, positioned),
        )
    }

    /// Keys come in each of their three forms: none, one for each event, and a dictionary.
    fn transpose(self, partition: String, rows: &[Event], key_form: u8, positioned: bool) -> Columns {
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
    }

    fn control(self) -> impl Strategy<Value = Kind> {
        let partition = || name(self.partitions);
        let timer = || {
            (name(&KEYS[..3]), -20..50i64, vec(any::<u8>(), 0..2)).prop_map(|(key, timestamp_ms, payload)| Timer {
                key,
                timestamp_ms,
                payload,
            })
        };
        let rewinds = if self.theme == Theme::Rewinds { 18 } else { 3 };
        prop_oneof![
            50 => Just(build::advance_clock(0)),
            2 => (-10..10i64).prop_map(build::advance_clock),
            20 => (partition(), timestamps()).prop_map(|(name, at)| build::source_watermark(&name, at)),
            8 => partition().prop_map(|name| build::mark_idle(&name)),
            3 => partition().prop_map(|name| build::add_partition(&name)),
            3 => partition().prop_map(|name| build::remove_partition(&name)),
            12 => timer().prop_map(Kind::SetTimer),
            6 => timer().prop_map(Kind::CancelTimer),
            rewinds => prop_oneof![4 => -40..5i64, 1 => -200..0i64].prop_map(build::rewind),
        ]
    }
}

/// Mostly a little out of order, sometimes far behind or ahead, and rarely out of range.
fn timestamps() -> impl Strategy<Value = i64> {
    prop_oneof![
        60 => -12..5i64,
        15 => -60..0i64,
        3 => -300..40i64,
        2 => -400 * DAY..0,
        1 => Just(i64::MIN),
        1 => Just(i64::MAX),
    ]
}

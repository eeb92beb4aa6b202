//! Holds the hand-written encoding against prost's decoder, and the gatherer against the order of its input.

use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::gather::{MAX_BYTES, MAX_EVENTS};
use super::{Batch, Control, Event, Gatherer};
use crate::proto;

/// The batches that a producer makes of `events` when no linger runs out.
fn gather<'a>(events: impl IntoIterator<Item = impl Into<Event<'a>>>) -> Vec<proto::Batch> {
    let mut gatherer = Gatherer::default();
    let mut batches = Vec::new();
    for event in events {
        batches.extend(gatherer.push(&event.into()));
        batches.extend(gatherer.is_full().then(|| gatherer.take()));
    }
    batches.extend((!gatherer.is_empty()).then(|| gatherer.take()));
    batches.into_iter().map(Into::into).collect()
}

/// A batch's events in the order in which the daemon applies them.
fn applied(batch: proto::Batch) -> Vec<proto::Event> {
    let mut events = batch.events;
    for columns in batch.columns {
        events.extend(columns.timestamps_ms.iter().enumerate().map(|(row, &timestamp_ms)| proto::Event {
            timestamp_ms: Some(timestamp_ms),
            key: columns.keys[columns.key_indexes.get(row).map_or(row, |&index| index as usize)].clone(),
            partition: columns.partition.clone(),
            values: columns.values.iter().map(|column| column.values[row]).collect(),
            position: columns.positions.get(row).copied(),
            ..Default::default()
        }));
    }
    events
}

fn numbers() -> impl Strategy<Value = Vec<f64>> {
    vec(-1e9..1e9, 0..3)
}

prop_compose! {
    fn any_event()(
        timestamp_ms in option::weighted(0.9, any::<i64>()),
        key in "[aé]{0,2}",
        partition in "p?",
        values in numbers(),
        payload in prop_oneof![4 => Just(vec![]), 1 => vec(any::<u8>(), 1..200)],
        marker in proptest::bool::weighted(0.1),
        position in option::of(any::<i64>()),
    ) -> proto::Event {
        proto::Event { timestamp_ms, key, partition, values, payload, marker, position }
    }
}

prop_compose! {
    /// The lengths need not agree: a malformed batch must reach the daemon as it is, to be refused there.
    fn any_columns()(
        partition in "p?",
        timestamps_ms in vec(any::<i64>(), 0..40),
        keys in vec("[aé]{0,2}", 0..4),
        key_indexes in vec(any::<u32>(), 0..40),
        values in vec(numbers().prop_map(|values| proto::ValueColumn { values }), 0..3),
        positions in vec(any::<i64>(), 0..20),
    ) -> proto::Columns {
        proto::Columns { partition, timestamps_ms, keys, key_indexes, values, positions }
    }
}

prop_compose! {
    /// Events of one shape that differ in all else.
    fn any_run()(
        shape in any_event(),
        len in prop_oneof![1..12_i64, 250..260_i64],
        keys in 1..300_i64,
    ) -> Vec<proto::Event> {
        let event = |row: i64| proto::Event {
            timestamp_ms: shape.timestamp_ms.map(|ms| ms.wrapping_add(row)),
            key: format!("{}{}", shape.key, row % keys),
            values: shape.values.iter().map(|value| value + row as f64).collect(),
            position: shape.position.map(|position| position.wrapping_add(row)),
            ..shape.clone()
        };
        (0..len).map(event).collect()
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 128,
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        ..Default::default()
    })]

    #[test]
    fn a_batch_decodes_to_what_was_put_in(
        sequence in any::<u64>(),
        events in vec(any_event(), 0..5),
        columns in vec(any_columns(), 0..3),
        clocks in vec(any::<i64>(), 0..3),
    ) {
        let controls = clocks.into_iter().map(|to_ms| Control::advance_clock(to_ms).into()).collect();
        let batch = proto::Batch { sequence, events, columns, controls };
        prop_assert_eq!(proto::Batch::from(Batch::from(batch.clone())), batch);
    }

    #[test]
    fn gathering_keeps_every_event_and_the_order(runs in vec(any_run(), 0..10)) {
        let events = runs.concat();
        prop_assert_eq!(gather(events.clone()).into_iter().flat_map(applied).collect::<Vec<_>>(), events);
    }
}

#[test]
fn plain_events_become_columns_with_a_dictionary() {
    let batches = gather((0..=MAX_EVENTS).map(|row| Event::at(row as i64).key(["a", "b"][row % 2]).values(&[1.5])));
    let [full, rest] = &batches[..] else { panic!("{} batches", batches.len()) };
    assert_eq!((full.events.len(), full.columns.len()), (0, 1));
    assert_eq!(full.columns[0].keys, ["a", "b"]);
    assert_eq!(full.columns[0].key_indexes.len(), MAX_EVENTS);
    assert_eq!(rest.events, [Event::at(MAX_EVENTS as i64).key("a").values(&[1.5]).into()]);
}

#[test]
fn each_run_of_a_partition_has_its_own_columns() {
    let batches = gather((0..30).map(|row| Event::at(row).partition(["p", "q", "p"][row as usize / 10])));
    let partitions: Vec<_> = batches[0].columns.iter().map(|columns| &columns.partition).collect();
    assert_eq!(partitions, ["p", "q", "p"]);
}

#[test]
fn a_row_after_columns_starts_a_new_batch() {
    let batches = gather((0..1000).map(Event::at).chain([Event::at(1000).marker()]));
    let shapes: Vec<_> = batches.iter().map(|batch| (batch.events.len(), batch.columns.len())).collect();
    assert_eq!(shapes, [(0, 1), (1, 0)]);
}

#[test]
fn frequent_markers_do_not_split_the_batch() {
    let batches = gather((0..1000).map(|row| if row % 20 == 19 { Event::at(row).marker() } else { Event::at(row) }));
    assert_eq!(batches.len(), 1);
}

#[test]
fn large_events_fill_a_batch_by_its_bytes() {
    let payload = vec![0; MAX_BYTES / 4];
    let batches = gather((0..6).map(|row| Event::at(row).payload(&payload)));
    assert_eq!(batches.iter().map(|batch| batch.events.len()).collect::<Vec<_>>(), [4, 2]);
}

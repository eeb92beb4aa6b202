//! One small test for each corner of the rules, on a manual clock, with outputs worked out from the rules.

use watermark_engine::{Budget, Refusal};
use watermark_proto::v1::{self, Aggregate, Event, output::Kind, strategy::Generator, window};

use crate::brief::{NOTHING, at, watermark};
use crate::build::*;
use crate::owner::{Interruption, Owner};

fn start(generator: Generator, windows: impl IntoIterator<Item = (window::Kind, i64)>) -> Owner {
    Owner::new(&strategy(generator), &stream(windows), 200, 0)
}

fn clock(to_ms: i64) -> v1::Batch {
    controls([advance_clock(to_ms)])
}

#[test]
fn a_window_fires_when_the_watermark_reaches_its_last_millisecond() {
    let mut owner = start(source_only(), [(tumbling(10, 0), 0)]);
    owner.send(at(&[0, 9, 10]));
    assert_eq!(owner.send(watermark(8)), ["watermark 8 Source"]);
    assert_eq!(owner.send(watermark(9)), ["w0 k 0..10 OnTime x2", "watermark 9 Source"]);
}

#[test]
fn a_window_fires_again_until_its_lateness_runs_out() {
    let mut owner = start(source_only(), [(tumbling(10, 0), 5)]);
    owner.send(watermark(13));
    assert_eq!(owner.send(at(&[0, 9])), ["w0 k 0..10 Late x1", "w0 k 0..10 Late x2"]);
    owner.send(watermark(14));
    assert_eq!(owner.send(at(&[9])), ["late for 'w0' at 14"]);
}

#[test]
fn windows_before_1970_round_down_and_offsets_wrap() {
    let mut owner = start(source_only(), [(tumbling(10, 0), 0), (tumbling(10, -27), 0)]);
    owner.send(at(&[-1]));
    assert_eq!(owner.send(watermark(2)), ["w0 k -10..0 OnTime x1", "w1 k -7..3 OnTime x1", "watermark 2 Source"]);
}

#[test]
fn an_event_between_sliding_windows_is_late_only_behind_the_watermark() {
    let mut owner = start(source_only(), [(sliding(2, 10, 0), 0)]);
    owner.send(watermark(5));
    assert_eq!(owner.send(at(&[6])), NOTHING);
    assert_eq!(owner.send(at(&[5])), ["late for 'w0' at 5"]);
    assert_eq!(owner.send(watermark(99)), ["watermark 99 Source"]);
}

#[test]
fn sessions_that_touch_merge_and_those_a_millisecond_apart_do_not() {
    let mut owner = start(source_only(), [(session(10), 0)]);
    owner.send(at(&[0, 10, 21]));
    assert_eq!(owner.send(watermark(30)), ["w0 k 0..20 OnTime x2", "w0 k 21..31 OnTime x1", "watermark 30 Source"]);
}

#[test]
fn a_fired_session_that_grows_past_the_watermark_fires_on_time_again() {
    let mut owner = start(source_only(), [(session(10), 50)]);
    owner.send(at(&[0]));
    assert_eq!(owner.send(watermark(12)), ["w0 k 0..10 OnTime x1", "watermark 12 Source"]);
    assert_eq!(owner.send(at(&[8])), NOTHING);
    assert_eq!(owner.send(watermark(17)), ["w0 k 0..18 OnTime x2", "watermark 17 Source"]);
}

#[test]
fn an_event_late_for_two_definitions_goes_out_twice_and_counts_once() {
    let mut owner = start(source_only(), [(tumbling(5, 0), 0), (tumbling(100, 0), 0), (session(5), 0)]);
    owner.send(watermark(50));
    assert_eq!(owner.send(at(&[1])), ["late for 'w0' at 50", "late for 'w2' at 50"]);
    let status = owner.engine.status();
    assert_eq!((status.events_accepted, status.events_late), (0, 1));
}

#[test]
fn first_and_last_go_by_timestamp_then_arrival_and_skip_missing_values() {
    let stream = v1::Stream { value_names: vec!["some".into(), "none".into()], ..stream([(sliding(10, 5, 0), 0)]) };
    let mut owner = Owner::new(&strategy(source_only()), &stream, 0, 0);
    let rows = [(8, 1.0), (2, 2.0), (8, 3.0), (2, 4.0), (1, f64::NAN), (9, f64::NAN)];
    owner.send(events(rows.map(|(time, value)| Event { values: vec![value, f64::NAN], ..event("p", "k", time) })));
    owner.send(watermark(4));
    owner.apply(&watermark(9)).unwrap();
    let Kind::Result(result) = &owner.read()[0] else { panic!("a result comes first") };
    let some = Aggregate { count: 4, sum: 10.0, min: 1.0, max: 4.0, first: 2.0, last: 3.0 };
    assert_eq!((result.count, &result.aggregates[..]), (6, &[some, Aggregate::default()][..]));
}

#[test]
fn an_event_joins_its_window_before_it_punctuates() {
    let mut owner = start(punctuated(true, Vec::new(), 0), [(tumbling(10, 0), 0)]);
    assert_eq!(owner.send(at(&[9])), ["w0 k 0..10 OnTime x1", "watermark 9 Punctuated"]);
}

#[test]
fn a_rejected_event_leaves_only_its_partition_and_position() {
    let mut owner = start(monotonous(), []);
    let positioned = |timestamp| events([Event { position: Some(7), ..event("p", "k", timestamp) }]);
    assert_eq!(owner.send(positioned(LAST_TIMESTAMP + 1)), ["rejected OutOfRange"]);
    assert_eq!(owner.send(positioned(5)), NOTHING);
    let status = owner.engine.status();
    assert_eq!((status.events_rejected, status.events_duplicate), (1, 1));
    assert_eq!((status.partitions[0].position, status.partitions[0].max_timestamp_ms), (Some(7), None));
}

#[test]
fn a_removed_partition_lets_go_at_the_next_emit() {
    let mut owner = start(source_only(), []);
    assert_eq!(owner.send(controls([add_partition("silent"), source_watermark("p", 5)])), NOTHING);
    assert_eq!(owner.send(controls([remove_partition("silent")])), NOTHING);
    assert_eq!(owner.send(clock(200)), ["watermark 5 Periodic"]);
}

#[test]
fn when_all_partitions_are_idle_the_greatest_watermark_counts() {
    let mut owner = start(source_only(), []);
    owner.send(controls([source_watermark("slow", 5), source_watermark("fast", 9)]));
    assert_eq!(owner.send(controls([mark_idle("fast")])), ["fast idle"]);
    assert_eq!(owner.send(controls([mark_idle("slow")])), ["slow idle", "watermark 9 Source"]);
}

#[test]
fn the_next_emit_is_due_one_interval_after_the_last_one_ran() {
    let mut owner = start(time_lag(0), []);
    assert_eq!(owner.send(clock(1050)), ["watermark 1050 Periodic"]);
    assert_eq!(owner.send(clock(1249)), NOTHING);
    assert_eq!(owner.send(clock(1250)), ["watermark 1250 Periodic"]);
}

#[test]
fn finish_fires_everything_and_refuses_what_follows() {
    let mut owner = start(source_only(), [(tumbling(10, 0), 1000)]);
    owner.send(at(&[3]));
    assert_eq!(owner.send(controls([finish()])), ["w0 k 0..10 OnTime x1", "watermark 9223372036854775807 Finish"]);
    owner.restart(0);
    assert_eq!(owner.apply(&at(&[4])), Err(Refusal::Finished));
}

#[test]
fn a_firing_goes_on_after_a_restart_at_each_result() {
    let mut owner = start(source_only(), [(tumbling(10, 0), 0)]);
    owner.send(events(["b", "a", "B"].map(|key| event("p", key, 1))));
    owner.disturb(Budget { output_bytes: 1, ..Budget::default() }, &[Interruption::Restart]);
    assert_eq!(
        owner.send(watermark(9)),
        ["w0 B 0..10 OnTime x1", "w0 a 0..10 OnTime x1", "w0 b 0..10 OnTime x1", "watermark 9 Source"]
    );
    assert!(owner.tally.restarts_while_busy >= 3);
}

#[test]
fn the_longest_windows_at_the_ends_of_time_survive_a_restart() {
    const CENTURY: i64 = 36_525 * 86_400_000;
    let mut owner = start(bounded(CENTURY), [(tumbling(CENTURY, -CENTURY), CENTURY), (session(CENTURY), CENTURY)]);
    owner.send(at(&[FIRST_TIMESTAMP]));
    assert_eq!(owner.send(clock(200)), [format!("watermark {} Periodic", FIRST_TIMESTAMP - CENTURY - 1)]);
    owner.send(at(&[LAST_TIMESTAMP]));
    owner.restart(0);
    let result = |window: &str, start: i64| format!("{window} k {start}..{} OnTime x1", start + CENTURY);
    let results = [
        result("w0", -20 * CENTURY),
        result("w0", 80 * CENTURY),
        result("w1", FIRST_TIMESTAMP),
        result("w1", LAST_TIMESTAMP),
    ];
    assert_eq!(owner.send(controls([finish()]))[..4], results);
}

//! The rules that only the system clock has: deadlines, outages, restarts and steps of the wall clock.

use watermark_engine::Refusal;
use watermark_proto::v1::{self, strategy::Generator};

use crate::brief::NOTHING;
use crate::build::*;
use crate::owner::Owner;

const CREATED: i64 = 1_700_000_000_000;

/// A stream with no windows that emits every 200 ms.
fn start(generator: Generator, idle_timeout: Option<i64>) -> Owner {
    let strategy = v1::Strategy { idle_timeout: idle_timeout.and_then(duration), ..strategy(generator) };
    Owner::new(&strategy, &v1::Stream { manual_clock: false, ..stream([]) }, 200, CREATED)
}

/// One whose partition `p` has just spoken, and turns idle after a second.
fn start_with_timeout() -> Owner {
    let mut owner = start(source_only(), Some(1000));
    owner.send(at(5));
    owner
}

fn at(timestamp: i64) -> v1::Batch {
    events([event("p", "k", timestamp)])
}

fn quiet_ms(owner: &Owner) -> i64 {
    millis(owner.engine.status().partitions[0].quiet_for)
}

fn step_wall_clock(owner: &mut Owner, by_ms: i64) {
    owner.now.wall_ms += by_ms;
    owner.stall(0);
}

#[test]
fn a_stream_with_nothing_to_do_has_no_deadline_and_nothing_to_save() {
    let mut owner = start(monotonous(), None);
    assert_eq!(owner.engine.next_deadline_ms(), None);
    owner.send(at(5));
    assert_eq!(owner.engine.next_deadline_ms(), Some(200));
    assert_eq!(owner.wait(200), ["watermark 4 Periodic"]);
    owner.stall(HOUR);
    assert_eq!(owner.engine.next_deadline_ms(), None);
    assert!(!owner.engine.has_changes());
}

#[test]
fn emits_keep_their_rhythm_through_a_long_sleep() {
    let mut owner = start(monotonous(), None);
    owner.sleep(HOUR + 50);
    owner.send(at(5));
    assert_eq!(owner.wait(149), NOTHING);
    assert_eq!(owner.wait(1), ["watermark 4 Periodic"]);
}

#[test]
fn an_overdue_emit_runs_once_and_the_next_counts_from_it() {
    let mut owner = start(time_lag(50), None);
    owner.stall(1050);
    owner.engine.emit_if_due();
    owner.work();
    assert_eq!(owner.lines(), [format!("watermark {} Periodic", CREATED + 1000)]);
    assert_eq!(owner.engine.next_deadline_ms(), Some(1250));
}

#[test]
fn a_new_interval_counts_from_the_change_and_zero_leaves_no_deadline() {
    let mut owner = start(time_lag(0), None);
    owner.sleep(150);
    owner.set_interval(1000);
    assert_eq!(owner.engine.next_deadline_ms(), Some(1150));
    owner.set_interval(0);
    assert_eq!(owner.engine.next_deadline_ms(), None);
}

#[test]
fn an_emit_out_of_turn_runs_unless_the_interval_is_zero() {
    for (interval, expected) in [(HOUR, &["watermark 4 Periodic"][..]), (0, &[])] {
        let mut owner = start(monotonous(), None);
        owner.set_interval(interval);
        owner.send(at(5));
        owner.engine.emit_now();
        owner.work();
        assert_eq!(owner.lines(), expected);
    }
}

#[test]
fn a_finished_stream_has_no_deadline() {
    let mut owner = start(time_lag(0), Some(1000));
    owner.send(controls([add_partition("p"), finish()]));
    assert_eq!(owner.engine.next_deadline_ms(), None);
}

#[test]
fn a_quiet_partition_needs_one_wakening_at_the_first_emit_after_its_timeout() {
    let mut owner = start(source_only(), Some(1001));
    owner.send(at(5));
    assert_eq!(owner.engine.next_deadline_ms(), Some(1200));
    assert_eq!(owner.wait(1200), ["p idle"]);
    assert_eq!(owner.engine.next_deadline_ms(), None);
}

#[test]
fn a_rejected_event_does_not_end_quiet_time() {
    let mut owner = start_with_timeout();
    owner.sleep(900);
    assert_eq!(owner.send(at(i64::MAX)), ["rejected OutOfRange"]);
    assert_eq!(owner.wait(100), ["p idle"]);
}

#[test]
fn quiet_time_stands_still_during_an_outage() {
    let mut owner = start_with_timeout();
    owner.sleep(600);
    owner.engine.set_outage(true);
    assert_eq!(owner.engine.next_deadline_ms(), None);
    assert_eq!(owner.wait(HOUR), NOTHING);
    owner.engine.set_outage(false);
    assert_eq!(quiet_ms(&owner), 600);
    assert_eq!(owner.wait(399), NOTHING);
    assert_eq!(owner.wait(1), ["p idle"]);
}

#[test]
fn after_a_restart_quiet_time_goes_on_from_the_last_commit() {
    let mut owner = start_with_timeout();
    owner.sleep(600);
    owner.send(controls([add_partition("p")]));
    owner.sleep(300);
    owner.restart(HOUR);
    assert_eq!(quiet_ms(&owner), 600);
    assert_eq!(owner.wait(399), NOTHING);
    assert_eq!(owner.wait(1), ["p idle"]);
}

#[test]
fn an_emit_that_was_owed_at_a_crash_runs_after_it() {
    let mut owner = start(bounded(3), None);
    owner.send(at(10));
    owner.restart(HOUR);
    assert_eq!(owner.wait(200), ["watermark 6 Periodic"]);
}

#[test]
fn a_step_of_the_wall_clock_moves_neither_quiet_time_nor_deadlines() {
    for by_ms in [HOUR, -HOUR] {
        let mut owner = start_with_timeout();
        owner.sleep(600);
        step_wall_clock(&mut owner, by_ms);
        assert_eq!((quiet_ms(&owner), owner.engine.next_deadline_ms()), (600, Some(1000)));
        assert_eq!(owner.engine.status().clock_ms, CREATED + 600 + by_ms);
    }
}

#[test]
fn a_time_lag_watermark_waits_for_a_wall_clock_that_stepped_back() {
    let mut owner = start(time_lag(0), None);
    assert_eq!(owner.wait(200), [format!("watermark {} Periodic", CREATED + 200)]);
    step_wall_clock(&mut owner, -1000);
    owner.restart(0);
    assert_eq!(owner.wait(1000), NOTHING);
    assert_eq!(owner.wait(200), [format!("watermark {} Periodic", CREATED + 400)]);
}

#[test]
fn by_default_a_timestamp_may_be_an_hour_ahead_and_no_more() {
    let mut owner = start(source_only(), None);
    assert_eq!(owner.send(at(CREATED + HOUR)), NOTHING);
    assert_eq!(owner.send(at(CREATED + HOUR + 1)), ["rejected TooFarAhead"]);
    assert_eq!(refused_field(&mut owner, source_watermark("p", CREATED + HOUR + 1)), "source_watermark.timestamp_ms");
}

#[test]
fn the_system_clock_cannot_be_advanced() {
    assert_eq!(refused_field(&mut start(source_only(), None), advance_clock(CREATED + 1)), "advance_clock");
}

/// The field at fault within a control that must be refused.
fn refused_field(owner: &mut Owner, control: v1::control::Kind) -> String {
    match owner.apply(&controls([control])) {
        Err(Refusal::Invalid(invalid)) => invalid.field.replace("batch.controls[0].", ""),
        other => panic!("expected a refusal as invalid, got {other:?}"),
    }
}

//! What a rewind opens again and what stays gone, with outputs worked out from the rules.

use watermark_proto::v1::window;

use crate::brief::{NOTHING, at, watermark};
use crate::build::*;
use crate::owner::Owner;

/// Gives the key `k` events at `timestamps`, raises the watermark to `high` and takes it back to `low`.
fn rewound(kind: window::Kind, lateness: i64, timestamps: &[i64], high: i64, low: i64) -> Owner {
    let mut owner = Owner::new(&strategy(source_only()), &stream([(kind, lateness)]), 200, 0);
    owner.send(at(timestamps));
    owner.send(watermark(high));
    assert_eq!(owner.send(controls([rewind(low)])), [format!("watermark {low} Rewind")]);
    owner.restart(0);
    owner
}

#[test]
fn a_reopened_window_holds_only_new_events_though_its_neighbour_keeps_the_old() {
    let mut owner = rewound(sliding(20, 10, 0), 0, &[15, 16], 19, 0);
    assert_eq!(owner.send(at(&[17])), NOTHING);
    assert_eq!(owner.send(watermark(29)), ["w0 k 0..20 OnTime x1", "w0 k 10..30 OnTime x3", "watermark 29 Source"]);
}

#[test]
fn a_window_that_had_fired_but_not_expired_fires_on_time_again() {
    let mut owner = rewound(tumbling(10, 0), 15, &[5, 15], 24, 0);
    assert_eq!(owner.send(watermark(19)), ["w0 k 10..20 OnTime x1", "watermark 19 Source"]);
}

#[test]
fn a_new_session_merges_with_a_reopened_one_but_not_with_an_expired_one() {
    let mut owner = rewound(session(5), 10, &[0, 10], 14, 0);
    assert_eq!(owner.send(at(&[5])), NOTHING);
    assert_eq!(owner.send(watermark(14)), ["w0 k 5..15 OnTime x2", "watermark 14 Source"]);
}

#[test]
fn a_rewind_to_the_watermark_or_past_it_announces_nothing() {
    let mut owner = rewound(tumbling(10, 0), 0, &[], 20, 5);
    assert_eq!(owner.send(controls([rewind(5), rewind(6)])), NOTHING);
    assert_eq!(owner.engine.watermark_ms(), Some(5));
}

//! Random strategies, streams and input, put together as scenarios.
//!
//! Spans are a few milliseconds and names are few, so that boundaries and collisions are hit often. Steps
//! are drawn around time 0 and then moved along a timeline, which lets each one shrink by itself.

mod definitions;
mod input;

use proptest::{collection::vec, prelude::*, sample};
use watermark_proto::v1::{self, Batch, control::Kind};

use self::input::Shape;
use crate::build::{self, FIRST_TIMESTAMP, LAST_TIMESTAMP};
use crate::payloads;

const PARTITIONS: &[&str] = &["", "p1", "p2", "p3", "p4"];
const KEYS: &[&str] = &["", "a", "B", "ab", "é", "a key too long to be stored inline by anything"];

/// Where event time starts, and a zone in which a day ends soon after.
const ORIGINS: &[(i64, &str)] = &[
    (-150, ""),
    (-150, "Africa/Abidjan"),
    (0, "Asia/Kathmandu"),
    // A day of 23 hours ends, and with it a week and a month.
    (1_711_922_400_000 - 60, "Europe/Berlin"),
    // A midnight that does not exist, one that occurs twice, and a whole day that does not exist.
    (1_541_300_400_000 - 60, "America/Sao_Paulo"),
    (1_699_156_800_000 - 60, "America/Havana"),
    (1_325_239_200_000 - 60, "Pacific/Apia"),
    (FIRST_TIMESTAMP, "America/New_York"),
    (LAST_TIMESTAMP - 150, "Pacific/Auckland"),
];

/// What a scenario has most of.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Theme {
    Everything,
    /// A watermark that goes back and forth over the same windows.
    Rewinds,
    /// Batches of hundreds of timely events.
    Bulk,
}

/// What a property lets a scenario hold.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Precision {
    /// Only what the model predicts to the last bit: sums that are exact in any order, and no learned bound.
    Modelled,
    Free,
}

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
    Switch(Box<v1::Strategy>),
}

/// Each scenario ends by firing what is left.
pub fn scenarios(theme: Theme, precision: Precision) -> impl Strategy<Value = Scenario> {
    let (partitions, length) = match theme {
        Theme::Everything => (vec![1, 1, 2, 3, PARTITIONS.len()], 1..40),
        Theme::Rewinds => (vec![1, 1, 1, 2], 10..50),
        Theme::Bulk => (vec![1, 1, 2], 4..12),
    };
    (0..3usize, sample::select(partitions), sample::select(ORIGINS)).prop_flat_map(
        move |(width, partitions, (origin, zone))| {
            let shape = Shape { theme, precision, width, partitions: &PARTITIONS[..partitions] };
            let start = (definitions::strategies(shape), definitions::streams(shape, zone), definitions::intervals());
            (start, vec(shape.step(), length.clone())).prop_map(move |((strategy, stream, interval), steps)| {
                let clock_origin = origin.max(0);
                Scenario { strategy, stream, interval, clock_origin, steps: lay_out(origin, clock_origin, steps) }
            })
        },
    )
}

fn name(names: &'static [&'static str]) -> impl Strategy<Value = String> {
    sample::select(names).prop_map(String::from)
}

/// Moves each step to its place in event time, from `origin`, and on the clock, from `clock_origin`.
fn lay_out(origin: i64, clock_origin: i64, steps: Vec<(i64, Step)>) -> Vec<Step> {
    let mut laid = vec![Step::Batch(build::controls([build::advance_clock(clock_origin)]))];
    let mut place = Place { event_time: origin, clock: clock_origin, position: 0 };
    for (pace, mut step) in steps {
        place.event_time += pace;
        place.clock += pace;
        place.position += pace;
        if let Step::Batch(batch) = &mut step {
            place.shift(batch);
        }
        laid.push(step);
    }
    let ending = [vec![build::finish(), build::rewind(origin)], vec![build::finish()], vec![]];
    laid.extend(ending.map(|controls| Step::Batch(build::controls(controls))));
    laid
}

/// How far a scenario has come.
struct Place {
    event_time: i64,
    clock: i64,
    position: i64,
}

impl Place {
    fn shift(&mut self, batch: &mut Batch) {
        let event_time = self.event_time;
        let along = |timestamp: &mut i64| *timestamp = timestamp.saturating_add(event_time);
        let in_range = |timestamp: i64| timestamp.saturating_add(event_time).clamp(FIRST_TIMESTAMP, LAST_TIMESTAMP);
        // Positions are drawn around that of a batch's last event.
        let positioned = batch.events.iter().filter(|event| event.position.is_some()).count();
        self.position += (positioned + batch.columns.iter().map(|c| c.positions.len()).sum::<usize>()) as i64;
        for event in &mut batch.events {
            event.timestamp_ms.iter_mut().for_each(along);
            event.position.iter_mut().for_each(|own| *own += self.position);
            payloads::shift(&mut event.payload, event_time);
        }
        for columns in &mut batch.columns {
            columns.timestamps_ms.iter_mut().for_each(along);
            columns.positions.iter_mut().for_each(|own| *own += self.position);
        }
        // Timers are rounded, so that later ones replace and cancel them.
        let rounded = |timestamp: i64| timestamp - timestamp.rem_euclid(16);
        for control in &mut batch.controls {
            match &mut control.kind {
                Some(Kind::SourceWatermark(source)) => along(&mut source.timestamp_ms),
                Some(Kind::AdvanceClock(advance)) => advance.to_ms = (advance.to_ms + self.clock).min(LAST_TIMESTAMP),
                Some(Kind::SetTimer(timer)) => timer.timestamp_ms = rounded(timer.timestamp_ms + event_time),
                Some(Kind::CancelTimer(timer)) => timer.timestamp_ms = rounded(in_range(timer.timestamp_ms)),
                Some(Kind::Rewind(rewind)) => {
                    rewind.to_ms = in_range(rewind.to_ms);
                    // The source goes back too, and so fills the windows that are open again.
                    self.event_time = rewind.to_ms;
                }
                _ => {}
            }
        }
    }
}

//! The streams that faults are tried on, and their seeded input. Those for the further features are in `features.rs`.
//!
//! Every stream has a manual clock, so that its outputs depend on its input alone, and less than 16 MiB of outputs, so
//! that all of them can be read again.

use std::time::Duration;

use watermark_client::{Batch, Control, Event, StreamConfig, WatermarkStrategy, Window, proto};

use super::Random;

#[derive(Clone)]
pub struct Plan {
    pub strategy: proto::Strategy,
    pub stream: proto::Stream,
    /// With one, every output must equal an undisturbed run's. With several, whose batches interleave by chance, the
    /// results must.
    pub feeds: Vec<Feed>,
    /// The lasting reader goes through this subscription, and acknowledges each page.
    pub subscription: Option<&'static str>,
}

impl Plan {
    /// Whether the watermark may fall.
    pub fn rewinds(&self) -> bool {
        let mut controls = self.feeds.iter().flat_map(|feed| &feed.batches).flat_map(|batch| &batch.controls);
        controls.any(|control| matches!(control.kind, Some(proto::control::Kind::Rewind(_))))
    }
}

/// The input of one named producer.
#[derive(Clone)]
pub struct Feed {
    pub sender: Sender,
    /// Numbered from 1.
    pub batches: Vec<proto::Batch>,
    /// Only a bare sender can make one.
    pub switch: Option<Switch>,
}

/// A change of the stream's strategy between two batches.
#[derive(Clone)]
pub struct Switch {
    pub after_batches: usize,
    pub strategy: WatermarkStrategy,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Sender {
    /// The client crate's producer, which lives through all faults.
    Client,
    /// A bare call that resends all it has no confirmation for, whatever `Opened` says.
    Bare,
}

pub fn plans(random: &mut Random) -> Vec<Plan> {
    let seconds = Duration::from_secs;
    let bounded = WatermarkStrategy::for_bounded_out_of_orderness(seconds(2)).with_idleness(seconds(3));
    let windowed = |name| {
        StreamConfig::new(name, name)
            .window(Window::tumbling("tumbling", seconds(5)).allowed_lateness(seconds(2)))
            .window(Window::sliding("sliding", seconds(6), seconds(2)))
            .window(Window::session("session", seconds(1)).allowed_lateness(seconds(1)))
    };
    let wide = StreamConfig::new("wide", "wide")
        .window(Window::sliding("sliding", seconds(80), seconds(10)))
        .window(Window::session("session", seconds(10)));
    let shared = StreamConfig::new("shared", "shared")
        .partitions(["p0", "p1", "p2"])
        .window(Window::tumbling("tumbling", seconds(5)))
        .window(Window::sliding("sliding", seconds(6), seconds(2)));
    let sharers = (0..).zip([Sender::Bare, Sender::Client, Sender::Bare]);
    let sharers = sharers.map(|(partition, sender)| feed(sender, orderly(random, partition))).collect();
    let by_source = WatermarkStrategy::for_source_watermarks;
    vec![
        plan(bounded.clone(), windowed("resent"), vec![feed(Sender::Bare, unruly(random))]),
        plan(bounded, windowed("resumed"), vec![feed(Sender::Client, unruly(random))]),
        plan(by_source(), wide, vec![feed(Sender::Bare, bulky(random))]),
        plan(by_source(), shared, sharers),
    ]
}

pub fn plan(strategy: WatermarkStrategy, stream: StreamConfig, feeds: Vec<Feed>) -> Plan {
    let stream: proto::Stream = stream.value_names(["amount"]).manual_clock().into();
    let strategy = proto::Strategy { name: stream.strategy.clone(), ..strategy.into() };
    Plan { strategy, stream, feeds, subscription: None }
}

pub fn feed(sender: Sender, batches: Vec<Batch>) -> Feed {
    let batches = (1..).zip(batches).map(|(sequence, batch)| batch.sequence(sequence).into()).collect();
    Feed { sender, batches, switch: None }
}

/// Late, rejected and repeated events, a partition that falls silent now and then, and sums that depend on their order.
fn unruly(random: &mut Random) -> Vec<Batch> {
    let mut batches = Vec::new();
    let mut position = 0;
    for step in 1..=100 {
        let (now_ms, partitions) = (step * 500, if step % 30 < 15 { 3 } else { 2 });
        let mut batch = Batch::new();
        for _ in 0..30 {
            let disorder_ms = if random.one_in(10) { 12_000 } else { 2_000 };
            let event = match random.one_in(50) {
                true => Event::without_timestamp(),
                false => Event::at(now_ms - random.below(disorder_ms)),
            };
            position += 1;
            batch.push(
                event
                    .key(format!("key-{}", random.below(20)))
                    .partition(format!("p{}", random.below(partitions)))
                    .position(if random.one_in(25) { position - 20 } else { position })
                    .values(vec![random.below(100_000) as f64 / 7.0]),
            );
        }
        batches.push(batch.control(Control::advance_clock(now_ms)));
    }
    batches.push(Control::finish().into());
    batches
}

/// Long keys make much state of few events. Each key comes up often enough to set off checkpoints of several pieces,
/// and the first watermark fires about 11 MB, which takes six commits.
fn bulky(random: &mut Random) -> Vec<Batch> {
    let mut batches = Vec::new();
    for (start_ms, keys, end) in [(0, 1_500, Control::source_watermark("", 99_999)), (100_000, 400, Control::finish())]
    {
        for _ in 0..keys / 15 {
            let event = |_| {
                let event = Event::at(start_ms + random.below(10_000)).key(format!("{:0800}", random.below(keys)));
                event.values(vec![random.below(100_000) as f64 / 7.0])
            };
            batches.push(Batch::new().events((0..100).map(event)));
        }
        batches.push(end.into());
    }
    batches
}

/// Columns whose results are the same however three such feeds interleave: no event is late, sums are whole numbers, and
/// no two partitions share a timestamp.
fn orderly(random: &mut Random, partition: i64) -> Vec<Batch> {
    let name = format!("p{partition}");
    let batch = |step: i64| {
        let mut batch = Batch::new();
        for key in ["a", "b", "c"] {
            let timestamps_ms = Vec::from_iter((0..10).map(|_| step * 900 + random.below(300) * 3 + partition));
            let amounts = Vec::from_iter((0..10).map(|_| random.below(1_000) as f64));
            batch = batch.columns(proto::Columns {
                partition: name.clone(),
                timestamps_ms,
                keys: vec![key.into(); 10],
                values: vec![proto::ValueColumn { values: amounts }],
                ..Default::default()
            });
        }
        let complete_ms = if step == 49 { 1_000_000 } else { step * 900 + 899 };
        batch.control(Control::source_watermark(&name, complete_ms))
    };
    (0..50).map(batch).collect()
}

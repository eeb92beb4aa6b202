//! The streams of a round: those of a single daemon's fault test, and some that work JetStream hard.

use std::time::Duration;

use watermark_client::{Batch, Control, Event, StreamConfig, WatermarkStrategy, Window};

use super::rig::workload::{self, Plan, Sender, feed, plan};
use super::rig::{Random, features};

/// The time between the batches of a steady stream.
pub const BEAT: Duration = Duration::from_millis(100);
/// More than a round has time for.
const BEATS: i64 = 6_000;

/// The streams whose input is released in steps, around each fault.
pub fn stepped(random: &mut Random) -> Vec<Plan> {
    [workload::plans(random), features::plans(random), vec![heavy(random)]].concat()
}

/// The streams that are fed all the time. Each batch is a small commit that raises the watermark, and there are so many
/// that the subjects get tidied.
pub fn steady(random: &mut Random) -> Vec<Plan> {
    let steady = |number| {
        let batch = |beat: i64| {
            let event = Event::at(beat * 100).key(format!("key-{}", random.below(3)));
            let event = event.values(vec![random.below(100_000) as f64 / 7.0]);
            Batch::new().events([event]).control(Control::source_watermark("", beat * 100))
        };
        tumbling(&format!("steady-{number}"), 1, (0..BEATS).map(batch).collect())
    };
    (0..3).map(steady).collect()
}

/// Every third batch changes 1.3 MB of keys that do not compress, so that its commit takes two messages.
fn heavy(random: &mut Random) -> Plan {
    let mut key = |_| String::from_iter((0..800).map(|_| char::from(b'0' + random.below(75) as u8)));
    let keys = Vec::from_iter((0..1_600).map(&mut key));
    let batch = |step: i64| {
        let keys = if step % 3 == 0 { &keys[..] } else { &keys[..10] };
        let event =
            |key: &String| Event::at(step * 1_000).key(key.clone()).values(vec![random.below(100_000) as f64 / 7.0]);
        Batch::new().events(keys.iter().map(event)).control(Control::source_watermark("", step * 1_000))
    };
    tumbling("heavy", 24, (0..48).map(batch).chain([Control::finish().into()]).collect())
}

fn tumbling(name: &str, seconds: u64, batches: Vec<Batch>) -> Plan {
    let stream = StreamConfig::new(name, name).window(Window::tumbling("tumbling", Duration::from_secs(seconds)));
    plan(WatermarkStrategy::for_source_watermarks(), stream, vec![feed(Sender::Bare, batches)])
}

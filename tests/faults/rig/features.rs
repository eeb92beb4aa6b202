//! The plans for the features beyond Flink's built-in generators. To cover another, add to one of them.

use std::time::Duration;

use watermark_client::{
    AdaptiveBound, Batch, CalendarUnit, Control, CustomGenerator, Event, JsonField, StreamConfig, WatermarkStrategy,
    Window,
};

use super::Random;
use super::workload::{Feed, Plan, Sender, Switch, feed, plan};

const STEPS: i64 = 60;
/// Fifteen seconds before a midnight in Tokyo, so that a calendar window fires half way.
const START_MS: i64 = 15 * 3_600_000 - 15_000;

pub fn plans(random: &mut Random) -> Vec<Plan> {
    let seconds = Duration::from_secs;
    let windowed = |name| {
        StreamConfig::new(name, name)
            .window(Window::sliding("sliding", seconds(6), seconds(3)).early_every(seconds(2)))
            .window(Window::session("session", seconds(1)).allowed_lateness(seconds(1)).early_every(seconds(1)))
            .window(Window::calendar("day", CalendarUnit::Day, "Asia/Tokyo").early_every(seconds(5)))
    };
    let generator = CustomGenerator::new()
        .state("seen", 0)
        .update_state("seen", "state.seen + size(key)")
        .on_event("payload.closes ? ts - 1000 - state.seen % 500 : null")
        .on_periodic_emit("max_ts - 3000 - state.seen % 700");
    let custom = WatermarkStrategy::for_generator(generator)
        .with_json_timestamp(JsonField::microseconds("/time"))
        .with_advance_when_quiet(seconds(1));
    let adaptive = WatermarkStrategy::for_adaptive_bound(AdaptiveBound::new(0.1, seconds(8)))
        .with_max_drift(seconds(2))
        .with_idleness(seconds(4));
    let stamping = WatermarkStrategy::for_monotonous_timestamps().with_ingestion_time();
    let switch = Some(Switch { after_batches: 10 + random.below(30) as usize, strategy: custom.clone() });

    let reordered = StreamConfig::new("adaptive", "adaptive").reorder();
    let subscribed = plan(adaptive, reordered, vec![feed(Sender::Client, eventful(random))]);
    vec![
        plan(custom, windowed("custom"), vec![feed(Sender::Bare, eventful(random))]),
        Plan { subscription: Some("reader"), ..subscribed },
        plan(stamping, windowed("switched"), vec![Feed { switch, ..feed(Sender::Bare, eventful(random)) }]),
    ]
}

/// Events with JSON payloads, a few of them bad; a partition that stalls and a time when all do; timers; two rewinds.
fn eventful(random: &mut Random) -> Vec<Batch> {
    let batch = |step: i64| {
        let (now_ms, partitions) = (START_MS + step * 500, if (8..22).contains(&step) { 2 } else { 3 });
        let mut batch = Batch::new();
        for _ in 0..if (40..46).contains(&step) { 0 } else { 15 } {
            let disorder_ms = if random.one_in(10) { 8_000 } else { 1_500 };
            let timestamp_ms = now_ms - random.below(disorder_ms);
            let payload = match random.below(40) {
                0 => "{".to_owned(),
                1 => format!(r#"{{"time": {timestamp_ms}000}}"#),
                chance => format!(r#"{{"time": {timestamp_ms}999, "closes": {}}}"#, chance > 30),
            };
            batch.push(
                Event::at(timestamp_ms)
                    .key(format!("key-{}", random.below(12)))
                    .partition(format!("p{}", random.below(partitions)))
                    .values(vec![random.below(100_000) as f64 / 7.0])
                    .payload(payload.into_bytes()),
            );
        }
        let mut due_ms = || now_ms + (random.below(12) - 8) * 500;
        batch = batch
            .control(Control::set_timer("timer", due_ms(), step.to_le_bytes()))
            .control(Control::cancel_timer("timer", due_ms()))
            .control(Control::advance_clock(now_ms));
        if step % 25 == 0 { batch.control(Control::rewind(now_ms - 7_000)) } else { batch }
    };
    (1..=STEPS).map(batch).chain([Control::finish().into()]).collect()
}

//! A stream for each further feature. With [`super::sample`] they store every kind of state entry.
//!
//! The fixtures were made by [`fill`], so the expectations here may never change.

use anyhow::Result;
use watermark_client::{
    AdaptiveBound, Batch, CalendarUnit, Client, Control, CustomGenerator, Event, JsonField, Output, OutputKind,
    StreamConfig, WatermarkStrategy, Window,
};

use crate::support::*;

struct Case {
    strategy: WatermarkStrategy,
    stream: StreamConfig,
    /// What the fixture has been sent.
    before: Vec<Batch>,
    /// What it then shows, as [`shown`] puts it.
    shows: &'static [&'static str],
    /// What it is sent once opened, and gives for that.
    after: Batch,
    gives: &'static [&'static str],
}

fn named(name: &str) -> StreamConfig {
    StreamConfig::new(name, name).manual_clock().emit_interval(secs(1))
}

fn then(batch: impl Into<Batch>, controls: impl IntoIterator<Item = Control>) -> Batch {
    controls.into_iter().fold(batch.into(), Batch::control)
}

fn clock(to_ms: i64) -> Control {
    Control::advance_clock(to_ms)
}

fn source(timestamp_ms: i64) -> Control {
    Control::source_watermark("", timestamp_ms)
}

/// State, and a periodic failure, which is the hint.
fn custom() -> Case {
    let counting = CustomGenerator::new().state("n", 0).update_state("n", "state.n + 1").on_event("state.n * 100");
    Case {
        strategy: WatermarkStrategy::for_generator(counting.on_periodic_emit("1 / (state.n - 2)")),
        stream: named("custom"),
        before: vec![events("a", [1_000, 2_000]).control(clock(1_000))],
        shows: &["watermark 200, clock 1000, 2 events, 2 outputs", "'' at 200, max 2000", "advice [0], 1 hints"],
        after: events("a", [3_000]),
        gives: &["watermark 300"],
    }
}

/// Berlin's day of 23 hours in 2021.
fn days() -> Case {
    let event = |time: &str| Event::without_timestamp().key("a").payload(format!(r#"{{"t":"{time}"}}"#).into_bytes());
    let field = JsonField::rfc3339("/t").in_time_zone("Europe/Berlin");
    Case {
        strategy: WatermarkStrategy::for_monotonous_timestamps().with_json_timestamp(field),
        stream: named("days").window(Window::calendar("day", CalendarUnit::Day, "Europe/Berlin")),
        before: vec![then(event("2021-03-28T12:00:00Z"), [clock(1_000)])],
        shows: &[
            "watermark 1616932799999, clock 1000, 1 events, 1 outputs",
            "'' at 1616932799999, max 1616932800000",
            "advice [0], 0 hints",
        ],
        after: then(event("2021-03-28T23:30:00"), [Control::finish()]),
        gives: &["day OnTime a [1616886000000, 1616968800000) 2", "finished"],
    }
}

/// Key `a` has had its early results, and `b` is owed them at 6 s.
fn early() -> Case {
    let windows = [Window::tumbling("w", secs(10)), Window::session("session", secs(3))];
    Case {
        strategy: WatermarkStrategy::for_source_watermarks(),
        stream: windows.into_iter().fold(named("early"), |stream, window| stream.window(window.early_every(secs(3)))),
        before: vec![
            events("a", [1_000]).control(clock(3_000)),
            then(events("b", [1_000, 1_500]), [source(5), clock(4_000)]),
        ],
        shows: &["watermark 5, clock 4000, 3 events, 3 outputs", "'' at 5, max 1500", "advice [0], 0 hints"],
        after: then(clock(5_000), [source(10), clock(6_000)]),
        gives: &["watermark 10", "w Early b [0, 10000) 2", "session Early b [1000, 4500) 2"],
    }
}

/// A firing of more than one commit, which stores its batch and its task.
fn interrupted() -> Case {
    Case {
        strategy: WatermarkStrategy::for_source_watermarks(),
        stream: named("interrupted").window(Window::sliding("w", millis(2_200), millis(1))),
        before: vec![events(&"k".repeat(1_024), [2_199]).control(source(4_397))],
        shows: &["watermark 4397, clock 0, 1 events, 2200 outputs", "'' at 4397, max 2199", "advice [0], 0 hints"],
        after: Control::finish().into(),
        gives: &["w OnTime k [2199, 4399) 1", "finished"],
    }
}

/// Every other event is 500 ms behind. A bound that had been forgotten would be 9 s again.
fn learnt() -> Case {
    let pairs = |seconds: std::ops::Range<i64>| events("a", seconds.flat_map(|at| [at * 1_000, at * 1_000 - 500]));
    Case {
        strategy: WatermarkStrategy::for_adaptive_bound(AdaptiveBound::new(0.05, secs(9))),
        stream: named("learnt"),
        before: vec![pairs(100..200).control(clock(1_000))],
        shows: &[
            "watermark 198499, clock 1000, 200 events, 1 outputs",
            "'' at 198499, max 199000",
            "advice [511], 0 hints",
        ],
        after: pairs(200..201).control(clock(2_000)),
        gives: &["watermark 199499"],
    }
}

/// Beside the paused partition, one is idle and one has been removed.
fn paused() -> Case {
    let event = |partition: &'static str, timestamp_ms| Event::at(timestamp_ms).partition(partition);
    let apart = Batch::new().events([event("a", 1_000), event("b", 9_000)]);
    Case {
        strategy: WatermarkStrategy::for_monotonous_timestamps().with_max_drift(secs(5)),
        stream: named("paused"),
        before: vec![
            then(apart, [Control::add_partition("gone"), Control::mark_idle("c")]),
            then(Control::remove_partition("gone"), [clock(1_000)]),
        ],
        shows: &[
            "watermark 999, clock 1000, 2 events, 3 outputs",
            "'a' at 999, max 1000",
            "'b' at 8999, max 9000, paused",
            "'c' at none, max none, idle",
            "advice [0], 1 hints",
        ],
        after: then(event("a", 8_000), [clock(2_000)]),
        gives: &["watermark 7999", "b paused: false"],
    }
}

/// Timers and reordered events: some have fired, one is cancelled, and the rest wait.
fn queues() -> Case {
    let event = |(key, timestamp_ms): (&'static str, i64)| Event::at(timestamp_ms).key(key).payload(key.as_bytes());
    let shuffled = Batch::new().events([("c", 3_000), ("a", 1_000), ("b", 3_000), ("d", 2_000)].map(event));
    let timers = [1_000, 2_500, 2_600].map(|timestamp_ms| Control::set_timer("t", timestamp_ms, "ring"));
    Case {
        strategy: WatermarkStrategy::for_source_watermarks(),
        stream: named("queues").reorder(),
        before: vec![then(shuffled, timers), then(Control::cancel_timer("t", 2_600), [source(1_000)])],
        shows: &["watermark 1000, clock 0, 4 events, 3 outputs", "'' at 1000, max 3000", "advice [2047], 0 hints"],
        after: then(event(("e", 3_000)), [source(5_000)]),
        gives: &[
            "timer t 2500 ring",
            "ordered d 2000 d",
            "ordered c 3000 c",
            "ordered b 3000 b",
            "ordered e 3000 e",
            "watermark 5000",
        ],
    }
}

/// The window that had expired starts empty, while its neighbour keeps the events that they shared.
fn rewound() -> Case {
    Case {
        strategy: WatermarkStrategy::for_source_watermarks(),
        stream: named("rewound").window(Window::sliding("w", secs(20), secs(10))),
        before: vec![events("a", [1_000, 15_000, 16_000]).control(source(19_999)), Control::rewind(0).into()],
        shows: &["watermark 0, clock 0, 3 events, 4 outputs", "'' at 0, max 0", "advice [0], 0 hints"],
        after: events("a", [17_000]).control(source(29_999)),
        gives: &["w OnTime a [0, 20000) 1", "w OnTime a [10000, 30000) 3", "watermark 29999"],
    }
}

/// [`fill`] switches it to a bound of zero, and deletes the strategy that it was created with.
fn switched() -> Case {
    Case {
        strategy: WatermarkStrategy::for_bounded_out_of_orderness(secs(4)),
        stream: named("switched"),
        before: vec![events("a", [5_000]).control(clock(1_000))],
        shows: &["watermark 999, clock 1000, 1 events, 1 outputs", "'' at 999, max 5000", "advice [0], 0 hints"],
        after: clock(2_000).into(),
        gives: &["watermark 4999"],
    }
}

fn cases() -> [Case; 9] {
    [custom(), days(), early(), interrupted(), learnt(), paused(), queues(), rewound(), switched()]
}

pub async fn fill(fixture: &Fixture) -> Result<()> {
    let client = &fixture.client;
    for Case { strategy, stream, before, .. } in cases() {
        fixture.create(strategy, stream.clone()).await?;
        for batch in before {
            client.publish(stream.name(), batch).await?;
        }
    }
    client.register_strategy("tighter", WatermarkStrategy::for_monotonous_timestamps()).await?;
    client.switch_strategy("switched", "tighter").await?;
    Ok(client.delete_strategy("switched").await?)
}

/// The stream's status, each partition's, and what it explains.
async fn shown(client: &Client, stream: &str) -> Result<Vec<String>> {
    let (status, explained) = (client.get_stream(stream).await?.status, client.explain_stream(stream).await?);
    let time = |ms: Option<i64>| ms.map_or("none".into(), |ms| ms.to_string());
    let (watermark, events, outputs) = (time(status.watermark_ms), status.events_accepted, status.next_offset - 1);
    let mut lines =
        vec![format!("watermark {watermark}, clock {}, {events} events, {outputs} outputs", status.clock_ms)];
    for it in &status.partitions {
        let (idle, paused) = (if it.idle { ", idle" } else { "" }, if it.paused { ", paused" } else { "" });
        lines.push(format!(
            "'{}' at {}, max {}{idle}{paused}",
            it.name,
            time(it.watermark_ms),
            time(it.max_timestamp_ms)
        ));
    }
    let bounds = explained.advice.iter().filter_map(|advice| advice.bound);
    let bounds_ms = Vec::from_iter(bounds.map(|bound| bound.seconds * 1_000 + i64::from(bound.nanos) / 1_000_000));
    lines.push(format!("advice {bounds_ms:?}, {} hints", explained.hints.len()));
    Ok(lines)
}

fn described(output: &Output) -> String {
    let text = String::from_utf8_lossy;
    match &output.kind {
        OutputKind::Result(it) => {
            format!("{} {:?} {:.1} [{}, {}) {}", it.window, it.timing(), it.key, it.start_ms, it.end_ms, it.count)
        }
        OutputKind::Timer(it) => format!("timer {} {} {}", it.key, it.timestamp_ms, text(&it.payload)),
        OutputKind::Ordered(it) => format!("ordered {} {} {}", it.key, it.timestamp_ms(), text(&it.payload)),
        OutputKind::Throttle(it) => format!("{} paused: {}", it.partition, it.paused),
        _ => brief(std::slice::from_ref(output)).concat(),
    }
}

pub async fn assert_carries_on(client: &Client) -> Result<()> {
    for Case { stream, shows, after, gives, .. } in cases() {
        let name = stream.name();
        assert_eq!(shown(client, name).await?, shows, "{name}");
        let outputs = client.publish(name, after).await?.outputs;
        assert_eq!(Vec::from_iter(outputs.iter().map(described)), gives, "{name}");
    }
    Ok(())
}

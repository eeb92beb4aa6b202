//! Valid definitions and batches, which between them use every generator, window and control.

use watermark_engine::time::to_duration;
use watermark_proto::v1;
use watermark_proto::v1::control::Kind as Control;

pub const WIDTH: usize = 2;

/// Every strategy on a manual clock, and on the system's.
pub fn definitions() -> Vec<(v1::Strategy, v1::Stream)> {
    use v1::strategy::Generator;
    let lag = Some(to_duration(500));
    let generators = [
        Generator::Monotonous(v1::Monotonous {}),
        Generator::BoundedOutOfOrderness(v1::BoundedOutOfOrderness { max_out_of_orderness: lag }),
        Generator::TimeLag(v1::TimeLag { lag }),
        Generator::Punctuated(v1::Punctuated { every_event: false, keys: vec!["b".into()], lag }),
        Generator::SourceOnly(v1::SourceOnly {}),
        Generator::Adaptive(v1::Adaptive { late_fraction: 0.1, min_bound: None, max_bound: lag }),
        Generator::Custom(v1::Custom {
            on_event: "marker && has(payload.t) ? ts - state.n : null".into(),
            on_periodic_emit: "min(max_ts, now) - 500".into(),
            state: [("n".into(), 0)].into(),
            update_state: [("n".into(), "state.n + size(key)".into())].into(),
        }),
    ];
    let strategies = generators.into_iter().map(|generator| v1::Strategy {
        name: "s".into(),
        generator: Some(generator),
        idle_timeout: Some(to_duration(2_000)),
        ..Default::default()
    });
    let assigned = assigners().map(|source| v1::Strategy {
        name: "s".into(),
        generator: Some(Generator::Monotonous(v1::Monotonous {})),
        timestamp_assigner: Some(v1::TimestampAssigner { source: Some(source) }),
        max_drift: lag,
        advance_when_quiet: lag,
        ..Default::default()
    });
    let strategies = strategies.chain(assigned);
    strategies.flat_map(|strategy| [(strategy.clone(), stream(true)), (strategy, stream(false))]).collect()
}

fn assigners() -> [v1::timestamp_assigner::Source; 3] {
    use v1::timestamp_assigner::Source;
    let field = |pointer: &str, format: &str, time_zone: &str| {
        Source::JsonField(v1::JsonField { pointer: pointer.into(), format: format.into(), time_zone: time_zone.into() })
    };
    [Source::IngestionTime(v1::IngestionTime {}), field("/d/0", "%F %T", "Europe/Paris"), field("/t", "s", "")]
}

pub fn stream(manual_clock: bool) -> v1::Stream {
    use v1::window::Kind;
    let (size, short) = (Some(to_duration(3_000)), Some(to_duration(1_000)));
    // One of the two streams has early results and reordering, so that the paths without them are sampled too.
    let early_every = short.filter(|_| manual_clock);
    let window =
        |name: &str, kind| v1::Window { name: name.into(), kind: Some(kind), allowed_lateness: size, early_every };
    let week = v1::Calendar { unit: v1::CalendarUnit::Week.into(), time_zone: "Asia/Tokyo".into() };
    v1::Stream {
        name: "t".into(),
        strategy: "s".into(),
        partitions: vec!["p".into()],
        emit_interval: short,
        windows: vec![
            window("a", Kind::Tumbling(v1::Tumbling { size, offset: short })),
            window("b", Kind::Sliding(v1::Sliding { size, slide: short, offset: None })),
            window("c", Kind::Session(v1::Session { gap: short })),
            window("d", Kind::Calendar(week)),
        ],
        value_names: vec!["x".into(), "y".into()],
        manual_clock,
        reorder: manual_clock,
    }
}

fn row(timestamp_ms: Option<i64>, key: &str) -> v1::Event {
    v1::Event {
        timestamp_ms,
        key: key.into(),
        partition: "p".into(),
        values: vec![1.5, f64::NAN],
        ..Default::default()
    }
}

pub fn batch(events: Vec<v1::Event>, controls: impl IntoIterator<Item = Control>) -> v1::Batch {
    let controls = controls.into_iter().map(|kind| v1::Control { kind: Some(kind) }).collect();
    v1::Batch { sequence: 1, events, columns: Vec::new(), controls }
}

/// Events on time, late and rejected, with windows and a timer left open.
pub fn batches(manual_clock: bool) -> Vec<v1::Batch> {
    let partition = |name: &str| v1::PartitionRef { partition: name.into() };
    let source = Control::SourceWatermark(v1::SourceWatermark { partition: "p".into(), timestamp_ms: 6_000 });
    let rewind = Control::Rewind(v1::Rewind { to_ms: 3_500 });
    let tick = manual_clock.then_some(Control::AdvanceClock(v1::AdvanceClock { to_ms: 5_000 }));
    let payload = br#"{"t":2.6,"d":["1970-01-01 01:00:02"]}"#.to_vec();
    let marked = v1::Event { marker: true, position: Some(7), payload, ..row(Some(2_600), "a") };
    let timer = |timestamp_ms| v1::Timer { key: "k".into(), timestamp_ms, payload: vec![1, 2] };
    let timers = [2_000, 3_000, 50_000].map(|timestamp_ms| Control::SetTimer(timer(timestamp_ms)));
    let columns = v1::Columns {
        partition: "q".into(),
        timestamps_ms: vec![4_000, 4_100, 7_000],
        keys: vec!["a".into(), "b".into()],
        key_indexes: vec![0, 0, 1],
        values: vec![v1::ValueColumn { values: vec![1.0, -2.0, 0.25] }; WIDTH],
        positions: vec![1, 2, 3],
    };
    vec![
        batch(
            vec![row(Some(1_000), "a"), marked, row(Some(1_800), "a"), row(None, "")],
            [Control::AddPartition(partition("r"))],
        ),
        batch(Vec::new(), timers.into_iter().chain([Control::CancelTimer(timer(3_000))])),
        v1::Batch { columns: vec![columns], ..batch(Vec::new(), [Control::MarkIdle(partition("q"))]) },
        batch(Vec::new(), [Control::RemovePartition(partition("r")), source].into_iter().chain(tick)),
        batch(vec![row(Some(0), "a"), row(Some(4_500), "a"), row(Some(9_000), "b")], [rewind]),
    ]
}

pub fn finish() -> v1::Batch {
    batch(Vec::new(), [Control::Finish(v1::Finish {})])
}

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
    ];
    let strategies = generators.into_iter().map(|generator| v1::Strategy {
        name: "s".into(),
        generator: Some(generator),
        idle_timeout: Some(to_duration(2_000)),
        ..Default::default()
    });
    strategies.flat_map(|strategy| [(strategy.clone(), stream(true)), (strategy, stream(false))]).collect()
}

pub fn stream(manual_clock: bool) -> v1::Stream {
    use v1::window::Kind;
    let (size, short) = (Some(to_duration(3_000)), Some(to_duration(1_000)));
    let window = |name: &str, kind| v1::Window { name: name.into(), kind: Some(kind), allowed_lateness: size };
    v1::Stream {
        name: "t".into(),
        strategy: "s".into(),
        partitions: vec!["p".into()],
        emit_interval: short,
        windows: vec![
            window("a", Kind::Tumbling(v1::Tumbling { size, offset: short })),
            window("b", Kind::Sliding(v1::Sliding { size, slide: short, offset: None })),
            window("c", Kind::Session(v1::Session { gap: short })),
        ],
        value_names: vec!["x".into(), "y".into()],
        manual_clock,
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

/// Events on time, late and rejected, with windows left open.
pub fn batches(manual_clock: bool) -> Vec<v1::Batch> {
    let partition = |name: &str| v1::PartitionRef { partition: name.into() };
    let source = Control::SourceWatermark(v1::SourceWatermark { partition: "p".into(), timestamp_ms: 6_000 });
    let tick = manual_clock.then_some(Control::AdvanceClock(v1::AdvanceClock { to_ms: 5_000 }));
    let marked = v1::Event { marker: true, position: Some(7), payload: vec![1, 2], ..row(Some(2_600), "a") };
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
        v1::Batch { columns: vec![columns], ..batch(Vec::new(), [Control::MarkIdle(partition("q"))]) },
        batch(Vec::new(), [Control::RemovePartition(partition("r")), source].into_iter().chain(tick)),
        batch(vec![row(Some(0), "a"), row(Some(4_500), "a"), row(Some(9_000), "b")], []),
    ]
}

pub fn finish() -> v1::Batch {
    batch(Vec::new(), [Control::Finish(v1::Finish {})])
}

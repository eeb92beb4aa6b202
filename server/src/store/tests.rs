//! What any [`Store`] must do, checked against logs in memory.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;

use super::*;

#[derive(Clone, Debug)]
struct Change {
    /// For each record: its entries, its size, and the seed of its bytes, which repeat if it is zero.
    records: Vec<(u64, usize, u64)>,
    trim: Option<Index>,
}

#[derive(Clone, Debug)]
enum Step {
    Commit(StreamId, Change, Change),
    Begin(StreamId, Mark),
    Remove(StreamId),
    Read(Index, Index, usize),
    Reopen,
}

fn steps() -> impl Strategy<Value = Vec<Step>> {
    // With a frame's header, these sizes end on either side of the borders of chunks and extents.
    let size = prop_oneof![0..40_usize, 3_985..4_005_usize, 63_980..64_005_usize, 0..140_000_usize];
    let records = vec((1..4_u64, size, 0..8_u64), 0..3);
    let change = (records, proptest::option::weighted(0.3, any::<Index>()))
        .prop_map(|(records, trim)| Change { records, trim })
        .boxed();
    let id = (0..3_u64).prop_map(StreamId).boxed();
    let step = prop_oneof![
        10 => (id.clone(), change.clone(), change).prop_map(|(id, state, outputs)| Step::Commit(id, state, outputs)),
        2 => (id.clone(), 1..1_u64 << 40, 0..1_u64 << 40)
            .prop_map(|(id, index, bytes)| Step::Begin(id, Mark { index, bytes })),
        1 => id.prop_map(Step::Remove),
        3 => (any::<Index>(), any::<Index>(), 1..200_000_usize).prop_map(|(from, to, max)| Step::Read(from, to, max)),
        1 => Just(Step::Reopen),
    ];
    vec(step, 1..30)
}

fn body(size: usize, seed: u64) -> Bytes {
    let next = |state: &u64| Some(state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(seed));
    let words = std::iter::successors(Some(seed * size as u64), next).take(size.div_ceil(8));
    Bytes::from(words.map(u64::to_le_bytes).collect::<Vec<_>>().into_flattened()).slice(..size)
}

#[derive(Default)]
struct ModelLog {
    start: Mark,
    records: Vec<Record>,
}

impl ModelLog {
    fn marks(&self) -> Vec<Mark> {
        self.records.iter().fold(vec![self.start], |mut marks, record| {
            marks.push(marks[marks.len() - 1].after(record));
            marks
        })
    }

    fn end(&self) -> Mark {
        self.records.iter().fold(self.start, Mark::after)
    }
}

#[derive(Default)]
struct Model(BTreeMap<Log, ModelLog>);

impl Model {
    fn apply(&mut self, log: Log, change: &Change) -> Append {
        if change.records.is_empty() && change.trim.is_none() {
            return Append::default();
        }
        let (model, mut append) = (self.0.entry(log).or_default(), Append::default());
        for &(count, size, seed) in &change.records {
            let record = Record { index: model.end().index, count, body: body(size, seed) };
            model.records.push(record.clone());
            append.records.push(record);
        }
        if let Some(trim) = change.trim {
            let dropped = trim.index(model.records.len() + 1);
            model.start = model.marks()[dropped];
            model.records.drain(..dropped);
            append.trim_to = Some(model.start);
        }
        append
    }

    async fn assert_equals(&self, store: &dyn Store, (from, to, max_bytes): (Index, Index, usize)) {
        let ids = std::collections::BTreeSet::from_iter(self.0.keys().map(|log| log.id()));
        assert_eq!(store.ids(), Vec::from_iter(ids));
        for (&log, model) in &self.0 {
            let mut records = Vec::new();
            let keep = |record: &Record| {
                records.push(record.clone());
                Ok::<_, StoreError>(())
            };
            let Outline { start, between, end } = replay(store, log, keep).await.unwrap();
            assert_eq!((start, end), (model.start, model.end()), "{log}");
            assert!(records == model.records, "{log} has other records");
            assert!(between.iter().all(|mark| model.marks()[1..].contains(mark)), "{log}");
            if start.index > 1 {
                let trimmed = store.read(log, start.index - 1..end.index, max_bytes).await;
                assert!(matches!(trimmed, Err(StoreError::Trimmed)), "{log}");
            }
            if start.index < end.index {
                let from = start.index + from.index((end.index - start.index) as usize) as u64;
                let to = from + 1 + to.index((end.index - from) as usize) as u64;
                let read = store.read(log, from..to, max_bytes).await.unwrap();
                records.retain(|record| record.end() > from && record.index < to);
                assert!(!read.is_empty() && records.starts_with(&read), "{from}..{to} of {log}");
                assert!(read[..read.len() - 1].iter().map(|record| record.body.len()).sum::<usize>() < max_bytes);
            }
        }
    }
}

/// Commits are not awaited until something is read, so that they land alone or in groups.
async fn follows_the_model(open: impl Fn() -> Box<dyn Store>, steps: Vec<Step>) {
    let (mut store, mut model, mut in_flight) = (open(), Model::default(), Vec::new());
    for step in steps {
        match step {
            Step::Commit(id, state, outputs) => {
                let (state, outputs) = (model.apply(Log::State(id), &state), model.apply(Log::Outputs(id), &outputs));
                in_flight.push(store.commit(Commit { id, state, outputs }));
            }
            Step::Begin(id, start) => {
                model.0.entry(Log::Outputs(id)).or_insert_with(|| {
                    let outputs = Append { records: Vec::new(), trim_to: Some(start) };
                    in_flight.push(store.commit(Commit { id, state: Append::default(), outputs }));
                    ModelLog { start, records: Vec::new() }
                });
            }
            Step::Remove(id) => {
                model.0.retain(|log, _| log.id() != id);
                in_flight.push(store.remove(id));
            }
            Step::Read(from, to, max_bytes) => {
                futures_util::future::try_join_all(in_flight.drain(..)).await.unwrap();
                model.assert_equals(&*store, (from, to, max_bytes)).await;
            }
            Step::Reopen => {
                futures_util::future::try_join_all(in_flight.drain(..)).await.unwrap();
                drop(store);
                store = open();
            }
        }
    }
}

/// A dropped store lets go of its directory once its threads have ended.
fn open_sled(path: &std::path::Path) -> Box<dyn Store> {
    let deadline = Instant::now() + Duration::from_secs(60);
    loop {
        match SledStore::open(path) {
            Ok(store) => return Box::new(store),
            Err(error) => assert!(format!("{error:#}").contains("lock") && Instant::now() < deadline, "{error:#}"),
        }
        std::thread::sleep(Duration::from_millis(2));
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 24,
        max_shrink_iters: 200,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn sled_follows_the_model(mut steps in steps(), from: Index, to: Index) {
        steps.extend([Step::Reopen, Step::Read(from, to, 1)]);
        let directory = tempfile::tempdir().unwrap();
        let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
        runtime.block_on(follows_the_model(|| open_sled(directory.path()), steps));
    }
}

//! What any [`Store`] must do, checked against logs in memory. It runs on sled here, and on JetStream in `tests/cluster`.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use bytes::Bytes;
use futures_util::future::try_join_all;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{RngSeed, TestRunner};
use tokio::runtime::Runtime;
use watermarkd::store::*;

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
    let borders = prop_oneof![3_985..4_005_usize, 63_980..64_005_usize];
    // The last two take about one message of JetStream's, and several.
    let size = prop_oneof![8 => 0..40_usize, 8 => borders, 4 => 0..140_000_usize, 1 => 1_048_200..1_048_400_usize, 1 => 0..2_500_000_usize];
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
        assert_eq!(store.ids().await.unwrap(), Vec::from_iter(ids));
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

/// A store and what it should hold.
struct Trial<Open> {
    open: Open,
    store: Option<Box<dyn Store>>,
    model: Model,
    /// Commits are not awaited until something is read, so that they land alone or in groups.
    in_flight: Vec<Pending<()>>,
}

impl<Open: AsyncFn() -> Box<dyn Store>> Trial<Open> {
    async fn settle(&mut self) {
        try_join_all(self.in_flight.drain(..)).await.unwrap();
    }

    async fn commit(&mut self, id: StreamId, make: impl FnOnce(&mut Model) -> Option<(Append, Append)>) {
        let is_new = !self.model.0.keys().any(|log| log.id() == id);
        let Some((state, outputs)) = make(&mut self.model) else { return };
        if !self.model.0.keys().any(|log| log.id() == id) {
            return;
        }
        if is_new {
            // Its removal may be in flight.
            self.settle().await;
            self.store.as_ref().unwrap().claim(id).await.unwrap();
        }
        self.in_flight.push(self.store.as_ref().unwrap().commit(Commit { id, state, outputs }));
    }

    async fn take(&mut self, step: Step) {
        match step {
            Step::Commit(id, state, outputs) => {
                let make = |model: &mut Model| {
                    Some((model.apply(Log::State(id), &state), model.apply(Log::Outputs(id), &outputs)))
                };
                self.commit(id, make).await;
            }
            Step::Begin(id, start) => {
                let make = |model: &mut Model| {
                    let Entry::Vacant(log) = model.0.entry(Log::Outputs(id)) else { return None };
                    log.insert(ModelLog { start, records: Vec::new() });
                    Some((Append::default(), Append { records: Vec::new(), trim_to: Some(start) }))
                };
                self.commit(id, make).await;
            }
            Step::Remove(id) => {
                let logs = self.model.0.len();
                self.model.0.retain(|log, _| log.id() != id);
                if self.model.0.len() == logs {
                    self.settle().await;
                }
                self.in_flight.push(self.store.as_ref().unwrap().remove(id));
            }
            Step::Read(from, to, max_bytes) => {
                self.settle().await;
                self.model.assert_equals(&**self.store.as_ref().unwrap(), (from, to, max_bytes)).await;
            }
            Step::Reopen => {
                self.settle().await;
                self.store = None;
                let store = (self.open)().await;
                for id in store.ids().await.unwrap() {
                    store.claim(id).await.unwrap();
                }
                self.store = Some(store);
            }
        }
    }
}

/// Many small commits, of which the state is trimmed often and the outputs seldom, as a real stream's are.
fn long_life() -> impl Strategy<Value = Vec<Step>> {
    let change = |sizes: std::ops::Range<usize>, trims: f64| {
        (vec((1..4_u64, sizes, 0..8_u64), 0..3), proptest::option::weighted(trims, any::<Index>()))
            .prop_map(|(records, trim)| Change { records, trim })
    };
    let step = prop_oneof![
        150 => (change(0..30_000, 0.3), change(0..900, 0.005)).prop_map(|(state, outputs)| Step::Commit(StreamId(1), state, outputs)),
        3 => (any::<Index>(), any::<Index>(), 1..200_000_usize).prop_map(|(from, to, max)| Step::Read(from, to, max)),
        1 => Just(Step::Reopen),
    ];
    vec(step, 400..600)
}

/// Plays seeded histories. `place` makes an empty place for a store, and returns the way to open it.
pub fn check<Open: AsyncFn() -> Box<dyn Store>>(runtime: &Runtime, place: impl Fn() -> Open) {
    for (cases, histories) in [(24, steps().boxed()), (3, long_life().boxed())] {
        let config = ProptestConfig {
            cases,
            max_shrink_iters: 30,
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..Default::default()
        };
        let outcome = TestRunner::new(config).run(&(histories, any::<(Index, Index)>()), |(steps, (from, to))| {
            let mut trial = Trial { open: place(), store: None, model: Model::default(), in_flight: Vec::new() };
            runtime.block_on(async {
                for step in [Step::Reopen].into_iter().chain(steps).chain([Step::Reopen, Step::Read(from, to, 1)]) {
                    trial.take(step).await;
                }
            });
            Ok(())
        });
        outcome.unwrap();
    }
}

//! The decoders of what is stored. An input's first byte picks one.
//!
//! A damaged record may be refused or, if it happens to be valid, taken. Neither it nor what follows may panic.

use std::sync::{Arc, LazyLock};

use prost::Message;
use watermark_engine::{Batch, Engine, Layout, Recovery, Rules};
use watermarkd::decoders;

use crate::drive::{BUDGET, NOW, Trace};
use crate::{SEPARATOR, samples, split};

// Any other first byte picks one of `SETUPS`, for a list of its engine's records.
const STATE: u8 = 0xFB;
const CATALOGUE: u8 = 0xFC;
const FRAME: u8 = 0xFD;
const EXPORT_FILE: u8 = 0xFE;
const EXPORT_BLOCKS: u8 = 0xFF;

struct Setup {
    rules: Arc<Rules>,
    layout: Layout,
    batches: Vec<Vec<u8>>,
}

static SETUPS: LazyLock<Vec<Setup>> = LazyLock::new(|| {
    let setups = samples::definitions().into_iter().map(|(strategy, stream)| Setup {
        rules: Rules::new(&strategy).expect("a sample is valid").into(),
        layout: Layout::new(&stream).expect("a sample is valid"),
        batches: samples::batches(stream.manual_clock).iter().map(Message::encode_to_vec).collect(),
    });
    setups.collect()
});

pub fn check(bytes: &[u8]) -> bool {
    match bytes {
        [] => false,
        [STATE, record @ ..] => decoders::state_record(&samples::stream(true), record),
        [CATALOGUE, record @ ..] => decoders::catalogue_record(record),
        [FRAME, frame @ ..] => {
            assert_eq!(decoders::frame(&decoders::frame_of(frame)).as_deref(), Some(frame));
            decoders::frame(frame).is_some()
        }
        [EXPORT_FILE, file @ ..] => decoders::export_file(file),
        // A mutation never gets past a checksum, so these get theirs afterwards.
        [EXPORT_BLOCKS, blocks @ ..] => decoders::export_file(&export_file(split(blocks))),
        [setup, records @ ..] => SETUPS[usize::from(*setup) % SETUPS.len()].carry_on(records).is_some(),
    }
}

fn export_file<'a>(blocks: impl IntoIterator<Item = &'a [u8]>) -> Vec<u8> {
    decoders::export_file_of(blocks).expect("memory can be written")
}

/// Returns whether the engine is done with the batch, which it may refuse.
fn apply(batch: &[u8], engine: &mut Engine, trace: &mut Trace) -> bool {
    let batch = Batch::parse(batch.to_vec().into(), samples::WIDTH).expect("a sample is valid");
    engine.begin(batch).is_err() || trace.run(engine)
}

impl Setup {
    /// Recovers an engine, and has it end its work, emit, take a batch and finish.
    fn carry_on(&self, records: &[u8]) -> Option<()> {
        let mut recovery = Recovery::new(&self.layout);
        split(records).try_for_each(|record| recovery.replay(record)).ok()?;
        let (mut engine, mut trace) = (recovery.finish(self.rules.clone(), NOW).ok()?, Trace::default());
        engine.set_budget(BUDGET);
        let _ = trace.run(&mut engine)
            && trace.emit(&mut engine, 3)
            && apply(self.batches.last()?, &mut engine, &mut trace)
            && apply(&samples::finish().encode_to_vec(), &mut engine, &mut trace);
        std::hint::black_box((engine.status(), engine.next_deadline_ms()));
        Some(())
    }

    fn records(&self) -> Vec<Vec<u8>> {
        let (mut engine, mut trace) = (Engine::new(self.rules.clone(), &self.layout, 1_000, NOW), Trace::default());
        engine.set_budget(BUDGET);
        assert!(self.batches.iter().all(|batch| apply(batch, &mut engine, &mut trace)));
        trace.records
    }
}

fn field(number: u32, bytes: &[u8]) -> Vec<u8> {
    let mut out = Vec::new();
    prost::encoding::bytes::encode(number, &bytes.to_vec(), &mut out);
    out
}

fn behind_length(message: &[u8]) -> Vec<u8> {
    field(1, message).split_off(1)
}

/// The layouts are those of `docs/storage.md` and `docs/backup.md`.
pub fn samples() -> Vec<Vec<u8>> {
    const NUMBER_1_IS_5: &[u8] = &[0x08, 5];
    let (strategy, stream) = samples::definitions().swap_remove(0);
    let named = [&field(1, b"n")[..], &[0x10, 5]].concat();
    let ledger = behind_length(&[field(1, &named), field(2, &named), field(3, &named)].concat());
    let changes = [
        field(1, &strategy.encode_to_vec()),
        field(3, &[NUMBER_1_IS_5, &field(2, &stream.encode_to_vec())].concat()),
        field(4, b"t"),
        field(2, b"s"),
        field(5, NUMBER_1_IS_5),
    ];
    let blocks = [field(1, &[0x08, 1, 0x10, 1, 0x18, 9]), field(2, &[NUMBER_1_IS_5, &field(2, b"body")].concat())];
    let mut all = vec![
        (STATE, [ledger, SETUPS[0].records().swap_remove(0)].concat()),
        (CATALOGUE, changes.map(|change| behind_length(&change)).concat()),
        (FRAME, decoders::frame_of(b"short")),
        (FRAME, decoders::frame_of(&b"long enough to be compressed".repeat(30))),
        (EXPORT_FILE, export_file(blocks.iter().map(Vec::as_slice))),
        (EXPORT_BLOCKS, blocks.join(SEPARATOR)),
    ];
    for (number, setup) in (0..).zip(SETUPS.iter()) {
        let records = setup.records();
        all.extend((1..=records.len()).step_by(2).map(|length| (number, records[..length].join(SEPARATOR))));
    }
    all.into_iter().map(|(first, rest)| [vec![first], rest].concat()).collect()
}

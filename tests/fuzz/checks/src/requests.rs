//! The checks of what callers send. An input is a strategy, a stream and batches, each in protobuf.
//!
//! What the daemon's own decoders take must mean what prost reads in it, and what the engine takes must be recoverable.

use std::sync::Arc;

use prost::Message;
use watermark_engine::{Batch, Engine, Layout, Recovery, Rules, decode_strategy, decode_stream};
use watermark_proto::v1;

use crate::drive::{BUDGET, NOW, Trace};
use crate::{SEPARATOR, samples, split};

const BATCHES: usize = 8;

pub fn check(bytes: &[u8]) -> bool {
    run(split(bytes)).unwrap_or(false)
}

fn as_prost_reads<M: Message + Default>(bytes: &[u8]) -> M {
    M::decode(bytes).expect("what the daemon takes is protobuf")
}

fn run<'a>(mut parts: impl Iterator<Item = &'a [u8]>) -> Option<bool> {
    let (strategy_bytes, stream_bytes) = (parts.next()?, parts.next()?);
    let (strategy, stream) = (decode_strategy(strategy_bytes).ok()?, decode_stream(stream_bytes).ok()?);
    assert_eq!((&strategy, &stream), (&as_prost_reads(strategy_bytes), &as_prost_reads(stream_bytes)));
    let (rules, layout) = (Arc::new(Rules::new(&strategy).ok()?), Layout::new(&stream).ok()?);
    let start = || {
        let mut engine = Engine::new(rules.clone(), &layout, layout.emit_interval_ms().unwrap_or(200), NOW);
        engine.set_budget(BUDGET);
        (engine, Trace::default())
    };

    // The twin gets each batch as prost would write it.
    let ((mut engine, mut trace), (mut twin, mut twin_trace), mut valid) = (start(), start(), true);
    for (second, bytes) in (1..).zip(parts.take(BATCHES)) {
        let Ok(batch) = Batch::parse(bytes.to_vec().into(), engine.width()) else {
            valid = false;
            continue;
        };
        let decoded: v1::Batch = as_prost_reads(bytes);
        let events = decoded.events.len() + decoded.columns.iter().map(|run| run.timestamps_ms.len()).sum::<usize>();
        assert_eq!((batch.sequence(), batch.events()), (decoded.sequence, events));
        let rewritten = Batch::parse(decoded.encode_to_vec().into(), twin.width()).expect("it is the same batch");

        std::hint::black_box((engine.could_refire_more_than(&batch, 0), engine.most_growth_bytes(&batch)));
        let (counted_before, outcome) = (counted(&engine), engine.begin(batch));
        assert_eq!(outcome, twin.begin(rewritten));
        valid &= outcome.is_ok();
        let done = trace.run(&mut engine) && trace.emit(&mut engine, second);
        assert_eq!(done, twin_trace.run(&mut twin) && twin_trace.emit(&mut twin, second));
        assert_eq!((&trace.pages, engine.status()), (&twin_trace.pages, twin.status()));
        if !done {
            break;
        }
        assert_eq!(counted(&engine) - counted_before, outcome.map_or(0, |()| events as u64), "an event has vanished");
    }

    let mut recovery = Recovery::new(&layout);
    trace.records.iter().for_each(|record| recovery.replay(record).expect("a saved record can be replayed"));
    let recovered = recovery.finish(rules.clone(), NOW).expect("saved records make an engine");
    let summary = |engine: &Engine| (engine.watermark_ms(), engine.next_offset(), engine.is_busy(), counted(engine));
    assert_eq!(summary(&recovered), summary(&engine));
    Some(valid)
}

fn counted(engine: &Engine) -> u64 {
    let status = engine.status();
    status.events_accepted + status.events_late + status.events_rejected + status.events_duplicate
}

/// An input of these encoded batches.
pub(crate) fn input(strategy: &v1::Strategy, stream: &v1::Stream, batches: impl Iterator<Item = Vec<u8>>) -> Vec<u8> {
    Vec::from_iter([strategy.encode_to_vec(), stream.encode_to_vec()].into_iter().chain(batches)).join(SEPARATOR)
}

pub fn samples() -> Vec<Vec<u8>> {
    let sample = |(strategy, stream): (v1::Strategy, v1::Stream)| {
        let batches = samples::batches(stream.manual_clock).into_iter().chain([samples::finish()]);
        input(&strategy, &stream, batches.map(|batch| batch.encode_to_vec()))
    };
    samples::definitions().into_iter().map(sample).collect()
}

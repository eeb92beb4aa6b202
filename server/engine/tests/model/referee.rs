//! Plays a scenario's steps on an engine and on the model, and compares what they give.

use std::collections::BTreeSet;

use prost::Message;
use watermark_proto::v1::{self, ExplainStreamResponse, output::Kind};

use crate::owner::Owner;
use crate::scenario::Step;
use crate::stream::{Model, Refusal};

pub fn play(owner: &mut Owner, step: &Step) -> Result<(), Refusal> {
    match step {
        Step::Batch(batch) => owner.apply(batch).map_err(|refusal| match refusal {
            watermark_engine::Refusal::Invalid(_) => Refusal::Invalid,
            watermark_engine::Refusal::Finished => Refusal::Finished,
        }),
        Step::SetInterval(interval) => {
            owner.set_interval(*interval);
            Ok(())
        }
        Step::Switch(strategy) => {
            owner.switch(strategy);
            Ok(())
        }
    }
}

pub fn predict(model: &mut Model, step: &Step) -> Result<Vec<Kind>, Refusal> {
    match step {
        Step::Batch(batch) => return model.apply(batch),
        Step::SetInterval(interval) => model.set_interval(*interval),
        Step::Switch(strategy) => model.switch(strategy),
    }
    Ok(Vec::new())
}

/// Plays a step on both and returns the model's outputs. The status has `next_offset`, which ties outputs to steps.
pub fn take_step(owner: &mut Owner, model: &mut Model, step: &Step) -> Vec<Kind> {
    let expected = predict(model, step);
    assert_eq!(play(owner, step).err().as_ref(), expected.as_ref().err(), "refusal of {step:?}");
    assert_eq!(status(owner), model.status(), "after {step:?}, where the model gives {expected:?}");
    assert_eq!(explanation(owner), model.explain(), "after {step:?}");
    expected.unwrap_or_default()
}

/// The engine's status, with its partitions in order of name.
pub fn status(owner: &Owner) -> v1::StreamStatus {
    let mut status = owner.engine.status();
    status.partitions.sort_by(|a, b| a.name.cmp(&b.name));
    status
}

/// The engine's explanation without its texts and advice.
pub fn explanation(owner: &Owner) -> ExplainStreamResponse {
    let ExplainStreamResponse { hold, partitions, next_window_end_ms, .. } = owner.engine.explain();
    ExplainStreamResponse { hold, partitions, next_window_end_ms, ..Default::default() }
}

/// The wording of `detail` is left open, so the model has none.
pub fn assert_same_outputs(mut engine: Vec<Kind>, model: &[Kind]) {
    for output in &mut engine {
        if let Kind::Rejected(rejected) = output {
            assert!(!rejected.detail.is_empty(), "a rejection says why");
            rejected.detail.clear();
        }
    }
    assert_same_sequence(&engine, model);
}

/// Compares encodings, since NaN does not equal itself.
pub fn assert_same_sequence(got: &[Kind], expected: &[Kind]) {
    let encoded = |kind: &Kind| v1::Output { offset: 0, kind: Some(kind.clone()) }.encode_to_vec();
    for (index, (got, expected)) in got.iter().zip(expected).enumerate() {
        assert!(encoded(got) == encoded(expected), "output {index} is {got:?}, not {expected:?}");
    }
    assert_eq!(got.len(), expected.len(), "the number of outputs");
}

/// The sorts of output and of hold that scenarios have brought about.
#[derive(Default)]
pub struct Coverage(BTreeSet<&'static str>);

impl Coverage {
    /// Six causes, three timings, four reasons, seven holds and the eight sorts named in [`Self::note`].
    const SORTS: usize = 28;

    pub fn note(&mut self, outputs: &[Kind], hold: v1::Hold) {
        self.0.insert(hold.as_str_name());
        self.0.extend(outputs.iter().map(|output| match output {
            Kind::Watermark(watermark) => watermark.cause().as_str_name(),
            Kind::Result(result) => result.timing().as_str_name(),
            Kind::Rejected(rejected) => rejected.reason().as_str_name(),
            Kind::Late(late) if late.window.is_empty() => "behind the watermark",
            Kind::Late(_) => "late for a window",
            Kind::Idleness(change) if change.idle => "idle",
            Kind::Idleness(_) => "awake",
            Kind::Throttle(change) if change.paused => "paused",
            Kind::Throttle(_) => "resumed",
            Kind::Timer(_) => "timer",
            Kind::Ordered(_) => "ordered",
        }));
    }

    pub fn assert_complete(&self) {
        assert_eq!(self.0.len(), Self::SORTS, "only these came up: {:?}", self.0);
    }
}

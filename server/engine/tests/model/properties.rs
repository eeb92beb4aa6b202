//! What must hold for every scenario. The seed is fixed; `PROPTEST_CASES` and `PROPTEST_RNG_SEED` widen the search.

use std::cell::RefCell;

use proptest::{
    collection::vec,
    prelude::*,
    sample,
    test_runner::{Config, RngSeed, TestError, TestRunner, contextualize_config},
};
use prost::Message;
use watermark_engine::Budget;
use watermark_proto::v1::{self, Batch, control, output::Kind};

use crate::build;
use crate::owner::{Interruption, Owner, Tally};
use crate::scenario::{Scenario, Step, scenarios};
use crate::stream::{Model, Refusal};

/// Sums of its small multiples are exact in any order, so the model's must match to the last bit.
const EXACT: f64 = 0.25;
/// Sums of its multiples depend on the order of addition.
const INEXACT: f64 = 0.1;

#[test]
fn the_engine_agrees_with_the_model_across_restores() {
    let tallies = RefCell::new(Vec::new());
    check((scenarios(EXACT), disturbances()), |(scenario, (budget, interruptions))| {
        let mut model = Model::new(&scenario.strategy, &scenario.stream, scenario.interval, 0);
        let mut owner = owner_of(&scenario);
        owner.disturb(budget, &interruptions);
        let mut expected = Vec::new();
        for step in &scenario.steps {
            expected.extend(take_step(&mut owner, &mut model, step));
        }
        owner.save();
        assert_same_outputs(owner.read(), expected);
        tallies.borrow_mut().push(owner.tally);
    });
    assert_hard_cases_came_up(&tallies.into_inner());
}

#[test]
fn restores_and_budgets_change_no_byte_of_the_outputs() {
    let tallies = RefCell::new(Vec::new());
    check((scenarios(INEXACT), disturbances()), |(scenario, (budget, interruptions))| {
        let (mut calm, mut disturbed) = (owner_of(&scenario), owner_of(&scenario));
        disturbed.disturb(budget, &interruptions);
        for step in &scenario.steps {
            assert_eq!(play(&mut disturbed, step), play(&mut calm, step));
        }
        disturbed.save();
        assert_eq!(disturbed.engine.status(), calm.engine.status());
        assert_same_sequence(&disturbed.read(), &calm.read());
        assert!(disturbed.log == calm.log, "equal outputs are encoded differently");
        tallies.borrow_mut().push(disturbed.tally);
    });
    assert_hard_cases_came_up(&tallies.into_inner());
}

/// The model's clock ticks every millisecond, while the engine sleeps through whatever it says it may.
#[test]
fn sleeping_until_each_deadline_misses_no_emit() {
    check(scenarios(EXACT), |Scenario { mut strategy, stream, interval, clock_origin, steps }| {
        strategy.max_future_skew = strategy.max_future_skew.or(build::duration(0));
        let mut model = Model::new(&strategy, &stream, interval, clock_origin);
        let mut owner = Owner::new(&strategy, &v1::Stream { manual_clock: false, ..stream }, interval, clock_origin);
        let mut expected = Vec::new();
        for mut step in steps {
            if let Step::Batch(batch) = &mut step {
                let from_ms = owner.now.wall_ms;
                let to_ms = take_clock_readings(batch).fold(from_ms, i64::max);
                if !owner.engine.is_finished() {
                    let ticks = build::controls((from_ms + 1..=to_ms).map(build::advance_clock));
                    expected.extend(model.apply(&ticks).expect("the clock goes forwards"));
                    owner.sleep(to_ms - from_ms);
                }
            }
            expected.extend(take_step(&mut owner, &mut model, &step));
        }
        assert_same_outputs(owner.read(), expected);
    });
}

fn check<S: Strategy>(inputs: S, property: impl Fn(S::Value)) {
    let config = Config { cases: 128, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() };
    let outcome = TestRunner::new(contextualize_config(config)).run(&inputs, |input| {
        property(input);
        Ok(())
    });
    if let Err(TestError::Fail(why, input)) = &outcome {
        panic!("{why}\nsmallest input: {input:?}");
    }
    outcome.expect("no input is filtered out");
}

/// Budgets so small that firing pauses between two results, and a checkpoint takes a record for each pane.
fn disturbances() -> impl Strategy<Value = (Budget, Vec<Interruption>)> {
    let sizes = |sizes: &'static [usize]| sample::select(sizes);
    let budget =
        (sizes(&[1, 3, 1000]), sizes(&[1, 100, 1000, 1 << 20]), sizes(&[1, 1, 60, 1 << 20]), sizes(&[0, 0, 2000]))
            .prop_map(|(steps, output_bytes, checkpoint_piece_bytes, checkpoint_slack_bytes)| Budget {
                steps,
                output_bytes,
                checkpoint_piece_bytes,
                checkpoint_slack_bytes,
            });
    let interruption =
        prop_oneof![4 => Just(Interruption::Nothing), 5 => Just(Interruption::Save), 1 => Just(Interruption::Restart)];
    (budget, vec(interruption, 1..40))
}

fn owner_of(scenario: &Scenario) -> Owner {
    Owner::new(&scenario.strategy, &scenario.stream, scenario.interval, 0)
}

fn play(owner: &mut Owner, step: &Step) -> Result<(), Refusal> {
    match step {
        Step::Batch(batch) => owner.apply(batch).map_err(|refusal| match refusal {
            watermark_engine::Refusal::Invalid(_) => Refusal::Invalid,
            watermark_engine::Refusal::Finished => Refusal::Finished,
        }),
        Step::SetInterval(interval) => {
            owner.set_interval(*interval);
            Ok(())
        }
    }
}

/// Plays a step on both and returns the model's outputs. The status has `next_offset`, which ties outputs to steps.
fn take_step(owner: &mut Owner, model: &mut Model, step: &Step) -> Vec<Kind> {
    let expected = match step {
        Step::Batch(batch) => model.apply(batch),
        Step::SetInterval(interval) => {
            model.set_interval(*interval);
            Ok(Vec::new())
        }
    };
    assert_eq!(play(owner, step).err().as_ref(), expected.as_ref().err(), "refusal of {step:?}");
    let mut status = owner.engine.status();
    status.partitions.sort_by(|a, b| a.name.cmp(&b.name));
    assert_eq!(status, model.status(), "after {step:?}, where the model gives {expected:?}");
    expected.unwrap_or_default()
}

/// Takes the `advance_clock` controls out of a batch.
fn take_clock_readings(batch: &mut Batch) -> impl Iterator<Item = i64> {
    let reading = |control: &v1::Control| match control.kind {
        Some(control::Kind::AdvanceClock(advance)) => Some(advance.to_ms),
        _ => None,
    };
    batch
        .controls
        .extract_if(.., move |control| reading(control).is_some())
        .filter_map(move |control| reading(&control))
}

fn assert_same_outputs(engine: Vec<Kind>, model: Vec<Kind>) {
    assert_same_sequence(&canonical(engine), &canonical(model));
}

/// Drops what the rules leave open: the wording of `detail`, and the order in which the partitions of one emit turn idle.
fn canonical(mut outputs: Vec<Kind>) -> Vec<Kind> {
    let turns_idle = |output: &Kind| match output {
        Kind::Idleness(change) if change.idle => Some(change.partition.clone()),
        _ => None,
    };
    for run in outputs.chunk_by_mut(|a, b| turns_idle(a).is_some() && turns_idle(b).is_some()) {
        run.sort_by_key(turns_idle);
    }
    for output in &mut outputs {
        if let Kind::Rejected(rejected) = output {
            rejected.detail.clear();
        }
    }
    outputs
}

/// Compares encodings, since NaN does not equal itself.
fn assert_same_sequence(got: &[Kind], expected: &[Kind]) {
    let encoded = |kind: &Kind| v1::Output { offset: 0, kind: Some(kind.clone()) }.encode_to_vec();
    for (index, (got, expected)) in got.iter().zip(expected).enumerate() {
        assert!(encoded(got) == encoded(expected), "output {index} is {got:?}, not {expected:?}");
    }
    assert_eq!(got.len(), expected.len(), "the number of outputs");
}

fn assert_hard_cases_came_up(tallies: &[Tally]) {
    let often =
        |count: fn(&Tally) -> usize| tallies.iter().filter(|tally| count(tally) > 0).count() * 20 > tallies.len();
    assert!(often(|tally| tally.restarts_while_busy));
    assert!(often(|tally| tally.restarts_within_a_checkpoint));
    assert!(often(|tally| tally.checkpoints_in_pieces));
}

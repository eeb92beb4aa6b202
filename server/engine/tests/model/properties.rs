//! What must hold for every scenario. The seed is fixed; `PROPTEST_CASES` and `PROPTEST_RNG_SEED` widen the search.

use std::cell::RefCell;

use proptest::{
    collection::vec,
    prelude::*,
    sample,
    test_runner::{Config, RngSeed, TestError, TestRunner, contextualize_config},
};
use watermark_engine::Budget;
use watermark_proto::v1::{self, Batch, control};

use crate::build;
use crate::owner::{Interruption, Owner, Tally};
use crate::referee::{
    Coverage, assert_same_outputs, assert_same_sequence, explanation, play, predict, status, take_step,
};
use crate::scenario::{Precision, Scenario, Step, Theme, scenarios};
use crate::stream::Model;

#[test]
fn the_engine_agrees_with_the_model_across_restores() {
    agree_with_the_model(Theme::Everything).assert_complete();
}

#[test]
fn the_engine_agrees_with_the_model_across_many_rewinds() {
    agree_with_the_model(Theme::Rewinds);
}

#[test]
fn the_engine_agrees_with_the_model_on_large_batches() {
    agree_with_the_model(Theme::Bulk);
}

#[test]
fn restores_and_budgets_change_no_byte_of_the_outputs() {
    change_no_byte(Theme::Everything);
}

#[test]
fn restores_and_budgets_change_no_byte_across_many_rewinds() {
    change_no_byte(Theme::Rewinds);
}

#[test]
fn restores_and_budgets_change_no_byte_of_large_batches() {
    change_no_byte(Theme::Bulk);
}

/// The model's clock ticks every millisecond, while the engine sleeps through whatever it says it may.
#[test]
fn sleeping_until_each_deadline_misses_no_emit() {
    check(Theme::Everything, scenarios(Theme::Everything, Precision::Modelled), |scenario| {
        let Scenario { strategy, stream, interval, clock_origin, steps } = scenario;
        let stream = v1::Stream { manual_clock: false, ..stream };
        let mut model = Model::new(&strategy, &stream, interval, clock_origin);
        let mut owner = Owner::new(&strategy, &stream, interval, clock_origin);
        let mut expected = Vec::new();
        for mut step in steps {
            if let Step::Batch(batch) = &mut step {
                let from_ms = owner.now.wall_ms;
                let to_ms = take_clock_readings(batch).fold(from_ms, i64::max);
                expected.extend(model.tick_until(to_ms));
                owner.sleep(to_ms - from_ms);
            }
            expected.extend(take_step(&mut owner, &mut model, &step));
        }
        assert_same_outputs(owner.read(), &expected);
    });
}

#[test]
fn an_adaptive_watermark_stays_between_those_of_its_two_bounds() {
    let strictly_between = RefCell::new(0);
    let inputs = (scenarios(Theme::Bulk, Precision::Modelled), 0.01..0.6, 0..10i64, 1..700i64);
    check(Theme::Bulk, inputs, |(mut scenario, late_fraction, min_bound, leeway)| {
        scenario.stream.windows.clear();
        scenario.steps.retain(|step| !matches!(step, Step::Switch(_)));
        let with = |generator| v1::Strategy { generator: Some(generator), ..scenario.strategy.clone() };
        let model = |bound| Model::new(&with(build::bounded(bound)), &scenario.stream, scenario.interval, 0);
        let (mut slow, mut fast) = (model(min_bound + leeway), model(min_bound));
        let adaptive = with(build::adaptive(late_fraction, min_bound, min_bound + leeway));
        let mut owner = Owner::new(&adaptive, &scenario.stream, scenario.interval, 0);
        for step in &scenario.steps {
            let refusals = [predict(&mut slow, step).err(), predict(&mut fast, step).err()];
            let refusal = play(&mut owner, step).err();
            assert!(refusals.iter().all(|expected| *expected == refusal), "refusal of {step:?}");
            let bounds = slow.status().partitions.into_iter().zip(fast.status().partitions);
            for (own, (slow, fast)) in status(&owner).partitions.into_iter().zip(bounds) {
                let (own, least, most) = (own.watermark_ms, slow.watermark_ms, fast.watermark_ms);
                assert!(least <= own && own <= most, "{own:?} is not within {least:?} and {most:?}");
                *strictly_between.borrow_mut() += usize::from(least < own && own < most);
            }
        }
    });
    assert!(strictly_between.into_inner() > 0, "no bound was ever learned");
}

fn agree_with_the_model(theme: Theme) -> Coverage {
    let (tallies, coverage) = (RefCell::new(Vec::new()), RefCell::new(Coverage::default()));
    check(
        theme,
        (scenarios(theme, Precision::Modelled), disturbances(theme)),
        |(scenario, (budget, interruptions))| {
            let mut model = Model::new(&scenario.strategy, &scenario.stream, scenario.interval, 0);
            let mut owner = owner_of(&scenario);
            owner.disturb(budget, &interruptions);
            let mut expected = Vec::new();
            for step in &scenario.steps {
                let outputs = take_step(&mut owner, &mut model, step);
                coverage.borrow_mut().note(&outputs, model.explain().hold());
                expected.extend(outputs);
            }
            owner.save();
            assert_same_outputs(owner.read(), &expected);
            tallies.borrow_mut().push(owner.tally);
        },
    );
    assert_hard_cases_came_up(&tallies.into_inner());
    coverage.into_inner()
}

fn change_no_byte(theme: Theme) {
    let tallies = RefCell::new(Vec::new());
    check(theme, (scenarios(theme, Precision::Free), disturbances(theme)), |(scenario, (budget, interruptions))| {
        let (mut calm, mut disturbed) = (owner_of(&scenario), owner_of(&scenario));
        disturbed.disturb(budget, &interruptions);
        for step in &scenario.steps {
            assert_eq!(play(&mut disturbed, step), play(&mut calm, step));
            assert_eq!(explanation(&disturbed), explanation(&calm));
        }
        disturbed.save();
        assert_eq!(disturbed.engine.status(), calm.engine.status());
        assert_same_sequence(&disturbed.read(), &calm.read());
        assert!(disturbed.log == calm.log, "equal outputs are encoded differently");
        tallies.borrow_mut().push(disturbed.tally);
    });
    assert_hard_cases_came_up(&tallies.into_inner());
}

fn check<S: Strategy>(theme: Theme, inputs: S, property: impl Fn(S::Value)) {
    let cases = match theme {
        Theme::Everything => 128,
        Theme::Rewinds => 32,
        Theme::Bulk => 24,
    };
    let config = Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() };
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
///
/// Large batches get a multiple of them, or restoring their state would take all the time.
fn disturbances(theme: Theme) -> impl Strategy<Value = (Budget, Vec<Interruption>)> {
    let scale = if theme == Theme::Bulk { 100 } else { 1 };
    let sizes = |sizes: &'static [usize]| sample::select(sizes).prop_map(move |size| size * scale);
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

fn assert_hard_cases_came_up(tallies: &[Tally]) {
    let often =
        |count: fn(&Tally) -> usize| tallies.iter().filter(|tally| count(tally) > 0).count() * 20 > tallies.len();
    assert!(often(|tally| tally.restarts_while_busy));
    assert!(often(|tally| tally.restarts_within_a_checkpoint));
    assert!(often(|tally| tally.checkpoints_in_pieces));
}

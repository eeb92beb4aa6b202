//! How well the adaptive bound keeps its target, and at what lag. The late share and the lag depend on the input alone.

use anyhow::{Context, Result};
use serde_json::json;
use watermark_client::{Control, OutputKind};

use super::fixture_with;
use crate::support::*;

const EVENTS_PER_EMIT: usize = 5;

/// Some events, and the periodic emit after them.
#[derive(Clone, Copy, Default)]
struct Turn {
    late: usize,
    /// From the watermark to the greatest timestamp, after the emit.
    lag_ms: i64,
}

/// Sends the timestamps as one partition, to a stream on which late means at or below the watermark.
async fn play(timestamps_ms: &[i64], late_fraction: f64) -> Result<Vec<Turn>> {
    let strategy = json!({"adaptive": {"lateFraction": late_fraction, "maxBound": "43200s"}});
    let fixture = fixture_with(strategy, json!({"emitInterval": "1s"})).await?;
    let mut call = fixture.call("").await?;
    for (number, turn) in (1..).zip(timestamps_ms.chunks(EVENTS_PER_EMIT)) {
        // A timer in the past fires at once, and so marks the end of the turn among the outputs.
        let batch = events("", turn.iter().copied()).control(Control::advance_clock(number * 1_000));
        call.send(0, batch.control(Control::set_timer("", 0, [])));
    }
    call.close().await?;

    let (mut turns, mut inputs) = (Vec::new(), timestamps_ms.chunks(EVENTS_PER_EMIT));
    let (mut late, mut max_ms, mut watermark_ms) = (0, 0, 0);
    for output in call.outputs {
        match output.kind {
            OutputKind::Late(_) => late += 1,
            OutputKind::Watermark(watermark) => watermark_ms = watermark.timestamp_ms,
            OutputKind::Timer(_) => {
                max_ms = inputs.next().context("a timer too many")?.iter().copied().fold(max_ms, i64::max);
                turns.push(Turn { late: std::mem::take(&mut late), lag_ms: max_ms - watermark_ms });
            }
            other => panic!("unexpected {other:?}"),
        }
    }
    assert_eq!(inputs.len(), 0, "a turn has no end");
    Ok(turns)
}

fn late_events(turns: &[Turn]) -> f64 {
    turns.iter().map(|turn| turn.late as f64).sum()
}

fn mean_lag_ms(turns: &[Turn]) -> f64 {
    turns.iter().map(|turn| turn.lag_ms as f64).sum::<f64>() / turns.len() as f64
}

/// The least fixed bound under which, with the same emits, no more than that share of the events is late.
fn hindsight_bound_ms(timestamps_ms: &[i64], late_fraction: f64) -> i64 {
    let (mut behind_ms, mut max_ms) = (Vec::new(), 0);
    for turn in timestamps_ms.chunks(EVENTS_PER_EMIT) {
        behind_ms.extend(turn.iter().map(|timestamp_ms| max_ms - timestamp_ms));
        max_ms = turn.iter().copied().fold(max_ms, i64::max);
    }
    behind_ms.sort_unstable_by(|a, b| b.cmp(a));
    behind_ms[(timestamps_ms.len() as f64 * late_fraction) as usize]
}

async fn assert_beats_hindsight_on_the_flights(target: f64) -> Result<()> {
    let table = std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/data/flights-2013-01.csv"))?;
    let scheduled = |row: &str| Ok(row.split(',').nth(1).context("a row is short")?.parse()?);
    let flights = table.lines().skip(1).map(scheduled).collect::<Result<Vec<i64>>>()?;
    let turns = play(&flights, target).await?;

    let (share, lag_ms) = (late_events(&turns) / flights.len() as f64, mean_lag_ms(&turns));
    let fixed_ms = hindsight_bound_ms(&flights, target) as f64;
    println!(
        "target {target}: late share {share:.4} ({:.2} of it), mean lag {:.1} min, {:.3} of the fixed {:.0} min",
        share / target,
        lag_ms / 60_000.0,
        lag_ms / fixed_ms,
        fixed_ms / 60_000.0
    );
    assert!(share <= 1.2 * target);
    assert!(lag_ms <= 0.97 * fixed_ms);
    Ok(())
}

#[tokio::test]
async fn one_percent_of_the_flights_at_less_lag_than_any_fixed_bound() -> Result<()> {
    assert_beats_hindsight_on_the_flights(0.01).await
}

#[tokio::test]
async fn five_percent_of_the_flights_at_less_lag_than_any_fixed_bound() -> Result<()> {
    assert_beats_hindsight_on_the_flights(0.05).await
}

#[tokio::test]
async fn it_follows_a_tripling_of_the_disorder_and_comes_down_again() -> Result<()> {
    const PHASE: usize = 5_000;
    const TARGET: f64 = 0.05;
    let disorders_ms = [10_000, 30_000, 10_000];
    let mut noise = 1_u64;
    let timestamp_ms = |index: usize| {
        noise = noise.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        super::day(0) + index as i64 * 10 - (noise >> 33) as i64 % disorders_ms[index / PHASE]
    };
    let turns = play(&Vec::from_iter((0..3 * PHASE).map(timestamp_ms)), TARGET).await?;

    for (phase, disorder_ms) in turns.chunks(PHASE / EVENTS_PER_EMIT).zip(disorders_ms) {
        let settled = &phase[phase.len() / 2..];
        let (share, lag_ms) = (late_events(settled) / (PHASE / 2) as f64, mean_lag_ms(settled));
        println!("disorder {disorder_ms} ms, second half: late share {share:.4}, mean lag {lag_ms:.0} ms");
        // The ideal bound is a little under 95% of the disorder.
        assert!((0.75..1.25).contains(&(lag_ms / disorder_ms as f64)));
        assert!(share <= 1.5 * TARGET);
    }
    Ok(())
}

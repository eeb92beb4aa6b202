//! When two lists of outputs count as equal.

use std::collections::HashMap;

use anyhow::{Context, Result, ensure};
use watermark_client::Output;
use watermark_proto::v1::{self, output::Kind};

use super::case::Case;

/// Requires the same watermarks in order, and between two of them the same outputs in any order.
pub fn outputs<'a>(case: &Case, expected: impl IntoIterator<Item = &'a v1::Output>, got: Vec<Output>) -> Result<()> {
    let got: Vec<v1::Output> = got.into_iter().map(Into::into).collect();
    let (expected, got) = (shape(case, expected)?, shape(case, &got)?);
    for index in 0..expected.len().max(got.len()) {
        let (expected, got) = (expected.get(index), got.get(index));
        ensure!(expected == got, "expected {expected:?}, got {got:?}");
    }
    Ok(())
}

/// Requires all of a case's outputs, numbered 1, 2, 3, …
pub fn whole_log(case: &Case, got: Vec<Output>) -> Result<()> {
    ensure!(got.iter().map(|output| output.offset).eq(1..=got.len() as u64), "the offsets have a gap");
    outputs(case, case.outputs(), got).context("in the whole log")
}

/// The fields that cases state, one line an output, in an order that leaves no freedom.
fn shape<'a>(case: &Case, outputs: impl IntoIterator<Item = &'a v1::Output>) -> Result<Vec<String>> {
    let (mut shaped, mut between, mut signals) = (Vec::new(), Vec::new(), Vec::new());
    let (mut ordered, mut last_ends) = (Vec::new(), HashMap::new());
    for output in outputs {
        match output.kind.as_ref().context("an output has no kind")? {
            Kind::Watermark(watermark) => {
                between.sort();
                shaped.append(&mut between);
                shaped.push(format!("watermark {}", watermark.timestamp_ms));
                last_ends.clear();
            }
            Kind::Result(result) => {
                if result.timing() == v1::Timing::OnTime {
                    let before = last_ends.insert(&result.window, result.end_ms);
                    ensure!(before <= Some(result.end_ms), "{result:?} came after a window that ends later");
                }
                between.push(result_line(result));
            }
            Kind::Late(late) => {
                let event = late.event.as_ref().context("a late event has no event")?;
                between.push(format!("late {:?}", (&late.window, event.timestamp_ms(), &event.key, &event.partition)));
            }
            Kind::Rejected(rejected) => {
                let event = rejected.event.as_ref().context("a rejected event has no event")?;
                between.push(format!("rejected {:?}", (rejected.reason(), &event.key)));
            }
            Kind::Idleness(idleness) if case.compare_idleness => signals.push(format!("{idleness:?}")),
            Kind::Idleness(_) => {}
            Kind::Throttle(throttle) => signals.push(format!("{throttle:?}")),
            Kind::Timer(timer) => between.push(format!("timer {:?}", (&timer.key, timer.timestamp_ms))),
            Kind::Ordered(event) => {
                let line = format!("ordered {:?}", (event.timestamp_ms(), &event.key));
                between.push(line.clone());
                ordered.push(line);
            }
        }
    }
    between.sort();
    signals.sort();
    Ok([shaped, between, ordered, signals].concat())
}

fn result_line(result: &v1::WindowResult) -> String {
    let v1::WindowResult { window, key, start_ms, end_ms, count, aggregates, .. } = result;
    let mut line = format!("{:?} {window} {key:?} [{start_ms}, {end_ms}) count {count}", result.timing());
    for aggregate in aggregates {
        // Adding zero turns -0 into 0. Sums depend on the order of addition in their last digits.
        let v1::Aggregate { count, sum, min, max, first, last } = *aggregate;
        line += &format!(" ({count}, {:.11e}, {:?})", sum + 0.0, [min, max, first, last].map(|value| value + 0.0));
    }
    line
}

//! What the system clock must set off by itself, with no input to wake the stream.

use anyhow::Result;
use serde_json::json;
use watermark_client::{Batch, Cause, Event, Output, OutputKind, Timing};

use super::{fixture_with, publish, tumbling};
use crate::support::*;

/// Waits until the log holds that many results, and returns all of them.
async fn results(fixture: &Fixture, count: usize) -> Result<Vec<(Timing, u64)>> {
    let read = async || {
        let log = fixture.log(STREAM, 1).await?;
        anyhow::Ok(Vec::from_iter(log.iter().filter_map(Output::as_result).map(|it| (it.timing(), it.count))))
    };
    eventually(async || Ok(read().await?.len() >= count)).await?;
    read().await
}

#[tokio::test]
async fn early_results_come_once_for_each_change() -> Result<()> {
    let windows = json!([{"name": "w", "tumbling": {"size": "10s"}, "earlyEvery": "0.300s"}]);
    let stream = json!({"manualClock": false, "emitInterval": "0.010s", "windows": windows});
    let mut fixture = fixture_with(json!({"monotonous": {}}), stream).await?;
    publish(&fixture, STREAM, Event::at(1_000)).await?;
    assert_eq!(results(&fixture, 1).await?, [(Timing::Early, 1)]);
    publish(&fixture, STREAM, Event::at(1_000)).await?;
    fixture.crash().await?;
    assert_eq!(results(&fixture, 2).await?, [(Timing::Early, 1), (Timing::Early, 2)]);
    Ok(())
}

#[tokio::test]
async fn the_last_window_closes_once_the_stream_is_quiet() -> Result<()> {
    let stream = json!({"manualClock": false, "emitInterval": "0.010s", "windows": tumbling()});
    let fixture = fixture_with(json!({"monotonous": {}, "advanceWhenQuiet": "0.200s"}), stream).await?;
    publish(&fixture, STREAM, Event::at(9_500)).await?;
    assert_eq!(results(&fixture, 1).await?, [(Timing::OnTime, 1)]);

    let log = fixture.log(STREAM, 1).await?;
    let first_advance = log.iter().find_map(|output| match output.kind {
        OutputKind::Watermark(watermark) if watermark.timestamp_ms != 9_499 => Some(watermark),
        _ => None,
    });
    assert!(first_advance.is_some_and(|it| it.cause() == Cause::Quiet && it.timestamp_ms >= 9_699), "{log:?}");
    Ok(())
}

#[tokio::test]
async fn emits_that_take_longer_than_their_interval_let_input_in() -> Result<()> {
    let strategy = json!({"custom": {"onPeriodicEmit": "now - 1000"}});
    let mut fixture = fixture_with(strategy, json!({"manualClock": false, "emitInterval": "0.001s"})).await?;
    let everywhere = (0..5_000).map(|partition| Event::at(0).partition(partition.to_string()));
    publish(&fixture, STREAM, Batch::new().events(everywhere)).await?;
    soon(fixture.client.wait_for_watermark(STREAM, 0)).await?;

    let outputs = publish(&fixture, STREAM, Event::at(7).partition("0")).await?;
    assert_eq!(brief(&outputs), ["late 7"]);
    fixture.daemon.terminate().await?;
    Ok(())
}

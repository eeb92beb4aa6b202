//! The gate that a source awaits before it reads a partition.

use anyhow::Result;
use futures_util::FutureExt;
use tonic::Code;
use watermark_client::{Batch, Control, Event, ThrottleGate, WatermarkStrategy};

use crate::support::*;

fn event(partition: &str, timestamp_ms: i64) -> Event<'_> {
    Event::at(timestamp_ms).partition(partition)
}

/// A stream whose partition `fast` was paused before the gate came.
async fn with_fast_paused() -> Result<(Fixture, ThrottleGate)> {
    let fixture = Fixture::empty().await?;
    let strategy = WatermarkStrategy::for_monotonous_timestamps().with_max_drift(secs(30));
    fixture.create(strategy, stream().manual_clock()).await?;
    fixture.client.publish(STREAM, Batch::new().events([event("fast", 50_000), event("slow", 1_000)])).await?;
    let gate = fixture.client.throttle(STREAM).await?;
    assert!(gate.ready("fast").now_or_never().is_none(), "a paused partition was let through");
    Ok((fixture, gate))
}

#[tokio::test]
async fn the_gate_follows_pauses_across_a_crash() -> Result<()> {
    let (mut fixture, gate) = with_fast_paused().await?;
    soon(gate.ready("slow")).await?;
    soon(gate.ready("unknown")).await?;
    let waiting = tokio::spawn({
        let gate = gate.clone();
        async move { gate.ready("fast").await }
    });

    fixture.crash().await?;
    assert!(gate.is_paused("fast") && !waiting.is_finished());
    fixture.client.publish(STREAM, event("slow", 90_000)).await?;
    soon(waiting).await??;
    eventually(async || Ok(gate.is_paused("slow"))).await
}

#[tokio::test]
async fn the_gate_opens_when_the_stream_finishes() -> Result<()> {
    let (fixture, gate) = with_fast_paused().await?;
    fixture.client.publish(STREAM, Control::finish()).await?;
    soon(gate.ready("fast")).await?;
    assert!(!fixture.client.throttle(STREAM).await?.is_paused("fast"));
    Ok(())
}

#[tokio::test]
async fn the_gate_opens_for_a_partition_that_is_removed() -> Result<()> {
    let (fixture, gate) = with_fast_paused().await?;
    fixture.client.publish(STREAM, Control::remove_partition("fast")).await?;
    Ok(soon(gate.ready("fast")).await?)
}

#[tokio::test]
async fn the_gate_opens_under_a_strategy_without_alignment() -> Result<()> {
    let (fixture, gate) = with_fast_paused().await?;
    fixture.client.register_strategy("free", WatermarkStrategy::for_monotonous_timestamps()).await?;
    fixture.client.switch_strategy(STREAM, "free").await?;
    // Partitions are aligned after a batch or a periodic emit.
    fixture.client.publish(STREAM, Control::advance_clock(200)).await?;
    Ok(soon(gate.ready("fast")).await?)
}

#[tokio::test]
async fn the_gate_fails_when_the_stream_is_deleted() -> Result<()> {
    let (fixture, gate) = with_fast_paused().await?;
    fixture.client.delete_stream(STREAM).await?;
    assert_status(&refusal(soon(gate.ready("fast")).await), Code::NotFound, &[STREAM]);
    assert_status(&refusal(fixture.client.throttle(STREAM).await), Code::NotFound, &[STREAM]);
    Ok(())
}

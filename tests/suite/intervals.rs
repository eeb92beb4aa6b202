//! Periodic emits on real timers, and where their interval comes from.

use std::time::Duration;

use anyhow::Result;
use watermark_client::{Cause, OutputKind, StreamConfig, WatermarkStrategy};

use crate::support::*;

async fn in_force(fixture: &Fixture, stream: &str) -> Result<Duration> {
    Ok(fixture.client.get_stream(stream).await?.status.emit_interval.unwrap().try_into()?)
}

/// Speeds up, stops and restarts the emits of an open call, through the interval of `target`.
async fn change_under_an_open_call(target: &str) -> Result<()> {
    let fixture = Fixture::with(stream()).await?;
    fixture.client.set_emit_interval(target, HOUR).await?;
    let mut call = fixture.call("").await?;
    let assert_stays_at = async |watermark_ms| {
        tokio::time::sleep(millis(400)).await;
        assert_eq!(fixture.status().await.unwrap().watermark_ms, watermark_ms);
    };
    call.commit(1, events("a", [1_000])).await?;
    assert_stays_at(None).await;

    fixture.client.set_emit_interval(target, millis(10)).await?;
    call.watermark(999).await?;

    fixture.client.set_emit_interval(target, Duration::ZERO).await?;
    call.commit(2, events("a", [12_000])).await?;
    assert_stays_at(Some(999)).await;

    fixture.client.set_emit_interval(target, None).await?;
    call.watermark(11_999).await?;
    assert_eq!(brief(&call.outputs), ["watermark 999", "a [0, 10000) 1", "watermark 11999"]);
    assert!(matches!(call.outputs[0].kind, OutputKind::Watermark(first) if first.cause() == Cause::Periodic));
    Ok(())
}

#[tokio::test]
async fn a_streams_interval_changes_under_an_open_call() -> Result<()> {
    change_under_an_open_call(STREAM).await
}

#[tokio::test]
async fn the_default_interval_changes_under_an_open_call() -> Result<()> {
    change_under_an_open_call("").await
}

#[tokio::test]
async fn a_streams_own_interval_is_stored_and_outranks_the_default() -> Result<()> {
    let mut fixture = Fixture::with(stream()).await?;
    fixture.client.create_stream(StreamConfig::new("follower", STRATEGY)).await?;
    assert_eq!(in_force(&fixture, STREAM).await?, millis(200));
    assert_eq!(fixture.client.set_emit_interval(STREAM, secs(5)).await?, secs(5));
    fixture.client.set_default_emit_interval(secs(9)).await?;

    fixture.crash().await?;
    assert_eq!((in_force(&fixture, STREAM).await?, in_force(&fixture, "follower").await?), (secs(5), secs(9)));
    assert_eq!(fixture.client.set_emit_interval(STREAM, None).await?, secs(9));

    fixture.crash().await?;
    assert_eq!(in_force(&fixture, STREAM).await?, secs(9));
    Ok(())
}

#[tokio::test]
async fn the_stored_default_outranks_the_flag_until_it_is_unset() -> Result<()> {
    let mut fixture = Fixture::start(launch().env("WATERMARKD_EMIT_INTERVAL", "3s")).await?;
    fixture.create(WatermarkStrategy::for_monotonous_timestamps(), stream()).await?;
    assert_eq!(in_force(&fixture, STREAM).await?, secs(3));
    assert_eq!(fixture.client.set_default_emit_interval(secs(7)).await?, secs(7));

    fixture.daemon.reconfigure(|launch| launch.flag("--emit-interval", "4s"));
    fixture.crash().await?;
    assert_eq!(in_force(&fixture, STREAM).await?, secs(7));
    assert_eq!(fixture.client.set_default_emit_interval(None).await?, secs(4));

    fixture.daemon.reconfigure(|launch| launch.flag("--emit-interval", "5s"));
    fixture.crash().await?;
    assert_eq!(in_force(&fixture, STREAM).await?, secs(5));
    Ok(())
}

#[tokio::test]
async fn a_time_lag_watermark_follows_the_clock_with_no_events() -> Result<()> {
    let fixture = Fixture::empty().await?;
    fixture.create(WatermarkStrategy::for_time_lag(HOUR), stream().emit_interval(millis(10))).await?;
    let lag_ms = HOUR.as_millis() as i64;
    let target_ms = fixture.status().await?.clock_ms - lag_ms + 100;
    eventually(async || Ok(fixture.status().await?.watermark_ms >= Some(target_ms))).await?;
    let status = fixture.status().await?;
    assert!(status.watermark_ms <= Some(status.clock_ms - lag_ms), "{status:?}");
    Ok(())
}

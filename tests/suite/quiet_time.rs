//! Quiet time and idleness on the system clock: an outage is not quiet.
//!
//! Sleeps here only let time pass. A slow machine makes them longer, which no assertion minds.

use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use tokio::time::sleep;
use watermark_client::{Event, PartitionStatus, WatermarkStrategy};

use crate::support::*;

async fn partition(fixture: &Fixture, name: &str) -> Result<PartitionStatus> {
    fixture.status().await?.partitions.into_iter().find(|partition| partition.name == name).context("no such partition")
}

async fn quiet_for(fixture: &Fixture, name: &str) -> Result<Duration> {
    Ok(partition(fixture, name).await?.quiet_for.unwrap_or_default().try_into()?)
}

/// A stream whose only batch came from a named producer, which has since closed its call.
async fn left_by_its_producer(strategy: WatermarkStrategy) -> Result<Fixture> {
    let fixture = Fixture::empty().await?;
    fixture.create(strategy, stream().emit_interval(millis(10))).await?;
    let mut call = fixture.call("sender").await?;
    call.send(1, events("a", [1_000]));
    call.close().await?;
    Ok(fixture)
}

#[tokio::test]
async fn a_silent_partition_turns_idle_and_lets_the_watermark_go() -> Result<()> {
    let fixture = Fixture::empty().await?;
    let strategy = WatermarkStrategy::for_monotonous_timestamps().with_idleness(millis(300));
    fixture.create(strategy, stream().partitions(["busy", "silent"]).emit_interval(millis(10))).await?;
    let mut call = fixture.call("").await?;
    call.send(1, Event::at(5_000).partition("busy"));
    call.watermark(4_999).await?;
    assert!(partition(&fixture, "silent").await?.idle);
    assert!(quiet_for(&fixture, "silent").await? >= millis(300));
    Ok(())
}

#[tokio::test]
async fn it_stands_still_while_the_daemon_is_down() -> Result<()> {
    let mut fixture = Fixture::with(stream()).await?;
    let began = Instant::now();
    fixture.client.publish(STREAM, Event::at(1_000).partition("quiet")).await?;
    eventually(async || Ok(quiet_for(&fixture, "quiet").await? >= millis(500))).await?;
    fixture.client.publish(STREAM, Event::at(1_000).partition("other")).await?;

    fixture.daemon.kill().await?;
    let outage = secs(2);
    sleep(outage).await;
    fixture.resume().await?;

    let quiet = quiet_for(&fixture, "quiet").await?;
    assert!(quiet >= millis(500), "{quiet:?} is less than at the last commit");
    assert!(quiet <= began.elapsed() - outage + millis(10), "{quiet:?} includes the outage");
    eventually(async || Ok(quiet_for(&fixture, "quiet").await? > quiet)).await
}

#[tokio::test]
async fn it_stands_still_while_a_named_producer_is_away() -> Result<()> {
    let timeout = secs(1);
    let mut fixture =
        left_by_its_producer(WatermarkStrategy::for_monotonous_timestamps().with_idleness(timeout)).await?;
    let before = partition(&fixture, "").await?;
    sleep(timeout + millis(200)).await;
    assert_eq!(partition(&fixture, "").await?, before);

    fixture.crash().await?;
    let before = partition(&fixture, "").await?;
    sleep(millis(200)).await;
    assert_eq!(partition(&fixture, "").await?, before, "the producer is still away");

    let _back = fixture.call("sender").await?;
    eventually(async || Ok(partition(&fixture, "").await?.idle)).await
}

#[tokio::test]
async fn it_runs_again_once_the_latest_batch_is_a_published_one() -> Result<()> {
    let fixture = left_by_its_producer(WatermarkStrategy::for_monotonous_timestamps()).await?;
    let before = quiet_for(&fixture, "").await?;
    fixture.client.publish_as(STREAM, "sender", Event::at(2_000).partition("other")).await?;
    eventually(async || Ok(quiet_for(&fixture, "").await? > before + millis(100))).await
}

#[tokio::test]
async fn a_strategy_may_let_it_run_while_the_producer_is_away() -> Result<()> {
    let strategy = WatermarkStrategy::for_monotonous_timestamps().with_idleness(secs(1));
    let fixture = left_by_its_producer(strategy.with_quiet_while_disconnected()).await?;
    eventually(async || Ok(partition(&fixture, "").await?.idle)).await
}

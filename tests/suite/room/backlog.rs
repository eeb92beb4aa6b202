//! Readers that stop reading, and `--max-backlog`.

use anyhow::{Context, Result};
use futures_util::TryStreamExt;
use tonic::Code;
use watermark_client::{Event, ProducerOptions, ReadOptions, WatermarkStrategy};

use super::{add_stream, assert_ways_out, limited, prepare_ways_out};
use crate::support::*;

const STALLED: &str = "billing";
const WORDS: &[&str] = &[STALLED, "--max-backlog"];

async fn with_stalled_subscriber() -> Result<Fixture> {
    let fixture = limited("--max-backlog", "2MiB", stream().manual_clock()).await?;
    fixture.add_subscription(STALLED).await?;
    Ok(fixture)
}

#[tokio::test]
async fn a_stalled_subscriber_is_named_until_it_acknowledges_or_is_deleted() -> Result<()> {
    let mut fixture = with_stalled_subscriber().await?;
    add_stream(&fixture, "other").await?;
    let (passed, status) = fixture.fill(STREAM, |_| bulky()).await?;
    assert_status(&status, Code::ResourceExhausted, WORDS);
    assert_eq!(passed, 2, "one output is below the limit, and two are above");
    soon(fixture.client.publish("other", bulky())).await?;

    fixture.crash().await?;
    assert_status(&refusal(fixture.client.publish(STREAM, bulky()).await), Code::ResourceExhausted, WORDS);
    fixture.client.acknowledge(STREAM, STALLED, 2).await?;
    assert_eq!(fixture.fill(STREAM, |_| bulky()).await?.0, 1);

    fixture.client.delete_subscription(STREAM, STALLED).await?;
    fixture.add_outputs(3).await?;
    assert_eq!(fixture.status().await?.events_rejected, 6);
    Ok(())
}

#[tokio::test]
async fn a_stalled_subscriber_costs_disk_and_not_memory() -> Result<()> {
    let fixture = limited("--max-backlog", "192MiB", stream().manual_clock()).await?;
    let mut stalled = fixture.client.subscribe(STREAM, ReadOptions::new().subscription(STALLED)).await?;
    // By then the caches are full.
    fixture.add_outputs(64).await?;
    let before = fixture.memory("VmRSS")?;
    let (passed, status) = fixture.fill(STREAM, |_| bulky()).await?;
    assert_status(&status, Code::ResourceExhausted, WORDS);
    assert_eq!(passed, 128);
    for _ in 0..32 {
        assert_status(&refusal(fixture.client.publish(STREAM, bulky()).await), Code::ResourceExhausted, WORDS);
    }
    let growth = fixture.memory("VmRSS")?.saturating_sub(before) / MIB;
    assert!(growth < 40, "160 MiB of input took {growth} MiB of memory");

    for offset in 1..=192 {
        assert_eq!(soon(stalled.recv()).await?.context("the reader ended")?.offset, offset);
    }
    soon(stalled.acknowledge()).await?;
    fixture.add_outputs(1).await
}

#[tokio::test]
async fn a_full_backlog_leaves_ways_out() -> Result<()> {
    let fixture = with_stalled_subscriber().await?;
    prepare_ways_out(&fixture).await?;
    fixture.add_outputs(2).await?;
    fixture.client.acknowledge(STREAM, "spare", 2).await?;
    assert_ways_out(&fixture, WORDS).await
}

#[tokio::test]
async fn a_producer_pauses_until_there_is_room_unless_told_to_fail() -> Result<()> {
    let fixture = with_stalled_subscriber().await?;
    fixture.add_outputs(2).await?;
    let hasty = fixture.client.producer(STREAM, ProducerOptions::new().fail_when_exhausted()).await?;
    hasty.send(Event::at(1)).await?;
    assert_status(&refusal(soon(hasty.flush()).await), Code::ResourceExhausted, WORDS);

    let patient = fixture.client.producer(STREAM, ProducerOptions::new()).await?;
    patient.send(Event::at(1)).await?;
    let paused = || patient.pause_cause().is_some_and(|cause| says(&cause, Code::ResourceExhausted, WORDS));
    eventually(async || Ok(paused())).await?;
    fixture.client.acknowledge(STREAM, STALLED, 3).await?;
    soon(patient.close()).await?;
    assert_eq!(fixture.status().await?.events_accepted, 1);
    Ok(())
}

#[tokio::test]
async fn a_stalled_reader_with_no_subscription_is_cut_off() -> Result<()> {
    let fixture = limited("--max-backlog", "20MiB", stream().manual_clock()).await?;
    let mut stalled = fixture.client.subscribe(STREAM, ReadOptions::new()).await?;
    // More than the backlog and the transport's windows hold together.
    fixture.add_outputs(44).await?;
    eventually(async || Ok(fixture.status().await?.first_offset == 29)).await?;

    let mut read = Vec::new();
    let ending = soon((&mut stalled).try_for_each(|output| {
        read.push(output.offset);
        std::future::ready(Ok(()))
    }));
    assert_status(&refusal(ending.await), Code::OutOfRange, &["--max-backlog"]);
    assert_eq!(read, Vec::from_iter(1..stalled.next_offset()));
    Ok(())
}

#[tokio::test]
async fn a_refused_partition_does_not_turn_idle_while_a_quiet_one_does() -> Result<()> {
    let fixture = Fixture::start(launch().flag("--max-backlog", "512KiB")).await?;
    let strategy = WatermarkStrategy::for_monotonous_timestamps().with_idleness(secs(3));
    fixture.create(strategy, stream().emit_interval(millis(10))).await?;
    fixture.add_subscription(STALLED).await?;
    let event = |partition: &'static str| Event::at(1_000).partition(partition);
    let idle = async |name: &str| {
        anyhow::Ok(fixture.status().await?.partitions.iter().any(|partition| partition.name == name && partition.idle))
    };

    fixture.client.publish(STREAM, bulky().events([event("refused"), event("quiet")])).await?;
    assert_status(&refusal(fixture.client.publish(STREAM, event("refused")).await), Code::ResourceExhausted, WORDS);
    // Both last spoke in one batch, so they would turn idle at the same emit.
    eventually(async || idle("quiet").await).await?;
    assert!(!idle("refused").await?);

    fixture.client.delete_subscription(STREAM, STALLED).await?;
    eventually(async || idle("refused").await).await
}

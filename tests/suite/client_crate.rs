//! What an application sees of outages and takeovers through the client crate.

use anyhow::{Context, Result};
use tokio::time::timeout;
use tonic::Code;
use watermark_client::{Control, Event, ProducerOptions, ReadOptions};

use crate::support::*;

#[tokio::test]
async fn a_restart_is_only_a_pause() -> Result<()> {
    const WINDOWS: i64 = 60;
    let Fixture { client, mut daemon } = Fixture::with(stream().manual_clock()).await?;
    let read = ReadOptions::new().subscription("billing");
    let (producer, mut reader) = client.open_with(STREAM, ProducerOptions::new(), read).await?;
    let ends_ms = || (1..=WINDOWS).map(|window| window * 10_000);

    let feed = async {
        for (round, end_ms) in ends_ms().enumerate() {
            let batch = events("a", [end_ms - 2, end_ms - 1]).control(Control::source_watermark("", end_ms - 1));
            producer.send_batch(batch).await?;
            // Each outage finds some batches confirmed, and the latest on their way.
            match round % 20 {
                5 | 15 => drop(producer.flush().await?),
                8 => daemon.restart().await?,
                18 => {
                    daemon.terminate().await?;
                    daemon.start().await?;
                }
                _ => tokio::task::yield_now().await,
            }
        }
        anyhow::Ok(producer.finish().await?)
    };
    let consume = async {
        let mut outputs = Vec::new();
        while let Some(page) = reader.next_page().await? {
            outputs.extend(page);
            reader.acknowledge().await?;
        }
        anyhow::Ok(outputs)
    };
    let (next_offset, outputs) = soon(async { tokio::try_join!(feed, consume) }).await?;

    let fired = |end_ms| [format!("a [{}, {end_ms}) 2", end_ms - 10_000), format!("watermark {}", end_ms - 1)];
    assert_eq!(brief(&outputs), Vec::from_iter(ends_ms().flat_map(fired).chain(["finished".into()])));
    assert_eq!(Vec::from_iter(outputs.iter().map(|output| output.offset)), Vec::from_iter(1..next_offset));
    let status = client.get_stream(STREAM).await?.status;
    assert_eq!((status.events_accepted, status.subscriptions[0].next_offset), (2 * WINDOWS as u64, next_offset));
    Ok(())
}

#[tokio::test]
async fn an_acknowledgement_waits_for_the_daemon_unless_told_to_give_up() -> Result<()> {
    let mut fixture = Fixture::with(stream().manual_clock()).await?;
    let read = ReadOptions::new().subscription("billing");
    let mut patient = fixture.client.subscribe(STREAM, read.clone()).await?;
    let hasty = fixture.client.subscribe(STREAM, read.give_up_after(millis(100))).await?;
    fixture.client.publish(STREAM, Control::source_watermark("", 100)).await?;
    soon(patient.recv()).await?.context("the reader ended")?;

    fixture.daemon.kill().await?;
    let acknowledged = tokio::spawn(patient.acknowledge());
    let error = soon(hasty.acknowledge()).await.unwrap_err();
    assert!(matches!(error, watermark_client::Error::GaveUp { .. }), "{error}");
    fixture.resume().await?;
    soon(acknowledged).await??;
    assert_eq!(fixture.status().await?.subscriptions[0].next_offset, 2);
    Ok(())
}

#[tokio::test]
async fn sending_waits_while_the_unconfirmed_buffer_is_full() -> Result<()> {
    let mut fixture = Fixture::with(stream().manual_clock()).await?;
    let producer = fixture.client.producer(STREAM, ProducerOptions::new().buffer_bytes(MIB)).await?;
    let quarter = || Event::at(1).payload(vec![7; MIB / 4]);
    fixture.daemon.kill().await?;
    for _ in 0..4 {
        soon(producer.send_batch(quarter())).await?;
    }
    assert!(timeout(millis(300), producer.send_batch(quarter())).await.is_err(), "a full buffer took a batch");
    eventually(async || Ok(producer.pause_cause().is_some())).await?;

    fixture.resume().await?;
    assert_eq!(soon(producer.send_batch(quarter())).await?, 5, "the cancelled send has queued nothing");
    soon(producer.close()).await?;
    assert_eq!(fixture.status().await?.events_accepted, 5);
    Ok(())
}

#[tokio::test]
async fn a_fenced_producer_fails_for_good_and_leaves_its_successor_alone() -> Result<()> {
    let fixture = Fixture::with(stream().manual_clock()).await?;
    let open = async || fixture.client.producer(STREAM, ProducerOptions::new().name("sender")).await;
    let old = open().await?;
    old.send(Event::at(1)).await?;
    soon(old.flush()).await?;

    let new = open().await?;
    assert_eq!(new.opened().sequence, 1);
    let stale = soon(async { old.send_batch(events("stale", [2])).await.and(old.flush().await) }).await;
    assert_status(&refusal(stale), Code::Aborted, &["sender"]);
    new.send(Event::at(3)).await?;
    soon(new.finish()).await?;
    assert_eq!(brief(&fixture.log(STREAM, 1).await?), [" [0, 10000) 2", "finished"]);
    Ok(())
}

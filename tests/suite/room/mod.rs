//! Lack of room: who is refused, what still passes, and that nobody holds up anybody else.

mod backlog;
mod disk;
mod fairness;
mod firing;
mod memory;

use anyhow::Result;
use tonic::Code;
use watermark_client::{Batch, Control, StreamConfig, WatermarkStrategy};

use crate::support::*;

/// A daemon with one flag set, and one stream under a monotonous strategy.
async fn limited(flag: &str, value: &str, stream: StreamConfig) -> Result<Fixture> {
    let fixture = Fixture::start(launch().flag(flag, value)).await?;
    fixture.create(WatermarkStrategy::for_monotonous_timestamps(), stream).await?;
    Ok(fixture)
}

/// Adds a stream like [`stream`] under another name, on a manual clock.
async fn add_stream(fixture: &Fixture, name: &str) -> Result<()> {
    let definition = watermark_client::proto::Stream { name: name.into(), ..stream().manual_clock().into() };
    Ok(fixture.client.create_stream(definition).await.map(drop)?)
}

fn first_batch() -> Batch {
    events("a", [1_000]).sequence(1)
}

/// Sets up, while there is still room, what [`assert_ways_out`] needs.
async fn prepare_ways_out(fixture: &Fixture) -> Result<()> {
    add_stream(fixture, "spare").await?;
    fixture.add_subscription("spare").await?;
    fixture.client.publish_as(STREAM, "sender", first_batch()).await?;
    Ok(())
}

/// Requires that [`STREAM`] refuses events with those words, and that all which could make room still passes.
async fn assert_ways_out(fixture: &Fixture, words: &[&str]) -> Result<()> {
    let (client, before) = (&fixture.client, fixture.status().await?);
    let mut call = fixture.call("sender").await?;
    call.commit(1, first_batch()).await?;
    call.commit(2, Control::add_partition("idle")).await?;
    call.commit(3, Batch::from(Control::mark_idle("idle")).control(Control::remove_partition("idle"))).await?;
    call.send(4, events("a", [2_000]));
    call.send(5, Control::finish());
    assert_status(&call.failure().await?, Code::ResourceExhausted, words);
    assert_eq!(fixture.call("sender").await?.opened.sequence, 3);
    assert!(client.publish_as(STREAM, "sender", first_batch()).await?.duplicate);

    soon(client.acknowledge(STREAM, "spare", before.next_offset)).await?;
    client.delete_subscription(STREAM, "spare").await?;
    client.delete_stream("spare").await?;
    let fired = client.publish(STREAM, Control::source_watermark("", 9_999)).await?;
    assert!(brief(&fired.outputs).contains(&"a [0, 10000) 1".into()), "{:?}", brief(&fired.outputs));
    assert_eq!(fixture.status().await?.events_accepted, before.events_accepted);
    Ok(())
}

//! The limits on how many things the daemon or a stream remembers.

use anyhow::Result;
use futures_util::{StreamExt, TryStreamExt};
use tonic::Code;
use watermark_client::{Batch, Client, StreamConfig, WatermarkStrategy, proto};

use super::{assert_modest_peak, assert_refused, capped, names};
use crate::support::*;

/// Makes a call for each of `count` names, many at a time so that they share commits.
async fn for_names<T>(count: usize, call: impl AsyncFn(&str) -> Result<T>) -> Result<()> {
    let call = &call;
    let calls = tokio_stream::iter(names(count)).map(|name| async move { soon(call(&name)).await.map(drop) });
    calls.buffer_unordered(64).try_collect().await
}

#[tokio::test]
async fn streams() -> Result<()> {
    let fixture = capped(launch().flag("--max-streams", "3")).await?;
    let create = async |name: &str| anyhow::Ok(fixture.client.create_stream(StreamConfig::new(name, STRATEGY)).await?);
    for_names(2, &create).await?;
    assert_refused(&fixture, create("fourth"), Code::ResourceExhausted, &["3", "--max-streams"]).await?;
    create("n0").await?;
    fixture.client.delete_stream("n0").await?;
    create("fourth").await.map(drop)
}

#[tokio::test]
async fn strategies() -> Result<()> {
    let fixture = capped(launch().flag("--max-strategies", "3")).await?;
    let strategy = WatermarkStrategy::for_source_watermarks;
    let register = async |name: &str| anyhow::Ok(fixture.client.register_strategy(name, strategy()).await?);
    for_names(2, &register).await?;
    assert_refused(&fixture, register("fourth"), Code::ResourceExhausted, &["3", "--max-strategies"]).await?;
    register("n0").await?;
    fixture.client.delete_strategy("n0").await?;
    register("fourth").await.map(drop)
}

#[tokio::test]
async fn a_stream_has_256_subscriptions() -> Result<()> {
    let fixture = capped(launch()).await?;
    let subscribe = async |name: &str| {
        let (stream, subscription) = (STREAM.into(), name.into());
        let request = proto::SubscribeRequest { stream, subscription, stop_at_end: true, from_offset: 0 };
        anyhow::Ok(fixture.client.raw().subscribe(request).await?.into_inner().message().await?)
    };
    for_names(256, &subscribe).await?;
    assert_refused(&fixture, subscribe("one-more"), Code::InvalidArgument, &["subscription", "256"]).await?;
    subscribe("n0").await?;
    fixture.client.delete_subscription(STREAM, "n0").await?;
    subscribe("one-more").await?;
    assert_eq!(fixture.status().await?.subscriptions.len(), 256);
    Ok(())
}

async fn send(client: &Client, producer: &str, sequence: u64) -> Result<()> {
    Ok(client.publish_as(STREAM, producer, Batch::new().sequence(sequence)).await.map(drop)?)
}

/// To a stream that has forgotten a producer, its second batch leaves a gap.
async fn assert_forgotten(client: &Client, producer: &str) {
    assert_status(&refusal(send(client, producer, 2).await), Code::FailedPrecondition, &["sequence"]);
}

#[tokio::test]
async fn producers_past_ten_thousand_are_forgotten_oldest_first() -> Result<()> {
    let mut fixture = capped(launch()).await?;
    for producer in ["first", "second", "third", "fourth"] {
        send(&fixture.client, producer, 1).await?;
    }
    for_names(10_000 - 4, async |producer| send(&fixture.client, producer, 1).await).await?;
    // At the limit the oldest is still known, and this makes it the newest.
    send(&fixture.client, "first", 2).await?;
    send(&fixture.client, "one-more", 1).await?;
    assert_forgotten(&fixture.client, "second").await;
    assert_modest_peak(&fixture, "the producers")?;

    fixture.crash().await?;
    assert_forgotten(&fixture.client, "second").await;
    send(&fixture.client, "two-more", 1).await?;
    assert_forgotten(&fixture.client, "third").await;
    send(&fixture.client, "fourth", 2).await?;
    send(&fixture.client, "first", 3).await
}

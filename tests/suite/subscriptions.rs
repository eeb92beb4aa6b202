//! Subscriptions and retention: which outputs a stream keeps, and for whom.

use anyhow::{Context, Result};
use futures_util::TryStreamExt;
use tonic::Code;
use watermark_client::proto::stream_events_request::Kind as Request;
use watermark_client::{Control, Output, ReadOptions, proto};

use crate::support::*;

const NAME: &str = "billing";

/// A stream whose outputs 1 to 3 are the watermarks 100, 200 and 300.
async fn three_outputs() -> Result<Fixture> {
    let fixture = Fixture::with(stream().manual_clock()).await?;
    for timestamp_ms in [100, 200, 300] {
        fixture.client.publish(STREAM, Control::source_watermark("", timestamp_ms)).await?;
    }
    Ok(fixture)
}

async fn places(fixture: &Fixture) -> Result<Vec<String>> {
    let subscriptions = fixture.status().await?.subscriptions;
    Ok(subscriptions.iter().map(|each| format!("{} at {}", each.name, each.next_offset)).collect())
}

async fn open(fixture: &Fixture, subscription: &str, from_offset: u64) -> Result<Call> {
    let (stream, subscription) = (STREAM.into(), subscription.into());
    let open = proto::Open { stream, subscription, from_offset, ..Default::default() };
    Call::start(&fixture.client, Request::Open(open)).await
}

/// The offsets that a reader gets, which must be the same on a bare call and through the client crate.
async fn offsets(fixture: &Fixture, subscription: &str, from_offset: u64) -> Result<Vec<u64>> {
    let mut call = open(fixture, subscription, from_offset).await?;
    call.close().await?;
    let options = ReadOptions::new().subscription(subscription).from_offset(from_offset).stop_at_end();
    let read: Vec<Output> = soon(fixture.client.subscribe(STREAM, options).await?.try_collect()).await?;
    assert!(read == call.outputs, "the client crate read other outputs");
    Ok(read.iter().map(|output| output.offset).collect())
}

fn ack(next_offset: u64) -> Option<Request> {
    Some(Request::Ack(proto::Ack { next_offset }))
}

#[tokio::test]
async fn a_reader_starts_at_its_offset_or_else_where_its_subscription_stands() -> Result<()> {
    let fixture = three_outputs().await?;
    assert_eq!(offsets(&fixture, NAME, 0).await?, [1, 2, 3], "a new one stands at the oldest output");
    assert_eq!(offsets(&fixture, "audit", 2).await?, [2, 3]);
    assert_eq!(places(&fixture).await?, ["audit at 2", "billing at 1"], "reading is not acknowledging");

    fixture.client.acknowledge(STREAM, NAME, 3).await?;
    assert_eq!(offsets(&fixture, NAME, 0).await?, [3]);
    assert_eq!(offsets(&fixture, NAME, 1).await?, [1, 2, 3]);
    assert_eq!(places(&fixture).await?, ["audit at 2", "billing at 3"]);
    Ok(())
}

#[tokio::test]
async fn creating_acknowledging_and_deleting_are_durable() -> Result<()> {
    let mut fixture = three_outputs().await?;
    fixture.add_subscription(NAME).await?;
    fixture.crash().await?;
    assert_eq!(places(&fixture).await?, ["billing at 1"]);
    fixture.client.acknowledge(STREAM, NAME, 3).await?;
    fixture.crash().await?;
    assert_eq!(places(&fixture).await?, ["billing at 3"]);
    fixture.client.delete_subscription(STREAM, NAME).await?;
    fixture.crash().await?;
    assert_eq!(places(&fixture).await?, [""; 0]);
    Ok(())
}

#[tokio::test]
async fn an_ack_on_a_call_is_durable_by_the_next_confirmation_or_the_end() -> Result<()> {
    let mut fixture = three_outputs().await?;
    let mut call = open(&fixture, NAME, 0).await?;
    call.send_message(ack(2));
    call.commit(1, events("a", [1_000])).await?;
    fixture.crash().await?;
    assert_eq!(places(&fixture).await?, ["billing at 2"]);

    let mut call = open(&fixture, NAME, 0).await?;
    call.send_message(ack(4));
    call.close().await?;
    fixture.crash().await?;
    assert_eq!(places(&fixture).await?, ["billing at 4"]);
    Ok(())
}

#[tokio::test]
async fn a_subscription_moves_neither_back_nor_past_the_end() -> Result<()> {
    let fixture = three_outputs().await?;
    let mut call = open(&fixture, NAME, 0).await?;
    fixture.client.acknowledge(STREAM, NAME, 3).await?;
    fixture.client.acknowledge(STREAM, NAME, 2).await?;
    call.send_message(ack(5));
    for status in [call.failure().await?, refusal(fixture.client.acknowledge(STREAM, NAME, 5).await)] {
        assert_status(&status, Code::InvalidArgument, &["next_offset"]);
    }
    assert_eq!(places(&fixture).await?, ["billing at 3"]);
    Ok(())
}

#[tokio::test]
async fn a_missing_unknown_or_malformed_name_is_refused() -> Result<()> {
    let fixture = three_outputs().await?;
    let mut call = fixture.call("").await?;
    call.send_message(ack(1));
    let reader = fixture.client.subscribe(STREAM, ReadOptions::new()).await?;
    let malformed = refusal(open(&fixture, "two words", 0).await);
    for status in [call.failure().await?, refusal(reader.acknowledge().await), malformed] {
        assert_status(&status, Code::InvalidArgument, &["subscription"]);
    }
    assert_status(&refusal(fixture.client.acknowledge(STREAM, "nobody", 1).await), Code::NotFound, &["nobody"]);
    assert_status(&refusal(fixture.client.delete_subscription(STREAM, "nobody").await), Code::NotFound, &["nobody"]);
    assert_status(&refusal(open(&fixture, NAME, 5).await), Code::OutOfRange, &["from_offset"]);
    assert_eq!(places(&fixture).await?, [""; 0]);
    Ok(())
}

#[tokio::test]
async fn deleting_ends_its_own_readers_only() -> Result<()> {
    let fixture = Fixture::with(stream().manual_clock()).await?;
    let (mut call, mut other) = (open(&fixture, NAME, 0).await?, open(&fixture, "audit", 0).await?);
    let mut reader = fixture.client.subscribe(STREAM, ReadOptions::new().subscription(NAME)).await?;
    fixture.client.delete_subscription(STREAM, NAME).await?;
    for status in [call.failure().await?, refusal(soon(reader.recv()).await)] {
        assert_status(&status, Code::NotFound, &[NAME]);
    }
    other.commit(1, Control::finish()).await?;
    assert_eq!(brief(&other.outputs), ["finished"]);
    Ok(())
}

#[tokio::test]
async fn a_reader_that_reconnects_does_not_bring_a_deleted_subscription_back() -> Result<()> {
    let mut fixture = Fixture::with(stream().manual_clock()).await?;
    let mut reader = fixture.client.subscribe(STREAM, ReadOptions::new().subscription(NAME)).await?;
    fixture.crash().await?;
    fixture.client.delete_subscription(STREAM, NAME).await?;
    assert_status(&refusal(soon(reader.recv()).await), Code::NotFound, &[NAME]);
    assert_eq!(places(&fixture).await?, [""; 0]);
    Ok(())
}

#[tokio::test]
async fn outputs_are_kept_until_acknowledged_and_beyond_that_the_newest_16_mib() -> Result<()> {
    let mut fixture = Fixture::with(stream().manual_clock()).await?;
    let oldest = async |fixture: &Fixture| anyhow::Ok(fixture.status().await?.first_offset);
    fixture.add_subscription(NAME).await?;
    fixture.add_outputs(22).await?;
    fixture.crash().await?;
    fixture.add_outputs(2).await?;
    assert_eq!(oldest(&fixture).await?, 1);

    fixture.client.acknowledge(STREAM, NAME, 4).await?;
    eventually(async || Ok(oldest(&fixture).await? == 4)).await?;
    fixture.client.acknowledge(STREAM, NAME, 25).await?;
    eventually(async || Ok(oldest(&fixture).await? == 9)).await?;

    fixture.crash().await?;
    assert_status(&refusal(fixture.log(STREAM, 8).await), Code::OutOfRange, &["oldest", "9"]);
    assert_status(&refusal(open(&fixture, "audit", 8).await), Code::OutOfRange, &["oldest", "9"]);
    assert_eq!(offsets(&fixture, "audit", 0).await?, Vec::from_iter(9..=24));
    Ok(())
}

#[tokio::test]
async fn an_application_that_restarts_goes_on_after_what_it_acknowledged() -> Result<()> {
    let fixture = three_outputs().await?;
    for expected_ms in [100, 200, 300] {
        let mut reader = fixture.client.subscribe(STREAM, ReadOptions::new().subscription(NAME)).await?;
        assert_eq!(soon(reader.recv()).await?.context("the reader ended")?.watermark_ms(), Some(expected_ms));
        reader.acknowledge().await?;
    }
    assert_eq!(places(&fixture).await?, ["billing at 4"]);
    Ok(())
}

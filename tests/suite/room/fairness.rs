//! Clients that flood, read late or say nothing hold up nobody, themselves included.

use anyhow::Result;
use futures_util::TryStreamExt;
use tonic::Code;
use watermark_client::{Client, Columns, Control, ProducerOptions, proto};

use super::{add_stream, limited};
use crate::support::*;

/// More outputs than the transport's windows and the newest 16 MiB hold together.
const UNREAD: u64 = 32;

#[tokio::test]
async fn a_bare_call_with_a_subscription_may_send_everything_before_it_reads() -> Result<()> {
    let fixture = Fixture::with(stream().manual_clock()).await?;
    let open = proto::Open { stream: STREAM.into(), subscription: "billing".into(), ..Default::default() };
    let connection = Client::connect(fixture.daemon.address()).await?;
    let mut call = Call::start(&connection, proto::stream_events_request::Kind::Open(open)).await?;
    (1..=UNREAD).for_each(|sequence| call.send(sequence, bulky()));
    eventually(async || Ok(fixture.status().await?.events_rejected == UNREAD)).await?;
    call.close().await?;
    assert_eq!((call.committed.sequence, call.outputs.len() as u64), (UNREAD, UNREAD));
    Ok(())
}

#[tokio::test]
async fn the_client_crate_may_send_everything_before_it_reads() -> Result<()> {
    let fixture = Fixture::with(stream().manual_clock()).await?;
    let (producer, outputs) = fixture.client.open(STREAM).await?;
    for _ in 0..UNREAD {
        soon(producer.send_batch(bulky())).await?;
    }
    soon(producer.finish()).await?;
    let offsets: Vec<u64> = soon(outputs.map_ok(|output| output.offset).try_collect()).await?;
    assert_eq!(offsets, Vec::from_iter(1..=UNREAD + 1));
    Ok(())
}

#[tokio::test]
async fn a_flooding_stream_does_not_starve_another() -> Result<()> {
    let fixture = Fixture::with(stream().manual_clock()).await?;
    add_stream(&fixture, "modest").await?;
    let flooder = fixture.client.producer(STREAM, ProducerOptions::new().buffer_bytes(4 * MIB)).await?;
    let flood = async {
        loop {
            if let Err(error) = flooder.send_columns(Columns::new(vec![1_000; 10_000])).await {
                return error;
            }
        }
    };
    let modest = async {
        eventually(async || Ok(flooder.confirmed_sequence() > 0)).await?;
        for timestamp_ms in 1..=10 {
            let published = fixture.client.publish("modest", Control::source_watermark("", timestamp_ms)).await?;
            assert_eq!(brief(&published.outputs), [format!("watermark {timestamp_ms}")]);
        }
        Ok(())
    };
    // The flood never lets up, so the other stream is either served beside it or not at all.
    tokio::select! {
        error = flood => Err(error.into()),
        served = soon(modest) => served,
    }
}

#[tokio::test]
async fn a_call_that_never_sends_open_is_ended_but_an_open_one_may_be_silent() -> Result<()> {
    let fixture = limited("--open-timeout", "1s", stream().manual_clock()).await?;
    let mut opened = fixture.call("").await?;
    let silent =
        async { fixture.client.raw().stream_events(tokio_stream::pending()).await?.into_inner().message().await };
    assert_status(&refusal(soon(silent).await), Code::DeadlineExceeded, &["Open"]);
    opened.commit(1, events("a", [1])).await
}

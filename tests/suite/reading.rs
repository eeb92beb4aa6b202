//! Reading a stream's log: where a reader starts, and how large a reply may be.

use anyhow::{Context, Result};
use prost::Message;
use tonic::Code;
use watermark_client::proto::stream_events_request::Kind as Request;
use watermark_client::{Batch, Control, Event, ReadOptions, proto};

use crate::support::*;

/// A stream whose outputs 1 to 3 are the watermarks 100, 200 and 300.
async fn three_outputs() -> Result<Fixture> {
    let fixture = Fixture::with(stream().manual_clock()).await?;
    for timestamp_ms in [100, 200, 300] {
        fixture.client.publish(STREAM, Control::source_watermark("", timestamp_ms)).await?;
    }
    Ok(fixture)
}

#[tokio::test]
async fn subscribe_reads_from_an_offset_to_the_end() -> Result<()> {
    let fixture = three_outputs().await?;
    assert_eq!(brief(&fixture.log(STREAM, 2).await?), ["watermark 200", "watermark 300"]);
    assert_eq!(fixture.log(STREAM, 4).await?, []);
    assert_status(&refusal(fixture.log(STREAM, 5).await), Code::OutOfRange, &["offset"]);
    Ok(())
}

#[tokio::test]
async fn a_reader_goes_on_from_old_outputs_to_new_ones() -> Result<()> {
    let fixture = three_outputs().await?;
    let mut reader = fixture.client.subscribe(STREAM, ReadOptions::new().from_offset(3)).await?;
    let open = proto::Open { stream: STREAM.into(), from_offset: 3, ..Default::default() };
    let mut call = Call::start(&fixture.client, Request::Open(open)).await?;
    call.commit(1, Control::source_watermark("", 400)).await?;

    assert_eq!(brief(&call.outputs), ["watermark 300", "watermark 400"]);
    for output in call.outputs {
        assert_eq!(soon(reader.recv()).await?, Some(output));
    }
    Ok(())
}

#[tokio::test]
async fn with_no_offset_a_reader_starts_at_the_end() -> Result<()> {
    let fixture = three_outputs().await?;
    let request = proto::SubscribeRequest { stream: STREAM.into(), ..Default::default() };
    let mut reader = fixture.client.raw().subscribe(request).await?.into_inner();
    fixture.client.publish(STREAM, Control::source_watermark("", 400)).await?;
    assert_eq!(soon(reader.message()).await?.context("the call ended")?.outputs[0].offset, 4);
    Ok(())
}

#[tokio::test]
async fn replies_stay_under_the_usual_client_limit() -> Result<()> {
    const EVENTS: u64 = 6;
    let fixture = Fixture::with(stream().manual_clock()).await?;
    let rejects = Batch::new().events((0..EVENTS).map(|_| Event::without_timestamp().payload(vec![7; 1 << 20])));
    let mut raw = fixture.client.raw().max_decoding_message_size(4 << 20);

    let request = proto::PublishRequest { stream: STREAM.into(), batch: Some(rejects.into()), ..Default::default() };
    let reply = raw.publish(request).await?.into_inner();
    assert_eq!((reply.outputs[0].offset, reply.next_offset), (1, EVENTS + 1));

    let request =
        proto::SubscribeRequest { stream: STREAM.into(), from_offset: 1, stop_at_end: true, ..Default::default() };
    let mut reader = raw.subscribe(request).await?.into_inner();
    let mut offsets = Vec::new();
    while let Some(page) = soon(reader.message()).await? {
        assert!(page.outputs.iter().all(|output| output.encoded_len() > 1 << 20), "a payload was cut");
        offsets.extend(page.outputs.iter().map(|output| output.offset));
    }
    assert_eq!(offsets, Vec::from_iter(1..=EVENTS));
    Ok(())
}

//! Requests that are wrong as a whole: unknown names, missing parts, too many bytes.

use anyhow::Result;
use tonic::Code;
use tonic_types::StatusExt;
use watermark_client::{Event, StreamConfig, WatermarkStrategy, proto};
use watermark_proto::wire;

use crate::support::*;

#[tokio::test]
async fn an_unknown_name_is_not_found() -> Result<()> {
    let Fixture { client, daemon: _daemon } = Fixture::empty().await?;
    let subscribe = proto::SubscribeRequest { stream: "nobody".into(), ..Default::default() };
    let refusals = [
        refusal(client.get_strategy("nobody").await),
        refusal(client.delete_strategy("nobody").await),
        refusal(client.create_stream(StreamConfig::new(STREAM, "nobody")).await),
        refusal(client.get_stream("nobody").await),
        refusal(client.delete_stream("nobody").await),
        refusal(client.set_emit_interval("nobody", secs(1)).await),
        refusal(client.publish("nobody", events("a", [1])).await),
        refusal(client.raw().subscribe(subscribe).await),
        refusal(Call::open(&client, "nobody", "").await),
    ];
    refusals.iter().for_each(|status| assert_status(status, Code::NotFound, &["nobody"]));
    assert_eq!(client.list_streams().await?, []);
    Ok(())
}

#[tokio::test]
async fn a_bad_field_is_named_in_the_message_and_in_the_details() -> Result<()> {
    let fixture = Fixture::with(stream()).await?;
    let (client, mut raw) = (&fixture.client, fixture.client.raw());
    let refusals = [
        (refusal(raw.register_strategy(proto::RegisterStrategyRequest::default()).await), "strategy"),
        (refusal(raw.create_stream(proto::CreateStreamRequest::default()).await), "stream"),
        (
            refusal(raw.list_streams(proto::ListStreamsRequest { page_size: -1, ..Default::default() }).await),
            "page_size",
        ),
        (refusal(client.set_emit_interval(STREAM, millis(1) / 2).await), "emit_interval"),
        (refusal(client.set_default_emit_interval(HOUR * 1_000_000).await), "emit_interval"),
        (refusal(client.publish_as(STREAM, "two words", events("a", [1])).await), "producer"),
        (refusal(fixture.call("two words").await), "producer"),
    ];
    for (status, field) in refusals {
        assert_status(&status, Code::InvalidArgument, &[field]);
        let details = status.get_details_bad_request().unwrap_or_else(|| panic!("{status} has no BadRequest"));
        assert!(details.field_violations[0].field.ends_with(field), "{details:?}");
    }
    let status = fixture.status().await?;
    assert_eq!((status.emit_interval, status.events_accepted), (Some(millis(200).try_into()?), 0));
    Ok(())
}

#[tokio::test]
async fn a_batch_that_is_not_protobuf_is_invalid() -> Result<()> {
    let fixture = Fixture::with(stream()).await?;
    let mut client = wire::watermark_service_client::WatermarkServiceClient::connect(fixture.daemon.url()).await?;
    let (cut_short, key_not_utf8): (&[u8], &[u8]) = (b"\x12\x09\x08", b"\x12\x05\x08\x01\x12\x01\xff");
    for batch in [cut_short, key_not_utf8] {
        let request = wire::PublishRequest { stream: STREAM.into(), batch: Some(batch.into()), ..Default::default() };
        assert_status(&refusal(client.publish(request).await), Code::InvalidArgument, &["batch"]);
    }
    assert_eq!(fixture.status().await?.partitions, []);
    Ok(())
}

#[tokio::test]
async fn an_oversize_request_is_invalid_and_the_limit_is_for_each_message() -> Result<()> {
    let fixture = Fixture::start(launch().flag("--max-request-size", "64KiB")).await?;
    fixture.create(WatermarkStrategy::for_monotonous_timestamps(), stream()).await?;
    let sized = |kib: usize| Event::at(1).payload(vec![7; kib << 10]);
    let words = &["--max-request-size"];
    assert_status(&refusal(fixture.client.publish(STREAM, sized(65)).await), Code::InvalidArgument, words);

    let mut call = fixture.call("").await?;
    (1..=3).for_each(|sequence| call.send(sequence, sized(63)));
    call.send(4, sized(65));
    assert_status(&call.failure().await?, Code::InvalidArgument, words);
    assert_eq!((call.committed.sequence, fixture.status().await?.events_accepted), (3, 3));
    Ok(())
}

//! Registering, creating, listing and deleting strategies and streams.

use anyhow::Result;
use tonic::Code;
use watermark_client::{Control, StreamConfig, WatermarkStrategy, Window, proto};

use crate::support::*;

#[tokio::test]
async fn a_strategy_may_be_registered_again_but_not_changed() -> Result<()> {
    let Fixture { client, daemon: _daemon } = Fixture::empty().await?;
    let bounded = WatermarkStrategy::for_bounded_out_of_orderness;
    let stored = client.register_strategy(STRATEGY, bounded(secs(3))).await?;
    assert_eq!(client.register_strategy(STRATEGY, bounded(secs(3))).await?, stored);

    for (other, field) in
        [(bounded(secs(4)), "bounded_out_of_orderness"), (bounded(secs(3)).with_idleness(HOUR), "idle_timeout")]
    {
        assert_status(
            &refusal(client.register_strategy(STRATEGY, other).await),
            Code::AlreadyExists,
            &[STRATEGY, field],
        );
    }
    assert_eq!(client.get_strategy(STRATEGY).await?, stored);
    Ok(())
}

#[tokio::test]
async fn a_stream_may_be_created_again_but_not_changed() -> Result<()> {
    let fixture = Fixture::with(stream()).await?;
    fixture.client.publish(STREAM, events("a", [1])).await?;
    fixture.client.create_stream(stream()).await?;
    assert_eq!(fixture.status().await?.events_accepted, 1);

    let others = [
        (stream().manual_clock(), "manual_clock"),
        (stream().partitions(["p0"]), "partitions"),
        (stream().window(Window::session("more", secs(1))), "windows"),
    ];
    for (other, field) in others {
        assert_status(&refusal(fixture.client.create_stream(other).await), Code::AlreadyExists, &[STREAM, field]);
    }
    assert_eq!(fixture.client.get_stream(STREAM).await?.config, stream());
    Ok(())
}

#[tokio::test]
async fn creating_again_compares_with_the_first_definition() -> Result<()> {
    let mut fixture = Fixture::with(stream().emit_interval(secs(1))).await?;
    fixture.client.set_emit_interval(STREAM, secs(9)).await?;
    fixture.crash().await?;
    fixture.client.create_stream(stream().emit_interval(secs(1))).await?;
    assert_eq!(fixture.status().await?.emit_interval, Some(secs(9).try_into()?));
    Ok(())
}

#[tokio::test]
async fn a_strategy_in_use_cannot_be_deleted() -> Result<()> {
    let Fixture { client, daemon: _daemon } = Fixture::with(stream()).await?;
    assert_status(&refusal(client.delete_strategy(STRATEGY).await), Code::FailedPrecondition, &[STRATEGY]);
    client.delete_stream(STREAM).await?;
    client.delete_strategy(STRATEGY).await?;
    assert_status(&refusal(client.get_strategy(STRATEGY).await), Code::NotFound, &[STRATEGY]);
    Ok(())
}

#[tokio::test]
async fn deleting_a_stream_ends_its_calls_and_a_new_one_inherits_nothing() -> Result<()> {
    let mut fixture = Fixture::with(stream().manual_clock()).await?;
    let blank = fixture.status().await?;
    let mut call = fixture.call("sender").await?;
    call.commit(1, events("old", [1_000, 12_000]).control(Control::advance_clock(200))).await?;
    let request = proto::SubscribeRequest { stream: STREAM.into(), ..Default::default() };
    let mut reader = fixture.client.raw().subscribe(request).await?.into_inner();

    fixture.client.delete_stream(STREAM).await?;
    assert_status(&call.failure().await?, Code::NotFound, &[STREAM]);
    assert_status(&refusal(soon(reader.message()).await), Code::NotFound, &[STREAM]);

    fixture.client.create_stream(stream().manual_clock()).await?;
    assert_eq!(fixture.status().await?, blank);
    fixture.crash().await?;
    assert_eq!(fixture.status().await?, blank);
    fixture.call("sender").await?.commit(1, events("new", [1_000]).control(Control::finish())).await?;
    assert_eq!(brief(&fixture.log(STREAM, 1).await?), ["new [0, 10000) 1", "finished"]);
    Ok(())
}

#[tokio::test]
async fn lists_come_in_pages_in_order_of_name() -> Result<()> {
    let fixture = Fixture::empty().await?;
    for name in ["d", "a", "e", "c", "b"] {
        fixture.create(WatermarkStrategy::for_monotonous_timestamps(), StreamConfig::new(name, name)).await?;
    }
    let mut raw = fixture.client.raw();
    let (mut strategy_token, mut stream_token) = (String::new(), String::new());
    for (names, last) in [("ab", false), ("cd", false), ("e", true)] {
        let request = proto::ListStrategiesRequest { page_size: 2, page_token: strategy_token };
        let page = raw.list_strategies(request).await?.into_inner();
        assert_eq!(String::from_iter(page.strategies.into_iter().map(|strategy| strategy.name)), names);
        strategy_token = page.next_page_token;

        let page = raw.list_streams(proto::ListStreamsRequest { page_size: 2, page_token: stream_token }).await?;
        let page = page.into_inner();
        assert_eq!(String::from_iter(page.streams.into_iter().map(|stream| stream.name)), names);
        stream_token = page.next_page_token;
        assert_eq!((strategy_token.is_empty(), stream_token.is_empty()), (last, last));
    }
    Ok(())
}

#[tokio::test]
async fn the_client_gathers_pages_of_the_default_size() -> Result<()> {
    let fixture = Fixture::empty().await?;
    let names = Vec::from_iter((0..130).map(|number| format!("s{number:03}")));
    for name in &names {
        fixture.client.register_strategy(name, WatermarkStrategy::for_source_watermarks()).await?;
    }
    let first = fixture.client.raw().list_strategies(proto::ListStrategiesRequest::default()).await?;
    assert_eq!(first.into_inner().strategies.len(), 100);
    assert_eq!(Vec::from_iter(fixture.client.list_strategies().await?.iter().map(WatermarkStrategy::name)), names);
    Ok(())
}

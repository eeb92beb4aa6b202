//! `SwitchStrategy` and the catalogue.

use anyhow::Result;
use serde_json::json;
use tonic::Code;
use watermark_client::{Control, Event, WatermarkStrategy, proto};

use super::{fixture_with, publish, register};
use crate::support::*;

#[tokio::test]
async fn the_new_strategy_is_in_use_and_the_old_one_free() -> Result<()> {
    let mut fixture = Fixture::empty().await?;
    fixture.create(WatermarkStrategy::for_bounded_out_of_orderness(HOUR), stream().manual_clock()).await?;
    register(&fixture.client, "next", &json!({"monotonous": {}})).await?;
    publish(&fixture, STREAM, events("a", [1_000, 12_000])).await?;
    let switched = proto::Stream { strategy: "next".into(), ..stream().manual_clock().into() };
    for _ in 0..2 {
        assert_eq!(*fixture.client.switch_strategy(STREAM, "next").await?.as_proto(), switched);
    }
    fixture.client.delete_strategy(STRATEGY).await?;

    for _ in 0..2 {
        let client = &fixture.client;
        assert_status(&refusal(client.delete_strategy("next").await), Code::FailedPrecondition, &[]);
        assert_eq!(client.list_streams().await?, [switched.clone().into()]);
        // An application that creates its stream at every start neither fails nor undoes the switch.
        client.create_stream(stream().manual_clock()).await?;
        assert_status(&refusal(client.create_stream(switched.clone()).await), Code::AlreadyExists, &["strategy"]);
        fixture.crash().await?;
    }
    let outputs = publish(&fixture, STREAM, Control::advance_clock(1_000)).await?;
    assert_eq!(brief(&outputs), ["a [0, 10000) 1", "watermark 11999"]);
    fixture.client.delete_stream(STREAM).await?;
    Ok(fixture.client.delete_strategy("next").await?)
}

#[tokio::test]
async fn an_unknown_stream_or_strategy_changes_nothing() -> Result<()> {
    let fixture = Fixture::with(stream()).await?;
    let client = &fixture.client;
    register(client, "next", &json!({"sourceOnly": {}})).await?;
    assert_status(&refusal(client.switch_strategy(STREAM, "absent").await), Code::NotFound, &["absent"]);
    assert_status(&refusal(client.switch_strategy("absent", "next").await), Code::NotFound, &["absent"]);
    assert_eq!(client.list_streams().await?, [stream()]);
    Ok(client.delete_strategy("next").await?)
}

#[tokio::test]
async fn a_custom_generator_starts_afresh_unless_it_is_the_present_one() -> Result<()> {
    let counting = |from: i64| json!({"custom": {"state": {"n": from}, "updateState": {"n": "state.n + 1"}, "onEvent": "state.n"}});
    let mut fixture = fixture_with(counting(0), json!({})).await?;
    register(&fixture.client, "next", &counting(100)).await?;
    for (strategy, expected) in [(STREAM, 1), (STREAM, 2), ("next", 101), ("next", 102)] {
        fixture.client.switch_strategy(STREAM, strategy).await?;
        fixture.crash().await?;
        assert_eq!(publish(&fixture, STREAM, Event::at(1_000)).await?[0].watermark_ms(), Some(expected));
    }
    Ok(())
}

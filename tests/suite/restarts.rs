//! What was confirmed outlives `kill -9`.

use anyhow::Result;
use futures_util::TryStreamExt;
use tonic::Code;
use watermark_client::{
    Batch, Columns, Control, Event, Output, ProducerOptions, ReadOptions, StreamConfig, WatermarkStrategy, Window,
};

use crate::support::*;

#[tokio::test]
async fn strategies_and_streams_are_kept_and_deleted_ones_stay_gone() -> Result<()> {
    let mut fixture = Fixture::empty().await?;
    let strategy = WatermarkStrategy::for_bounded_out_of_orderness(secs(3)).with_idleness(HOUR);
    let kept = stream().partitions(["p0", "p1"]).value_names(["bytes"]).emit_interval(secs(7));
    fixture.create(strategy, kept.clone()).await?;
    fixture.create(WatermarkStrategy::for_source_watermarks(), StreamConfig::new("gone", "gone")).await?;
    fixture.client.delete_stream("gone").await?;
    fixture.client.delete_strategy("gone").await?;
    let strategy = fixture.client.get_strategy(STRATEGY).await?;

    fixture.crash().await?;
    assert_eq!(fixture.client.list_strategies().await?, [strategy]);
    assert_eq!(fixture.client.list_streams().await?, [kept]);
    assert_status(&refusal(fixture.client.delete_strategy(STRATEGY).await), Code::FailedPrecondition, &[]);
    Ok(())
}

#[tokio::test]
async fn a_generator_carries_on_from_its_greatest_timestamp() -> Result<()> {
    let mut fixture = Fixture::empty().await?;
    fixture.create(WatermarkStrategy::for_bounded_out_of_orderness(secs(3)), stream().emit_interval(HOUR)).await?;
    fixture.client.publish(STREAM, events("a", [9_000])).await?;

    fixture.crash().await?;
    let mut call = fixture.call("").await?;
    call.send(1, events("a", [1_000]));
    call.close().await?;
    assert_eq!(brief(&call.outputs), ["watermark 5999"]);
    Ok(())
}

#[tokio::test]
async fn periodic_emits_resume_with_nobody_connected() -> Result<()> {
    let mut fixture = Fixture::start(launch().flag("--emit-interval", "1h")).await?;
    fixture.create(WatermarkStrategy::for_monotonous_timestamps(), stream()).await?;
    fixture.client.publish(STREAM, events("a", [5_000])).await?;

    fixture.daemon.reconfigure(|launch| launch.flag("--emit-interval", "20ms"));
    fixture.crash().await?;
    eventually(async || Ok(fixture.status().await?.watermark_ms == Some(4_999))).await
}

#[tokio::test]
async fn a_watermark_does_not_fall() -> Result<()> {
    let mut fixture = Fixture::with(stream().emit_interval(millis(10))).await?;
    let mut call = fixture.call("").await?;
    call.send(1, events("a", [25_000]));
    call.watermark(24_999).await?;

    fixture.crash().await?;
    let mut call = fixture.call("").await?;
    call.send(1, events("a", [1_000]));
    call.close().await?;
    assert_eq!(brief(&call.outputs), ["late 1000"]);
    assert_eq!(fixture.status().await?.watermark_ms, Some(24_999));
    Ok(())
}

#[tokio::test]
async fn open_windows_of_every_kind_keep_their_aggregates() -> Result<()> {
    let windows =
        stream().window(Window::sliding("sliding", secs(10), secs(5))).window(Window::session("gap", secs(5)));
    let mut fixture = Fixture::with(windows.value_names(["bytes"]).manual_clock()).await?;
    for (timestamp_ms, value) in [(2_000, 8.0), (1_000, 4.0), (3_000, 2.0)] {
        fixture.client.publish(STREAM, Event::at(timestamp_ms).key("a").values(vec![value])).await?;
        fixture.crash().await?;
    }

    let outputs = fixture.client.publish(STREAM, Control::finish()).await?.outputs;
    let mut spans = Vec::new();
    for result in outputs.iter().filter_map(Output::as_result) {
        let bytes = result.aggregates[0];
        assert_eq!(
            (bytes.count, [bytes.sum, bytes.min, bytes.max, bytes.first, bytes.last]),
            (3, [14., 2., 8., 4., 2.])
        );
        spans.push((result.window.as_str(), result.start_ms, result.end_ms));
    }
    spans.sort();
    assert_eq!(spans, [("gap", 1_000, 8_000), ("sliding", -5_000, 5_000), ("sliding", 0, 10_000), ("w", 0, 10_000)]);
    Ok(())
}

#[tokio::test]
async fn positions_tell_a_consumer_where_to_seek() -> Result<()> {
    let mut fixture = Fixture::with(stream().manual_clock()).await?;
    let records =
        |positions: &'static [i64]| Columns::new(vec![1_000; positions.len()]).partition("p0").positions(positions);
    let other = Event::at(1_000).partition("p1").position(40);
    fixture.client.publish(STREAM, Batch::from(records(&[5, 6, 7])).event(other)).await?;

    fixture.crash().await?;
    let producer = fixture.client.producer(STREAM, ProducerOptions::new()).await?;
    assert_eq!((producer.opened().position("p0"), producer.opened().position("p1")), (Some(7), Some(40)));
    producer.send_columns(records(&[6, 7, 8])).await?;
    soon(producer.close()).await?;
    let status = fixture.status().await?;
    assert_eq!((status.events_accepted, status.events_duplicate), (5, 2));
    Ok(())
}

#[tokio::test]
async fn producer_sequences_are_kept() -> Result<()> {
    let mut fixture = Fixture::with(stream().manual_clock()).await?;
    let mut call = fixture.call("left").await?;
    call.send(1, events("a", [1]));
    call.commit(2, events("a", [2])).await?;
    fixture.client.publish_as(STREAM, "right", events("a", [3]).sequence(1)).await?;

    fixture.crash().await?;
    assert_eq!(fixture.call("left").await?.opened.sequence, 2);
    assert!(fixture.client.publish_as(STREAM, "right", events("a", [3]).sequence(1)).await?.duplicate);
    assert_eq!(fixture.status().await?.events_accepted, 3);
    Ok(())
}

#[tokio::test]
async fn outputs_and_status_read_the_same_and_offsets_go_on() -> Result<()> {
    let mut fixture = Fixture::with(stream().manual_clock()).await?;
    let batch = events("a", [1_000, 12_000]).event(Event::without_timestamp()).control(Control::advance_clock(200));
    let outputs = fixture.client.publish(STREAM, batch).await?.outputs;
    assert_eq!(outputs.len(), 3);
    let status = fixture.status().await?;

    fixture.crash().await?;
    assert_eq!(fixture.log(STREAM, 1).await?, outputs);
    assert_eq!(fixture.status().await?, status);
    assert_eq!(fixture.client.publish(STREAM, Control::finish()).await?.outputs[0].offset, 4);

    fixture.crash().await?;
    assert_status(
        &refusal(fixture.client.publish(STREAM, events("a", [1])).await),
        Code::FailedPrecondition,
        &["finish"],
    );
    Ok(())
}

#[tokio::test]
async fn every_event_counts_once_when_crashes_catch_batches_in_flight() -> Result<()> {
    const BATCHES: i64 = 200;
    let mut fixture = Fixture::with(stream().emit_interval(millis(5))).await?;
    let (producer, outputs) = fixture.client.open_with(STREAM, ProducerOptions::new(), ReadOptions::new()).await?;
    let reader = tokio::spawn(outputs.try_collect::<Vec<_>>());
    for batch in 0..BATCHES {
        producer.send_columns(Columns::new(Vec::from_iter((0..100).map(|event| batch * 1_000 + event * 10)))).await?;
        if batch % 40 == 39 {
            eventually(async || Ok(producer.confirmed_sequence() as i64 > batch - 39)).await?;
            fixture.crash().await?;
        }
    }
    soon(producer.finish()).await?;

    let seen = soon(reader).await??;
    let counts: Vec<u64> = seen.iter().filter_map(Output::as_result).map(|result| result.count).collect();
    assert_eq!(counts, [1_000; BATCHES as usize / 10]);
    assert_eq!(seen, fixture.log(STREAM, 1).await?, "an output was shown and then taken back");
    Ok(())
}

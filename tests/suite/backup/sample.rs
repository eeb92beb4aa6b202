//! A little of everything that a daemon stores, and what it must show and go on to do.
//!
//! The fixtures were made by [`fill`], so the expectations here may never change.

use anyhow::Result;
use watermark_client::proto::SubscriptionStatus;
use watermark_client::{Batch, Control, Event, Output, OutputKind, StreamConfig, WatermarkStrategy, Window};

use crate::support::*;

const PRODUCER: &str = "meter";

fn event(key: &str, timestamp_ms: i64, value: f64) -> Event<'_> {
    Event::at(timestamp_ms).key(key).partition("p").values(vec![value])
}

fn definition() -> StreamConfig {
    let windows = [Window::sliding("slide", secs(10), secs(5)), Window::session("session", secs(3))];
    windows.into_iter().fold(stream(), StreamConfig::window).partitions(["p"]).value_names(["v"]).manual_clock()
}

pub async fn fill() -> Result<Fixture> {
    let fixture = Fixture::empty().await?;
    let client = &fixture.client;
    fixture.create(WatermarkStrategy::for_bounded_out_of_orderness(secs(1)), definition()).await?;
    for name in ["deleted", "unused"] {
        fixture.create(WatermarkStrategy::for_source_watermarks(), StreamConfig::new(name, "source")).await?;
    }
    client.delete_stream("deleted").await?;
    client.set_default_emit_interval(secs(7)).await?;
    client.set_emit_interval(STREAM, millis(500)).await?;
    fixture.add_subscription("billing").await?;

    let first = [event("a", 1_000, 1.0).position(1), event("a", 2_000, 2.0).position(2), event("b", 11_000, 4.0)];
    client.publish_as(STREAM, PRODUCER, Batch::new().events(first).control(Control::advance_clock(1_000))).await?;
    client.acknowledge(STREAM, "billing", 4).await?;
    // Each of these commits holds the key three times, which takes the state log through a checkpoint.
    let long_key = "c".repeat(1_000);
    for _ in 0..40 {
        client.publish_as(STREAM, PRODUCER, event(&long_key, 12_000, 0.5)).await?;
    }
    let last = [event("a", 500, 0.0).position(4), event("a", 12_500, 8.0).position(5)];
    client.publish_as(STREAM, PRODUCER, Batch::new().events(last)).await?;
    Ok(fixture)
}

/// Like [`brief`], with each result's window and sum, and its key cut to a letter.
fn described(outputs: &[Output]) -> Vec<String> {
    let line = |(output, short): (&Output, String)| match &output.kind {
        OutputKind::Result(it) => {
            format!(
                "{} {:.1} [{}, {}) {} {}",
                it.window, it.key, it.start_ms, it.end_ms, it.count, it.aggregates[0].sum
            )
        }
        _ => short,
    };
    outputs.iter().zip(brief(outputs)).map(line).collect()
}

pub async fn assert_unchanged(fixture: &Fixture) -> Result<()> {
    let client = &fixture.client;
    let unused = StreamConfig::new("unused", "source");
    let streams = client.list_streams().await?;
    assert!(streams.starts_with(&[definition().emit_interval(millis(500))]) && streams.ends_with(&[unused]));
    assert!(streams.iter().all(|stream| stream.name() != "deleted"));
    assert_eq!(client.get_stream("unused").await?.status.emit_interval, Some(secs(7).try_into()?));

    let status = fixture.status().await?;
    assert_eq!((status.watermark_ms, status.clock_ms, status.finished), (Some(9_999), 1_000, false));
    assert_eq!((status.first_offset, status.next_offset), (1, 9));
    assert_eq!((status.events_accepted, status.events_late, status.events_duplicate), (44, 1, 0));
    assert_eq!(status.subscriptions, [SubscriptionStatus { name: "billing".into(), next_offset: 4 }]);
    let partitions = status.partitions.iter().map(|it| (&*it.name, it.watermark_ms, it.max_timestamp_ms, it.position));
    assert_eq!(Vec::from_iter(partitions), [("p", Some(9_999), Some(12_500), Some(5))]);
    let expected = [
        "w a [0, 10000) 2 3",
        "slide a [-5000, 5000) 2 3",
        "slide a [0, 10000) 2 3",
        "session a [1000, 5000) 2 3",
        "watermark 9999",
        "late 500",
        "late 500",
        "late 500",
    ];
    assert_eq!(described(&fixture.log(STREAM, 1).await?), expected);
    Ok(())
}

pub async fn assert_carries_on(fixture: &Fixture) -> Result<()> {
    assert_unchanged(fixture).await?;
    let client = &fixture.client;
    assert!(client.publish_as(STREAM, PRODUCER, Batch::from(event("a", 13_000, 99.0)).sequence(42)).await?.duplicate);
    let events = [event("a", 13_000, 99.0).position(5), event("b", 13_000, 16.0).position(6)];
    client.publish_as(STREAM, PRODUCER, Batch::new().events(events).control(Control::finish()).sequence(43)).await?;
    let expected = [
        "w a [10000, 20000) 1 8",
        "w b [10000, 20000) 2 20",
        "w c [10000, 20000) 40 20",
        "slide a [5000, 15000) 1 8",
        "slide b [5000, 15000) 2 20",
        "slide c [5000, 15000) 40 20",
        "slide a [10000, 20000) 1 8",
        "slide b [10000, 20000) 2 20",
        "slide c [10000, 20000) 40 20",
        "session c [12000, 15000) 40 20",
        "session a [12500, 15500) 1 8",
        "session b [11000, 16000) 2 20",
        "finished",
    ];
    assert_eq!(described(&fixture.log(STREAM, 9).await?), expected);
    Ok(())
}

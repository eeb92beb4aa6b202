//! What `ExplainStream` tells people. The conformance cases cover the kinds of hold.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use anyhow::Result;
use serde_json::json;
use tonic::Code;
use watermark_client::proto::Hold;
use watermark_client::{Batch, Control, Event};

use super::{day, fixture_with, publish, tumbling};
use crate::support::*;

fn now_ms() -> i64 {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_millis() as i64
}

async fn hints(fixture: &Fixture) -> Result<Vec<String>> {
    Ok(fixture.client.explain_stream(STREAM).await?.hints)
}

/// Requires one hint, with those words.
async fn assert_hint(fixture: &Fixture, words: &[&str]) -> Result<()> {
    let hints = hints(fixture).await?;
    assert!(matches!(&hints[..], [hint] if words.iter().all(|word| hint.contains(word))), "{words:?}: {hints:?}");
    Ok(())
}

#[tokio::test]
async fn the_summary_names_the_partition_and_what_to_do() -> Result<()> {
    let stream = json!({"partitions": ["busy", "silent"], "windows": tumbling()});
    let fixture = fixture_with(json!({"monotonous": {}}), stream).await?;
    let explained = fixture.client.explain_stream(STREAM).await?;
    assert_eq!((explained.hold(), explained.next_window_end_ms, explained.advice.len()), (Hold::NoEvents, None, 0));

    let busy = [1_000, 25_000].map(|ms| Event::at(day(0) + ms).partition("busy"));
    publish(&fixture, STREAM, Batch::new().events(busy).control(Control::advance_clock(1_000))).await?;
    let explained = fixture.client.explain_stream(STREAM).await?;
    assert_eq!(
        (explained.hold(), &explained.partitions[..]),
        (Hold::PartitionWithoutWatermark, &["silent".into()][..])
    );
    assert!(["silent", "idle_timeout"].iter().all(|word| explained.summary.contains(word)), "{explained:?}");
    assert_eq!((explained.next_window_end_ms, explained.hints.len()), (Some(day(0) + 10_000), 0), "{explained:?}");

    let slow = Event::at(day(0) + 15_000).partition("silent");
    publish(&fixture, STREAM, Batch::from(slow).control(Control::advance_clock(2_000))).await?;
    let explained = fixture.client.explain_stream(STREAM).await?;
    assert_eq!((explained.hold(), explained.next_window_end_ms), (Hold::SlowestPartition, Some(day(0) + 20_000)));
    assert!(explained.summary.contains("silent") && !explained.summary.contains("busy"), "{explained:?}");

    assert_status(&refusal(fixture.client.explain_stream("absent").await), Code::NotFound, &["absent"]);
    Ok(())
}

#[tokio::test]
async fn the_advice_says_what_each_bound_would_have_lost() -> Result<()> {
    let fixture = fixture_with(json!({"monotonous": {}}), json!({})).await?;
    // Of a hundred events, two are a minute behind the greatest timestamp and twenty a second. A long batch is only
    // sampled, and a fixed stride would miss the two.
    let behind_ms = |index: i64| match index % 100 {
        33 | 66 => 60_000,
        rest if rest % 5 == 4 => 1_000,
        _ => 0,
    };
    publish(&fixture, STREAM, events("a", (0..20_000).map(|index| day(0) - behind_ms(index)))).await?;

    let advice = fixture.client.explain_stream(STREAM).await?.advice;
    let bounds_ms = advice.iter().map(|it| Duration::try_from(it.bound.unwrap()).unwrap().as_millis() as i64);
    let bounds_ms = Vec::from_iter(bounds_ms);
    assert!(bounds_ms.len() > 1 && bounds_ms.is_sorted_by(|a, b| a < b), "{advice:?}");
    assert!((60_000..120_000).contains(bounds_ms.last().unwrap()), "{advice:?}");
    for (bound_ms, advised) in bounds_ms.into_iter().zip(&advice) {
        let late = (0..100).filter(|&index| behind_ms(index) > bound_ms).count();
        assert!((advised.late_fraction - late as f64 / 100.0).abs() < 0.01, "{advice:?}");
    }
    Ok(())
}

#[tokio::test]
async fn timestamps_in_seconds_get_a_hint() -> Result<()> {
    let fixture = fixture_with(json!({"monotonous": {}}), json!({"manualClock": false})).await?;
    publish(&fixture, STREAM, Event::at(now_ms() / 1_000)).await?;
    assert_hint(&fixture, &["seconds"]).await?;
    publish(&fixture, STREAM, Event::at(now_ms() - 60_000)).await?;
    assert_eq!(hints(&fixture).await?, [""; 0]);
    Ok(())
}

#[tokio::test]
async fn a_watermark_ahead_of_the_system_clock_gets_a_hint_until_it_is_rewound() -> Result<()> {
    let fixture = fixture_with(json!({"punctuated": {"everyEvent": true}}), json!({"manualClock": false})).await?;
    publish(&fixture, STREAM, Event::at(now_ms() + 1_800_000)).await?;
    assert_hint(&fixture, &["ahead", "rewind"]).await?;
    publish(&fixture, STREAM, Control::rewind(now_ms() - 60_000)).await?;
    assert_eq!(hints(&fixture).await?, [""; 0]);
    Ok(())
}

#[tokio::test]
async fn events_without_a_partition_get_a_hint_where_some_are_declared() -> Result<()> {
    let fixture = fixture_with(json!({"monotonous": {}}), json!({"partitions": ["p0"]})).await?;
    publish(&fixture, STREAM, Event::at(day(0)).partition("p0")).await?;
    assert_eq!(hints(&fixture).await?, [""; 0]);
    publish(&fixture, STREAM, Event::at(day(0))).await?;
    assert_hint(&fixture, &["partition"]).await
}

#[tokio::test]
async fn a_periodic_failure_emits_nothing_and_shows_while_it_lasts() -> Result<()> {
    let fixture = fixture_with(json!({"custom": {"onPeriodicEmit": "max_ts - 1 / (now - 1000)"}}), json!({})).await?;
    assert_eq!(publish(&fixture, STREAM, events("a", [day(0)]).control(Control::advance_clock(1_000))).await?, []);
    assert_hint(&fixture, &["on_periodic_emit", "zero"]).await?;
    assert_eq!(publish(&fixture, STREAM, Control::advance_clock(2_000)).await?[0].watermark_ms(), Some(day(0)));
    assert_eq!(hints(&fixture).await?, [""; 0]);
    Ok(())
}

#[tokio::test]
async fn the_summary_says_when_quiet_time_stands_still() -> Result<()> {
    let fixture =
        fixture_with(json!({"monotonous": {}, "idleTimeout": "3600s"}), json!({"manualClock": false})).await?;
    let stands_still =
        async || anyhow::Ok(fixture.client.explain_stream(STREAM).await?.summary.contains("stands still"));
    let mut call = fixture.call("sender").await?;
    call.commit(1, events("a", [now_ms()])).await?;
    assert!(!stands_still().await?);
    call.close().await?;
    eventually(&stands_still).await?;
    let _back = fixture.call("sender").await?;
    eventually(async || Ok(!stands_still().await?)).await
}

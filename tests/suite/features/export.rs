//! A stream with any feature carries on after export and import as if it had never stopped.

use std::ops::Range;

use anyhow::Result;
use serde_json::{Value, json};
use watermark_client::{Batch, Control, Event};

use super::{define, publish, register, tumbling};
use crate::backup::tools::{export, import, serve, succeeded};
use crate::support::*;

const STEPS: i64 = 24;
/// Between two early results, and while one partition is paused.
const EXPORTED_AT: i64 = 11;

/// A name, a strategy, a stream, and a word that the outputs after the import must hold if the feature is at work.
fn samples() -> Vec<(&'static str, Value, Value, &'static str)> {
    let bounded =
        |field: &str, value: Value| json!({"boundedOutOfOrderness": {"maxOutOfOrderness": "2s"}, field: value});
    let (usual, windowed) = (bounded("maxFutureSkew", json!("0s")), json!({"windows": tumbling()}));
    let counting = json!({"custom": {
        "state": {"n": 0},
        "updateState": {"n": "state.n + payload.t % 7"},
        "onEvent": "state.n % 3 == 0 ? ts - state.n : null",
    }});
    let from_json = json!({"jsonField": {"pointer": "/t", "format": "ms"}});
    let calendar = json!({"name": "w", "calendar": {"unit": "CALENDAR_UNIT_WEEK", "timeZone": "Asia/Tokyo"}});
    let early = json!([
        {"name": "sliding", "sliding": {"size": "10s", "slide": "5s"}, "earlyEvery": "3s"},
        {"name": "session", "session": {"gap": "3s"}, "earlyEvery": "3s"},
    ]);
    vec![
        ("custom", counting, windowed.clone(), "Punctuated"),
        ("adaptive", json!({"adaptive": {"lateFraction": 0.2, "maxBound": "9s"}}), json!({}), "Late"),
        ("json", bounded("timestampAssigner", from_json), windowed.clone(), "OnTime"),
        ("ingestion", bounded("timestampAssigner", json!({"ingestionTime": {}})), windowed.clone(), "OnTime"),
        ("aligned", bounded("maxDrift", json!("5s")), json!({}), "paused: false"),
        ("quiet", bounded("advanceWhenQuiet", json!("2s")), windowed.clone(), "Quiet"),
        ("calendar", usual.clone(), json!({"windows": [calendar]}), "OnTime"),
        ("early", usual.clone(), json!({"windows": early}), "Early"),
        ("reordered", usual.clone(), json!({"reorder": true}), "Ordered"),
        ("switched", json!({"sourceOnly": {}}), windowed, "Periodic"),
        ("timers", usual, json!({}), "Timer"),
    ]
}

/// A second of input, with timers and one rewind. Partition `b` runs ahead for a while, and later both fall silent.
fn batch(step: i64) -> Batch {
    let now_ms = (step + 1) * 1_000;
    let event = |index: i64| {
        let (partition, ahead_ms) = if index % 2 == 0 { ("a", 0) } else { ("b", if step == 9 { 9_000 } else { 0 }) };
        let timestamp_ms = now_ms + ahead_ms - (index * index * 37 + step * 611) % 3_000;
        let payload = json!({"t": timestamp_ms + 100}).to_string().into_bytes();
        Event::at(timestamp_ms).key(format!("k{}", (index + step) % 23)).partition(partition).payload(payload)
    };
    let batch = Batch::new().events((0..if (17..21).contains(&step) { 0 } else { 20 }).map(event));
    let batch =
        batch.control(Control::set_timer("k", now_ms + 4_000, [step as u8])).control(Control::advance_clock(now_ms));
    match step {
        8 => batch.control(Control::cancel_timer("k", 12_000)).control(Control::rewind(3_000)),
        _ if step == STEPS - 1 => batch.control(Control::finish()),
        _ => batch,
    }
}

async fn play(fixture: &Fixture, steps: Range<i64>) -> Result<()> {
    for (name, ..) in samples() {
        for step in steps.clone() {
            publish(fixture, name, batch(step)).await?;
        }
    }
    Ok(())
}

async fn half_played() -> Result<Fixture> {
    let fixture = Fixture::empty().await?;
    for (name, strategy, stream, _) in samples() {
        define(&fixture.client, name, &strategy, &stream).await?;
    }
    register(&fixture.client, "next", &json!({"monotonous": {}})).await?;
    fixture.client.switch_strategy("switched", "next").await?;
    fixture.client.delete_strategy("switched").await?;
    play(&fixture, 0..EXPORTED_AT).await?;
    Ok(fixture)
}

#[tokio::test]
async fn every_feature_carries_on_identically() -> Result<()> {
    let ((unbroken, mut exported), scratch) = (tokio::try_join!(half_played(), half_played())?, tempfile::tempdir()?);
    exported.daemon.kill().await?;
    succeeded(import(scratch.path(), &export(&exported.daemon.data_dir()).await?).await?);
    let copy = serve(scratch.path()).await?;
    assert_eq!(copy.client.list_strategies().await?, unbroken.client.list_strategies().await?);
    assert_eq!(copy.client.list_streams().await?, unbroken.client.list_streams().await?);

    let mut offsets = Vec::new();
    for (name, ..) in samples() {
        let status = copy.client.get_stream(name).await?.status;
        assert_eq!(status, unbroken.client.get_stream(name).await?.status, "{name}");
        offsets.push(status.next_offset);
    }
    tokio::try_join!(play(&copy, EXPORTED_AT..STEPS), play(&unbroken, EXPORTED_AT..STEPS))?;
    for ((name, .., word), offset) in samples().into_iter().zip(offsets) {
        let log = copy.log(name, 1).await?;
        assert_eq!(log, unbroken.log(name, 1).await?, "{name}");
        assert!(format!("{:?}", &log[offset as usize - 1..]).contains(word), "{name} has no {word}");
    }
    Ok(())
}

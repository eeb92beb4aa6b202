//! Timers and events that wait for their turn count towards `--max-state-size`.

use anyhow::Result;
use serde_json::{Value, json};
use tonic::Code;
use watermark_client::{Batch, Control, Event};

use super::{define, publish};
use crate::support::*;

const FLAG: &str = "--max-state-size";
/// Sixteen of these are the limit.
const PAYLOAD_BYTES: usize = MIB / 4;

/// Fills a stream with batches that each hold one payload, due at 1,000 ms.
async fn filled(stream: Value, batch: impl Fn(usize) -> Batch) -> Result<Fixture> {
    let mut fixture = Fixture::start(launch().flag(FLAG, "4MiB")).await?;
    define(&fixture.client, STREAM, &json!({"sourceOnly": {}}), &stream).await?;
    let (passed, status) = fixture.fill(STREAM, &batch).await?;
    assert_status(&status, Code::ResourceExhausted, &[FLAG]);
    assert!((14..=17).contains(&passed), "{passed} batches passed");

    fixture.crash().await?;
    assert_status(&refusal(publish(&fixture, STREAM, batch(passed)).await), Code::ResourceExhausted, &[FLAG]);
    Ok(fixture)
}

async fn await_room(fixture: &Fixture, batch: Batch) -> Result<()> {
    eventually(async || Ok(publish(fixture, STREAM, batch.clone()).await.is_ok())).await
}

#[tokio::test]
async fn timers_do_until_they_are_cancelled() -> Result<()> {
    let set = |number: usize| Batch::from(Control::set_timer(number.to_string(), 1_000, vec![7; PAYLOAD_BYTES]));
    let fixture = filled(json!({}), set).await?;
    for number in 0..8 {
        publish(&fixture, STREAM, Control::cancel_timer(number.to_string(), 1_000)).await?;
    }
    await_room(&fixture, set(0)).await
}

#[tokio::test]
async fn reordered_events_do_until_they_are_handed_back() -> Result<()> {
    let event = |timestamp_ms| Batch::from(Event::at(timestamp_ms).payload(vec![7; PAYLOAD_BYTES]));
    let fixture = filled(json!({"reorder": true}), |_| event(1_000)).await?;
    publish(&fixture, STREAM, Control::source_watermark("", 1_000)).await?;
    await_room(&fixture, event(2_000)).await
}

//! A payload, however bad, costs at most its own event.

use anyhow::Result;
use serde_json::{Value, json};
use watermark_client::{Batch, Event, RejectReason};

use super::{fixture_with, publish, rejections};
use crate::support::*;

const DEPTH: usize = 100_000;

/// Payloads in which `t` cannot be read.
fn unreadable() -> Vec<Vec<u8>> {
    let texts = [
        String::new(),
        "not json".into(),
        r#"{"t": "#.into(),
        r#"{"t": "\ud800"}"#.into(),
        r#"{"other": 1}"#.into(),
        "[".repeat(DEPTH),
        r#"{"t":"#.repeat(DEPTH),
        format!(r#"{{"t": {}{}}}"#, "[".repeat(DEPTH), "]".repeat(DEPTH)),
        format!(r#"{{"t": "{}"}}"#, "é".repeat(MIB / 2 - 8)),
    ];
    texts.into_iter().map(String::into_bytes).chain([b"{\"t\": \"\xFF\"}".to_vec(), vec![0; MIB]]).collect()
}

/// JSON in which a reader may find that `t` is 1, or may give up.
fn extreme() -> Vec<Vec<u8>> {
    let texts = [
        format!(r#"{{"x": {}{}, "t": 1}}"#, "[".repeat(DEPTH), "]".repeat(DEPTH)),
        format!(r#"{{"x": [{}0], "t": 1}}"#, "0,".repeat(MIB / 2 - 16)),
        format!(r#"{{"t": 1.{}}}"#, "0".repeat(MIB - 16)),
        format!(r#"{{"t": {}}}"#, "9".repeat(MIB - 16)),
        r#"{"t": 1e99999999999999999999}"#.into(),
    ];
    texts.map(String::into_bytes).into()
}

/// The strategy must make a watermark of each payload's `t`.
async fn assert_only_their_events_suffer(strategy: Value, reason: RejectReason) -> Result<()> {
    let fixture = fixture_with(strategy, json!({})).await?;
    let payloads = unreadable().into_iter().map(|it| (it, true)).chain(extreme().into_iter().map(|it| (it, false)));
    for (time_ms, (payload, must_fail)) in (10..).zip(payloads) {
        let good = Event::at(time_ms).payload(json!({"t": time_ms}).to_string().into_bytes());
        let outputs =
            publish(&fixture, STREAM, Batch::from(Event::at(time_ms).payload(&payload[..])).event(good)).await?;
        assert_eq!(outputs.last().unwrap().watermark_ms(), Some(time_ms), "payload {}", time_ms - 10);

        let rejected = Vec::from_iter(rejections(&outputs));
        assert!(!must_fail || rejected.iter().map(|it| it.reason()).eq([reason]), "payload {}", time_ms - 10);
        for rejected in rejected {
            assert!(rejected.event.as_ref().unwrap().payload == payload, "the event does not come back whole");
            assert!((1..1_000).contains(&rejected.detail.len()), "{:.1000}", rejected.detail);
        }
    }
    Ok(())
}

#[tokio::test]
async fn under_a_json_field() -> Result<()> {
    let assigner = json!({"jsonField": {"pointer": "/t", "format": "ms"}});
    let strategy = json!({"punctuated": {"everyEvent": true}, "timestampAssigner": assigner});
    assert_only_their_events_suffer(strategy, RejectReason::NoTimestamp).await
}

#[tokio::test]
async fn under_a_custom_generator() -> Result<()> {
    let strategy = json!({"custom": {"onEvent": "int(payload.t)"}});
    assert_only_their_events_suffer(strategy, RejectReason::GeneratorFailed).await
}

#[tokio::test]
async fn one_that_an_expression_would_copy_many_times_is_rejected() -> Result<()> {
    let expression = format!("size(payload.s{})", "+payload.s".repeat(99));
    let fixture = fixture_with(json!({"custom": {"onEvent": expression}}), json!({})).await?;
    let event = |length: usize| Event::at(0).payload(json!({"s": "x".repeat(length)}).to_string().into_bytes());
    let outputs = publish(&fixture, STREAM, Batch::from(event(MIB / 2)).event(event(3))).await?;
    assert_eq!(brief(&outputs), ["rejected GeneratorFailed", "watermark 300"]);
    Ok(())
}

#[tokio::test]
async fn one_that_no_expression_reaches_is_not_read() -> Result<()> {
    let fixture = fixture_with(json!({"custom": {"onEvent": "marker ? payload.t : ts"}}), json!({})).await?;
    let outputs = publish(&fixture, STREAM, Event::at(5).payload(&b"not json"[..])).await?;
    assert_eq!(brief(&outputs), ["watermark 5"]);
    Ok(())
}

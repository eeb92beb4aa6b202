//! Mistakes in a definition are refused at once, with their place.

use anyhow::Result;
use serde_json::{Value, json};
use watermark_client::proto;

use super::register;
use crate::bad_input::{Row, assert_all_invalid};
use crate::support::json::message;
use crate::support::{STRATEGY, STREAM};

async fn assert_strategies_invalid(rows: Vec<Row>) -> Result<()> {
    assert_all_invalid(rows, async |client, strategy| register(client, "s", strategy).await).await
}

#[tokio::test]
async fn expressions() -> Result<()> {
    let on_event = |expression: &str| json!({"custom": {"state": {"n": 0}, "onEvent": expression}});
    let updating = |updates: Value| json!({"custom": {"state": {"n": 0}, "onEvent": "ts", "updateState": updates}});
    assert_strategies_invalid(vec![
        (json!({"custom": {}}), &["on_event", "on_periodic_emit"]),
        (on_event("ts + * 2"), &["on_event", "line 1", "column 6"]),
        (on_event("ts +\n  )"), &["on_event", "line 2", "column 3"]),
        (on_event("'é"), &["on_event", "line 1"]),
        (on_event("ts + 99999999999999999999"), &["on_event", "line 1"]),
        (on_event("ts - lag"), &["on_event", "lag", "line 1", "column 6"]),
        (on_event("marker\n? ts\n: nil"), &["on_event", "nil", "line 3", "column 3"]),
        (on_event("key == 'éé' ? tss : 0"), &["on_event", "tss", "column 15"]),
        (on_event("1 + floor(ts)"), &["on_event", "floor", "column"]),
        (on_event("key.matches('a+') ? ts : null"), &["on_event", "matches", "column"]),
        (on_event("ts - state.missing"), &["on_event", "missing", "column"]),
        (on_event("values.all(v, v > 0.0) ? ts : null"), &["on_event", "loop", "column"]),
        (on_event("values.exists(v, v > 0.0) ? ts : null"), &["on_event", "loop"]),
        (on_event("size(values.map(v, v))"), &["on_event", "loop"]),
        (on_event("size({'a': [values.filter(v, true)]})"), &["on_event", "loop"]),
        (json!({"custom": {"onPeriodicEmit": "now - ts"}}), &["on_periodic_emit", "ts", "column 7"]),
        (json!({"custom": {"onPeriodicEmit": "payload.t"}}), &["on_periodic_emit", "payload"]),
        (updating(json!({"n": "state.n +"})), &["update_state", "line 1"]),
        (updating(json!({"undeclared": "1"})), &["update_state", "undeclared"]),
    ])
    .await
}

#[tokio::test]
async fn assigners() -> Result<()> {
    let field = |pointer: &str, format: &str, zone: &str| {
        let field = json!({"pointer": pointer, "format": format, "timeZone": zone});
        json!({"monotonous": {}, "timestampAssigner": {"jsonField": field}})
    };
    assert_strategies_invalid(vec![
        (json!({"monotonous": {}, "timestampAssigner": {}}), &["timestamp_assigner"]),
        (field("time", "ms", ""), &["json_field.pointer", "column 1"]),
        (field("/a~2", "ms", ""), &["json_field.pointer", "column 3"]),
        (field("/ab~", "ms", ""), &["json_field.pointer", "column 4"]),
        (field("/t", "", ""), &["json_field.format"]),
        (field("/t", "millis", ""), &["json_field.format"]),
        (field("/t", "yyyy-MM-dd", ""), &["json_field.format"]),
        (field("/t", "%Y-%m-%d %!", ""), &["json_field.format", "column 10"]),
        (field("/t", "%Y-%m-%d %", ""), &["json_field.format"]),
        (field("/t", "%H:%M:%S", ""), &["json_field.format"]),
        (field("/t", "%F %T", "Europe/Atlantis"), &["json_field.time_zone", "Europe/Atlantis"]),
    ])
    .await
}

#[tokio::test]
async fn bounds_and_durations() -> Result<()> {
    let fraction = |fraction: Value| json!({"adaptive": {"lateFraction": fraction, "maxBound": "1s"}});
    assert_strategies_invalid(vec![
        (fraction(json!(0)), &["late_fraction"]),
        (fraction(json!(1)), &["late_fraction"]),
        (fraction(json!("NaN")), &["late_fraction"]),
        (json!({"adaptive": {"lateFraction": 0.1}}), &["max_bound"]),
        (json!({"adaptive": {"lateFraction": 0.1, "minBound": "2s", "maxBound": "1s"}}), &["_bound"]),
        (json!({"monotonous": {}, "maxDrift": "-1s"}), &["max_drift"]),
        (json!({"monotonous": {}, "advanceWhenQuiet": "-1s"}), &["advance_when_quiet"]),
    ])
    .await
}

#[tokio::test]
async fn windows() -> Result<()> {
    let calendar = |unit: Value, zone: &str| json!({"name": "w", "calendar": {"unit": unit, "timeZone": zone}});
    let rows: Vec<Row> = vec![
        (calendar(json!(0), ""), &["windows[0]", "unit"]),
        (calendar(json!(9), ""), &["windows[0]", "unit"]),
        (calendar(json!("CALENDAR_UNIT_DAY"), "Mars/Olympus"), &["windows[0]", "time_zone", "Mars/Olympus"]),
        (json!({"name": "w", "session": {"gap": "1s"}, "earlyEvery": "-1s"}), &["windows[0]", "early_every"]),
    ];
    assert_all_invalid(rows, async |client, window| {
        let stream = json!({"name": "s", "strategy": STRATEGY, "windows": [window]});
        Ok(client.create_stream(message::<proto::Stream>("Stream", &stream)?).await.map(drop)?)
    })
    .await
}

#[tokio::test]
async fn controls() -> Result<()> {
    let rows: Vec<Row> = vec![
        (json!([{"setTimer": {"timestampMs": "253402300800000"}}]), &["controls[0]", "timestamp_ms"]),
        (json!([{"setTimer": {"key": "k".repeat(1_025)}}]), &["controls[0]", "key"]),
        // Base64 for just over 1 MiB.
        (json!([{"setTimer": {"payload": "AAAA".repeat(349_526)}}]), &["controls[0]", "payload"]),
        (json!([{"rewind": {"toMs": i64::MIN.to_string()}}]), &["controls[0]", "to_ms"]),
        (json!([{"finish": {}}, {"rewind": {}}]), &["controls[", "finish"]),
    ];
    assert_all_invalid(rows, async |client, controls| {
        let batch = message::<proto::Batch>("Batch", &json!({"controls": controls}))?;
        Ok(client.publish(STREAM, batch).await.map(drop)?)
    })
    .await
}

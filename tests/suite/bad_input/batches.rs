//! Malformed batches. Each holds good input before its fault, which must not be applied either.

use anyhow::Result;
use serde_json::{Value, json};
use tonic::Code;
use watermark_client::{Columns, Control, proto};

use super::{Row, assert_all_invalid, names};
use crate::support::json::message;
use crate::support::*;

fn rows() -> Vec<Row> {
    let good = json!({"timestampMs": 1, "values": [1], "position": 1});
    let event = |event: Value| json!({"events": [good, event]});
    let columns = |field: &str, value: Value| json!({"events": [good], "columns": [{"timestampsMs": [1, 2], "values": [{"values": [1, 2]}], field: value}]});
    let control = |control: Value| json!({"events": [good], "controls": [{"advanceClock": {"toMs": 2_000}}, control]});
    let long = "x".repeat(1_025);
    let joining = Vec::from_iter(names(10_001).iter().map(|name| json!({"addPartition": {"partition": name}})));
    vec![
        (event(json!({"timestampMs": 1})), &["events[1]", "values"]),
        (event(json!({"values": [1, 2]})), &["events[1]", "values"]),
        (event(json!({"values": [1], "key": long})), &["events[1]", "key"]),
        (event(json!({"values": [1], "partition": long})), &["events[1]", "partition"]),
        // In base64, two bytes over 1 MiB.
        (event(json!({"values": [1], "payload": "AAAA".repeat(349_526)})), &["events[1]", "payload"]),
        (columns("partition", json!(long)), &["columns[0]", "partition"]),
        (columns("keys", json!(["a", "b", "c"])), &["columns[0]", "keys"]),
        (columns("keys", json!(["a", long])), &["columns[0]", "keys[1]"]),
        (columns("keyIndexes", json!([0])), &["columns[0]", "key_indexes"]),
        (columns("keyIndexes", json!([0, 0])), &["columns[0]", "key_indexes"]),
        (columns("values", json!([])), &["columns[0]", "values"]),
        (columns("values", json!([{"values": [1]}])), &["columns[0]", "values[0]"]),
        (columns("positions", json!([1])), &["columns[0]", "positions"]),
        (control(json!({})), &["controls[1]"]),
        (control(json!({"advanceClock": {"toMs": 1_500}})), &["controls[1]", "to_ms"]),
        (control(json!({"sourceWatermark": {"timestampMs": i64::MAX}})), &["controls[1]", "timestamp_ms"]),
        (control(json!({"markIdle": {"partition": long}})), &["controls[1]", "partition"]),
        (json!({"controls": joining}), &["partition"]),
    ]
}

#[tokio::test]
async fn published() -> Result<()> {
    assert_all_invalid(rows(), async |client, json| {
        client.publish(STREAM, message::<proto::Batch>("Batch", json)?).await.map(drop).map_err(Into::into)
    })
    .await
}

#[tokio::test]
async fn sent_on_a_call() -> Result<()> {
    assert_all_invalid(rows(), async |client, json| {
        let mut call = Call::open(client, STREAM, "sender").await?;
        call.commit(1, message::<proto::Batch>("Batch", json)?).await
    })
    .await
}

#[tokio::test]
async fn with_too_many_events() -> Result<()> {
    let fixture = Fixture::with(stream()).await?;
    let published = fixture.client.publish(STREAM, Columns::new(vec![1; 1_000_001])).await;
    assert_status(&refusal(published), Code::InvalidArgument, &["batch"]);
    assert_eq!(fixture.status().await?.events_accepted, 0);
    Ok(())
}

#[tokio::test]
async fn with_controls_that_the_system_clock_rules_out() -> Result<()> {
    let fixture = Fixture::with(stream()).await?;
    let tomorrow_ms = fixture.status().await?.clock_ms + 86_400_000;
    let controls = [
        (Control::advance_clock(tomorrow_ms), "advance_clock"),
        (Control::source_watermark("", tomorrow_ms), "timestamp_ms"),
    ];
    for (control, field) in controls {
        let published = fixture.client.publish(STREAM, events("a", [1]).control(control)).await;
        assert_status(&refusal(published), Code::InvalidArgument, &["controls[0]", field]);
    }
    assert_eq!(fixture.status().await?.partitions, []);
    Ok(())
}

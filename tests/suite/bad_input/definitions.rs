//! Strategies and streams that can never be valid.

use anyhow::Result;
use serde_json::{Value, json};
use watermark_client::proto;

use super::{Row, assert_all_invalid, names};
use crate::support::STRATEGY;
use crate::support::json::message;

#[tokio::test]
async fn strategies() -> Result<()> {
    let bounded = |bound: &str| json!({"name": "s", "boundedOutOfOrderness": {"maxOutOfOrderness": bound}});
    let rows: Vec<Row> = vec![
        (json!({"monotonous": {}}), &["name"]),
        (json!({"name": "two words", "monotonous": {}}), &["name"]),
        (json!({"name": "-dash-first", "monotonous": {}}), &["name"]),
        (json!({"name": "n".repeat(129), "monotonous": {}}), &["name"]),
        (json!({"name": "s"}), &["generator"]),
        (bounded("-1s"), &["max_out_of_orderness"]),
        (bounded("0.0005s"), &["max_out_of_orderness"]),
        (bounded("3200000000s"), &["max_out_of_orderness", "100 years"]),
        (json!({"name": "s", "timeLag": {"lag": "-1s"}}), &["time_lag.lag"]),
        (json!({"name": "s", "punctuated": {"lag": "-1s"}}), &["punctuated.lag"]),
        (json!({"name": "s", "monotonous": {}, "idleTimeout": "-1s"}), &["idle_timeout"]),
        (json!({"name": "s", "monotonous": {}, "maxFutureSkew": "-1s"}), &["max_future_skew"]),
    ];
    assert_all_invalid(rows, async |client, json| {
        let strategy: proto::Strategy = message("Strategy", json)?;
        client.register_strategy(&strategy.name.clone(), strategy).await.map(drop).map_err(Into::into)
    })
    .await
}

#[tokio::test]
async fn streams() -> Result<()> {
    let with = |field: &str, value: Value| json!({"name": "s", "strategy": STRATEGY, field: value});
    let tumbling = |name: &str| json!({"name": name, "tumbling": {"size": "1s"}});
    let second = |window: Value| with("windows", json!([tumbling("good"), window]));
    let rows: Vec<Row> = vec![
        (with("name", json!("")), &["name"]),
        (with("name", json!("a/b")), &["name"]),
        (with("strategy", json!("")), &["strategy"]),
        (with("emitInterval", json!("-1s")), &["emit_interval"]),
        (with("partitions", json!(["p", "p"])), &["partitions[1]"]),
        (with("partitions", json!(["p".repeat(1_025)])), &["partitions[0]"]),
        (with("partitions", json!(names(10_001))), &["partitions"]),
        (with("valueNames", json!(["v", "v"])), &["value_names[1]"]),
        (with("valueNames", json!(names(65))), &["value_names", "64"]),
        (with("windows", names(17).iter().map(|name| tumbling(name)).collect()), &["windows", "16"]),
        (second(tumbling("good")), &["windows[1]", "name"]),
        (second(tumbling("")), &["windows[1]", "name"]),
        (second(json!({"name": "w"})), &["windows[1]", "kind"]),
        (second(json!({"name": "w", "tumbling": {"size": "0s"}})), &["windows[1]", "size"]),
        (second(json!({"name": "w", "sliding": {"size": "1s"}})), &["windows[1]", "slide"]),
        (second(json!({"name": "w", "sliding": {"size": "100.001s", "slide": "0.001s"}})), &["windows[1]", "slide"]),
        (second(json!({"name": "w", "session": {}})), &["windows[1]", "gap"]),
        (second(json!({"name": "w", "session": {"gap": "1s"}, "allowedLateness": "-1s"})), &["allowed_lateness"]),
    ];
    assert_all_invalid(rows, async |client, json| {
        client.create_stream(message::<proto::Stream>("Stream", json)?).await.map(drop).map_err(Into::into)
    })
    .await
}

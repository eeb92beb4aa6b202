//! The features beyond Flink's built-in generators, as far as the conformance cases cannot show them. Definitions are
//! in proto3 JSON, as the reference gives them.

mod adaptive;
mod calendar;
mod explain;
mod export;
mod expressions;
mod json_times;
mod memory;
mod payloads;
mod real_time;
mod refusals;
mod switching;

use anyhow::Result;
use serde_json::{Value, json};
use watermark_client::{Batch, Client, Output, OutputKind, proto};

use crate::support::json::message;
use crate::support::*;

const DAY_MS: i64 = 86_400_000;
const HOUR_MS: i64 = 3_600_000;

/// Midnight UTC, that many days after 1 January 2021.
const fn day(number: i64) -> i64 {
    1_609_459_200_000 + number * DAY_MS
}

async fn register(client: &Client, name: &str, strategy: &Value) -> Result<()> {
    Ok(client.register_strategy(name, message::<proto::Strategy>("Strategy", strategy)?).await.map(drop)?)
}

/// Creates a stream, and a strategy of the same name. The clock is manual unless the definition says otherwise.
async fn define(client: &Client, name: &str, strategy: &Value, stream: &Value) -> Result<()> {
    let manual_clock = stream["manualClock"] != false;
    let stream = proto::Stream { name: name.into(), strategy: name.into(), manual_clock, ..message("Stream", stream)? };
    register(client, name, strategy).await?;
    Ok(client.create_stream(stream).await.map(drop)?)
}

/// A daemon in which [`define`] has made [`STREAM`].
async fn fixture_with(strategy: Value, stream: Value) -> Result<Fixture> {
    let fixture = Fixture::empty().await?;
    define(&fixture.client, STREAM, &strategy, &stream).await?;
    Ok(fixture)
}

/// Tumbling windows of 10 s, as a stream's list of windows.
fn tumbling() -> Value {
    json!([{"name": "w", "tumbling": {"size": "10s"}}])
}

async fn publish(fixture: &Fixture, stream: &str, batch: impl Into<Batch>) -> Result<Vec<Output>> {
    Ok(soon(fixture.client.publish(stream, batch)).await?.outputs)
}

fn rejections(outputs: &[Output]) -> impl Iterator<Item = &proto::RejectedEvent> {
    outputs.iter().filter_map(|output| match &output.kind {
        OutputKind::Rejected(rejected) => Some(rejected),
        _ => None,
    })
}

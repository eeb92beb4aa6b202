//! `watermarkctl send`. This file has what its tests share.

mod counts;
mod flights;
mod forms;
mod live;
mod refusals;
mod reruns;

use std::time::Duration;

use serde_json::Value;
use watermark_client::{
    OutputKind, Punctuation, ReadOptions, StreamConfig, StreamStatus, WatermarkStrategy, Window, WindowResult,
};
use watermark_tests::PATIENCE;

use crate::support::*;

/// The flags for a file whose header is `time,key,price`.
const COLUMNS: &str = "--time-column time --key-column key --value-column price";

/// A stream with windows of 10 s, whose watermark only `finish` moves.
fn windowed(name: &str) -> StreamConfig {
    StreamConfig::new(name, "patient").window(Window::tumbling("w", Duration::from_secs(10))).manual_clock()
}

fn sales(name: &str) -> StreamConfig {
    windowed(name).value_names(["price"])
}

/// Has the stream `s`, as [`sales`] makes it, and the strategy `eager`, under which each event moves the watermark.
async fn rig() -> Rig {
    let rig = Rig::start().await;
    rig.client.register_strategy("patient", WatermarkStrategy::for_source_watermarks()).await.unwrap();
    let eager = WatermarkStrategy::for_punctuated(Punctuation::every_event());
    rig.client.register_strategy("eager", eager).await.unwrap();
    rig.client.create_stream(sales("s")).await.unwrap();
    rig
}

/// Accepted, late, rejected and duplicates, from the last line of `--output json`.
fn counts(stdout: &str) -> [u64; 4] {
    let summary: Value = json_lines(stdout).pop().unwrap();
    ["accepted", "late", "rejected", "duplicates"].map(|name| summary[name].as_u64().unwrap())
}

async fn results(rig: &Rig, stream: &str) -> Vec<WindowResult> {
    let mut outputs = rig.client.subscribe(stream, ReadOptions::new().from_oldest().stop_at_end()).await.unwrap();
    let mut results = Vec::new();
    while let Some(output) = outputs.recv().await.unwrap() {
        if let OutputKind::Result(result) = output.kind {
            results.push(result);
        }
    }
    results
}

/// Each result as `start key count sum`, with a sum for each value.
async fn sums(rig: &Rig, stream: &str) -> Vec<String> {
    let line = |result: WindowResult| {
        let sums: String = result.aggregates.iter().map(|aggregate| format!(" {}", aggregate.sum)).collect();
        format!("{} {} {}{sums}", result.start_ms, result.key, result.count)
    };
    results(rig, stream).await.into_iter().map(line).collect()
}

/// Waits until the stream's status is as wanted, also across a restart.
async fn until(rig: &Rig, stream: &str, wanted: impl Fn(&StreamStatus) -> bool) {
    let reached = async {
        while !rig.client.get_stream(stream).await.is_ok_and(|stream| wanted(&stream.status)) {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
    };
    tokio::time::timeout(PATIENCE, reached).await.expect("the stream did not get there");
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

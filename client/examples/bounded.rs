//! Counts keys in 10 s windows, with events up to 3 s out of order.
//!
//! The event at 14000 comes after the watermark has passed it and still counts, because its window
//! is open. The window fires when 23000 takes the watermark to 19999.

mod common;

use std::time::Duration;

use watermark_client::{StreamConfig, WatermarkStrategy, Window};

const NAME: &str = "example-bounded";
const EVENTS: [(&str, i64); 8] =
    [("a", 10000), ("a", 11000), ("a", 15000), ("b", 16000), ("b", 20000), ("b", 14000), ("a", 22999), ("a", 23000)];

#[tokio::main]
async fn main() -> anyhow::Result<()> {
    let client = common::connect().await?;
    client.register_strategy(NAME, WatermarkStrategy::for_bounded_out_of_orderness(Duration::from_secs(3))).await?;
    let window = Window::tumbling("w", Duration::from_secs(10));
    common::recreate(&client, StreamConfig::new(NAME, NAME).window(window)).await?;
    Ok(common::transcript(&client, NAME, &EVENTS).await?)
}

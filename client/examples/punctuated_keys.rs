//! Counts keys in 10 s windows, where only the keys `a` and `b` move the watermark.
//!
//! The event of `c` at 39999 is counted and fires nothing. Its window waits for `a` at 40000.

mod common;

use std::time::Duration;

use watermark_client::{Punctuation, StreamConfig, WatermarkStrategy, Window};

const NAME: &str = "example-punctuated-keys";
const EVENTS: [(&str, i64); 8] =
    [("a", 10000), ("b", 19999), ("a", 20000), ("b", 25000), ("b", 30000), ("b", 31000), ("c", 39999), ("a", 40000)];

#[tokio::main]
async fn main() -> anyhow::Result<()> {
    let client = common::connect().await?;
    client.register_strategy(NAME, WatermarkStrategy::for_punctuated(Punctuation::keys(["a", "b"]))).await?;
    let window = Window::tumbling("w", Duration::from_secs(10));
    common::recreate(&client, StreamConfig::new(NAME, NAME).window(window)).await?;
    Ok(common::transcript(&client, NAME, &EVENTS).await?)
}

//! An endless, even load on one stream, whose outputs do not compress.

use std::sync::LazyLock;
use std::time::Duration;

use anyhow::Result;
use watermark_client::{Batch, Client, Control, Event, StreamConfig, WatermarkStrategy, Window};

use crate::rig::Random;

pub const STREAM: &str = "load";
pub const PRODUCER: &str = "loader";
/// Those of each batch that are accepted. One more is rejected.
pub const EVENTS: u64 = 200;
pub const PAYLOAD_BYTES: u64 = 128 << 10;

/// One payload serves all batches: it is longer than LZ4 looks back.
static NOISE: LazyLock<Vec<u8>> =
    LazyLock::new(|| (0..PAYLOAD_BYTES / 8).flat_map(|seed| Random(seed).bits().to_le_bytes()).collect());

pub async fn create(client: &Client) -> Result<()> {
    client.register_strategy(STREAM, WatermarkStrategy::for_source_watermarks()).await?;
    let stream = StreamConfig::new(STREAM, STREAM)
        .window(Window::tumbling("tumbling", Duration::from_secs(10)))
        .window(Window::session("session", Duration::from_secs(3)));
    client.create_stream(stream.manual_clock()).await?;
    Ok(())
}

/// A second of events, under keys that never come back, and one event whose payload is handed back.
pub fn batch(sequence: u64) -> Batch {
    let (mut random, now_ms) = (Random(sequence), sequence as i64 * 1_000);
    Batch::new()
        .events((0..EVENTS).map(|_| Event::at(now_ms + random.below(1_000)).key(format!("{:x}", random.bits()))))
        .event(Event::without_timestamp().payload(&*NOISE))
        .control(Control::source_watermark("", now_ms))
        .sequence(sequence)
}

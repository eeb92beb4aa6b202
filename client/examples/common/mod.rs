//! What the examples share: finding the daemon, starting afresh, and printing a transcript.

use std::time::Duration;

use watermark_client::{Batch, Client, Code, Control, Event, OutputKind, Result, StreamConfig};

/// A transcript moves the clock by this much at each step, so that one periodic emit runs.
const EMIT_INTERVAL_MS: i64 = 200;

/// Connects to the address in the first argument.
pub async fn connect() -> Result<Client> {
    Client::connect(std::env::args().nth(1).unwrap_or_else(|| "127.0.0.1:50051".into())).await
}

/// Creates the stream on a manual clock, in place of one that an earlier run left.
pub async fn recreate(client: &Client, config: StreamConfig) -> Result<()> {
    match client.delete_stream(config.name()).await {
        Err(error) if error.code() != Code::NotFound => return Err(error),
        _ => {}
    }
    client.create_stream(config.manual_clock().emit_interval(Duration::from_millis(EMIT_INTERVAL_MS as u64))).await?;
    Ok(())
}

/// Publishes each event with one periodic emit, and prints what the two caused.
#[allow(dead_code, reason = "`flights` prints a report of its own")]
pub async fn transcript(client: &Client, stream: &str, events: &[(&str, i64)]) -> Result<()> {
    for (step, &(key, timestamp_ms)) in (1..).zip(events) {
        println!("event {key} at {timestamp_ms}");
        let batch = Batch::new()
            .event(Event::at(timestamp_ms).key(key))
            .control(Control::advance_clock(step * EMIT_INTERVAL_MS));
        for output in client.publish(stream, batch).await?.outputs {
            match output.kind {
                OutputKind::Watermark(watermark) => println!("  watermark {}", watermark.timestamp_ms),
                OutputKind::Result(result) => {
                    println!("  window [{}, {}): ({}, {})", result.start_ms, result.end_ms, result.key, result.count);
                }
                other => println!("  {other:?}"),
            }
        }
    }
    Ok(())
}

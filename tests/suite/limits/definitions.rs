//! The limits on the definitions of streams and strategies.

use anyhow::Result;
use watermark_client::{Control, Event, Punctuation, StreamConfig, WatermarkStrategy, Window};

use super::{assert_limit, assert_modest_peak, capped, names};
use crate::support::*;

const WIDEST: &str = "widest";

/// Tries a limit, and returns the daemon with the stream [`WIDEST`] that is at it.
async fn at_limit(limit: usize, field: &str, define: impl Fn(StreamConfig, usize) -> StreamConfig) -> Result<Fixture> {
    let fixture = capped(launch()).await?;
    let config = |size| define(StreamConfig::new(WIDEST, STRATEGY).manual_clock(), size);
    let create = async |size| fixture.client.create_stream(config(size)).await;
    assert_limit(&fixture, limit, &[field, &limit.to_string()], create).await?;
    Ok(fixture)
}

/// How many results one event gives on [`WIDEST`].
async fn results_of(fixture: &Fixture, event: Event<'_>) -> Result<u64> {
    let batch = watermark_client::Batch::from(event).control(Control::finish());
    let published = soon(fixture.client.publish(WIDEST, batch)).await?;
    assert_modest_peak(fixture, "one event")?;
    // Offsets start at 1, and the last output is the watermark.
    Ok(published.next_offset - 2)
}

#[tokio::test]
async fn a_stream_declares_ten_thousand_partitions() -> Result<()> {
    let fixture = at_limit(10_000, "partitions", |stream, count| stream.partitions(names(count))).await?;
    assert_eq!(fixture.client.get_stream(WIDEST).await?.status.partitions.len(), 10_000);
    Ok(())
}

#[tokio::test]
async fn a_stream_has_16_windows() -> Result<()> {
    let add = |stream: StreamConfig, name| stream.window(Window::tumbling(name, secs(1)));
    let fixture = at_limit(16, "windows", |stream, count| names(count).fold(stream, add)).await?;
    assert_eq!(results_of(&fixture, Event::at(1)).await?, 16);
    Ok(())
}

#[tokio::test]
async fn a_stream_has_64_values() -> Result<()> {
    let define = |stream: StreamConfig, count| stream.window(Window::tumbling("w", secs(1))).value_names(names(count));
    let fixture = at_limit(64, "value_names", define).await?;
    assert_eq!(results_of(&fixture, Event::at(1).values(vec![1.0; 64])).await?, 1);
    Ok(())
}

#[tokio::test]
async fn a_sliding_window_has_a_hundred_thousand_slides() -> Result<()> {
    let define = |stream: StreamConfig, slides| stream.window(Window::sliding("w", millis(slides as u64), millis(1)));
    let fixture = at_limit(100_000, "slide", define).await?;
    assert_eq!(results_of(&fixture, Event::at(1)).await?, 100_000);
    Ok(())
}

#[tokio::test]
async fn a_punctuated_strategy_lists_a_million_keys() -> Result<()> {
    let fixture = capped(launch()).await?;
    let strategy = |count| WatermarkStrategy::for_punctuated(Punctuation::keys(names(count)));
    let register = async |count| fixture.client.register_strategy(WIDEST, strategy(count)).await;
    assert_limit(&fixture, 1_000_000, &["keys", "1000000"], register).await
}

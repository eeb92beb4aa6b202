//! Small batches with very many outputs.

use anyhow::{Context, Result};
use futures_util::TryStreamExt;
use tonic::Code;
use watermark_client::{Batch, Control, Event, Output, ReadOptions, StreamConfig, Window};

use super::limited;
use crate::support::*;

/// Each event is in that many windows.
const WINDOWS: usize = 100;
const KEYS: usize = 200;
const WATERMARK_MS: i64 = 500_000;

fn sliding() -> Window {
    Window::sliding("w", secs(WINDOWS as u64), secs(1))
}

fn stream_with(window: Window) -> StreamConfig {
    StreamConfig::new(STREAM, STRATEGY).window(window).manual_clock()
}

/// Fires 20 MiB of results, and has a control left to apply after that.
fn large_firing() -> Batch {
    let events = (0..KEYS).map(|key| Event::at(1_000).key(format!("{key:01024}")));
    Batch::new().events(events).control(Control::source_watermark("", WATERMARK_MS)).control(Control::finish())
}

#[track_caller]
fn assert_whole_firing(outputs: &[Output]) {
    let (results, watermarks) = outputs.split_at(outputs.len() - 2);
    assert_eq!(brief(watermarks), [format!("watermark {WATERMARK_MS}"), "finished".into()]);
    let results = Vec::from_iter(results.iter().map(|output| output.as_result().expect("only results come first")));
    assert!(results.is_sorted_by_key(|result| result.end_ms) && results.iter().all(|result| result.count == 1));
    let distinct: std::collections::HashSet<_> = results.iter().map(|result| (result.end_ms, &result.key)).collect();
    assert_eq!((results.len(), distinct.len()), (KEYS * WINDOWS, KEYS * WINDOWS));
}

#[tokio::test]
async fn a_firing_over_several_commits_has_its_watermark_and_confirmation_last() -> Result<()> {
    let fixture = Fixture::with(stream_with(sliding())).await?;
    let mut call = fixture.call("sender").await?;
    call.commit(1, large_firing()).await?;
    assert_whole_firing(&call.outputs);
    assert_eq!(call.committed.next_offset, call.outputs.len() as u64 + 1);
    Ok(())
}

#[tokio::test]
async fn a_firing_goes_on_after_a_crash_and_its_resent_batch_is_a_duplicate() -> Result<()> {
    let mut fixture = Fixture::with(stream_with(sliding())).await?;
    let mut reader = fixture.client.subscribe(STREAM, ReadOptions::new().subscription("billing")).await?;
    let call = fixture.call("sender").await?;
    call.send(1, large_firing());
    let mut outputs = vec![soon(reader.recv()).await?.context("the reader ended")?];
    fixture.crash().await?;

    assert!(soon(fixture.client.publish_as(STREAM, "sender", large_firing().sequence(1))).await?.duplicate);
    assert_eq!(fixture.status().await?.watermark_ms, Some(i64::MAX), "the resend was confirmed too early");
    outputs.extend(soon(reader.try_collect::<Vec<_>>()).await?);
    assert_whole_firing(&outputs);
    Ok(())
}

#[tokio::test]
async fn a_batch_that_could_fire_more_late_results_than_the_backlog_holds_is_invalid() -> Result<()> {
    let fixture = limited("--max-backlog", "1MiB", stream_with(sliding().allowed_lateness(HOUR))).await?;
    let batch = |count: usize| events("a", vec![1_000; count]);
    fixture.client.publish(STREAM, batch(1_000).control(Control::source_watermark("", WATERMARK_MS))).await?;
    let before = fixture.status().await?;

    let status = refusal(fixture.client.publish(STREAM, batch(1_000)).await);
    assert_status(&status, Code::InvalidArgument, &["--max-backlog", "smaller"]);
    assert_eq!(fixture.status().await?, before);
    assert_eq!(fixture.client.publish(STREAM, batch(10)).await?.outputs.len(), 10 * WINDOWS);
    Ok(())
}

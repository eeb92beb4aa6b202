//! Where a reader ends, when the finishing batch gives more after the final watermark.

use anyhow::Result;
use futures_util::TryStreamExt;
use watermark_client::{Batch, Control, Output, OutputKind, ReadOptions};

use crate::support::*;

fn timer_keys(outputs: &[Output]) -> Vec<&str> {
    let keys = outputs.iter().filter_map(|output| match &output.kind {
        OutputKind::Timer(timer) => Some(timer.key.as_str()),
        _ => None,
    });
    keys.collect()
}

#[tokio::test]
async fn a_reader_ends_only_after_the_timers_that_follow_the_final_watermark() -> Result<()> {
    let fixture = Fixture::with(stream().manual_clock()).await?;
    let reader = fixture.client.subscribe(STREAM, ReadOptions::new()).await?;
    let reading = tokio::spawn(reader.try_collect::<Vec<_>>());
    // Too large for one page.
    let keys = ["a", "b", "c", "d", "e", "f"];
    let timers = keys.map(|key| Control::set_timer(key, 1, vec![7; MIB]));
    fixture.client.publish(STREAM, timers.into_iter().fold(Batch::from(Control::finish()), Batch::control)).await?;

    let outputs = soon(reading).await??;
    assert!(outputs[0].is_final());
    assert_eq!(timer_keys(&outputs), keys);

    let past_the_watermark = fixture.client.subscribe(STREAM, ReadOptions::new().from_offset(6)).await?;
    assert_eq!(timer_keys(&soon(past_the_watermark.try_collect::<Vec<_>>()).await?), ["e", "f"]);
    Ok(())
}

#[tokio::test]
async fn a_reader_ends_cleanly_if_the_finished_stream_is_deleted() -> Result<()> {
    let fixture = Fixture::with(stream().manual_clock()).await?;
    let mut reader = fixture.client.subscribe(STREAM, ReadOptions::new()).await?;
    fixture.client.publish(STREAM, Control::finish()).await?;
    assert!(soon(reader.recv()).await?.is_some_and(|output| output.is_final()));
    fixture.client.delete_stream(STREAM).await?;
    assert_eq!(soon(reader.recv()).await?, None);
    Ok(())
}

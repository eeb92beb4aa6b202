//! `--min-free-disk`, set to more than any disk has.

use std::time::Duration;

use anyhow::Result;
use watermark_client::{Control, StreamConfig};

use super::{assert_ways_out, prepare_ways_out};
use crate::support::*;

const PLENTY: &str = "1KiB";
const SHORT: &str = "1000PiB";

async fn restart_with(fixture: &mut Fixture, min_free_disk: &str) -> Result<()> {
    fixture.daemon.reconfigure(|launch| launch.flag("--min-free-disk", min_free_disk));
    fixture.crash().await
}

async fn short_of_disk(stream: StreamConfig) -> Result<Fixture> {
    let mut fixture = Fixture::with(stream).await?;
    prepare_ways_out(&fixture).await?;
    restart_with(&mut fixture, SHORT).await?;
    Ok(fixture)
}

#[tokio::test]
async fn events_are_refused_and_there_are_ways_out() -> Result<()> {
    let mut fixture = short_of_disk(stream().manual_clock()).await?;
    assert_ways_out(&fixture, &["--min-free-disk"]).await?;
    restart_with(&mut fixture, PLENTY).await?;
    let published = fixture.client.publish(STREAM, events("a", [12_000]).control(Control::finish())).await?;
    assert_eq!(brief(&published.outputs), ["a [10000, 20000) 1", "finished"]);
    Ok(())
}

#[tokio::test]
async fn periodic_emits_pause() -> Result<()> {
    let mut fixture = short_of_disk(stream().emit_interval(Duration::ZERO)).await?;
    fixture.client.set_emit_interval(STREAM, millis(10)).await?;
    tokio::time::sleep(millis(500)).await;
    assert_eq!(fixture.status().await?.watermark_ms, None);

    restart_with(&mut fixture, PLENTY).await?;
    assert_eq!(soon(fixture.client.wait_for_watermark(STREAM, 0)).await?, 999);
    Ok(())
}

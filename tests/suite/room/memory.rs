//! `--max-state-size`: only the streams that hold the most are refused.

use anyhow::Result;
use tonic::Code;
use watermark_client::{Batch, Columns, Control, Event, Window};

use super::{add_stream, assert_ways_out, limited, prepare_ways_out};
use crate::support::*;

const FLAG: &str = "--max-state-size";

/// New keys, 1 KiB each, in the window `[10000, 20000)`.
fn keys(numbers: std::ops::Range<usize>) -> Batch {
    Batch::new().events(numbers.map(|number| Event::at(15_000).key(format!("{number:01024}"))))
}

/// Streams that hold those numbers of keys, loaded in that order.
async fn holding(limit: &str, streams: &[(&str, usize)]) -> Result<Fixture> {
    let fixture = limited(FLAG, limit, stream().manual_clock()).await?;
    for &(name, count) in streams {
        add_stream(&fixture, name).await?;
        for first in (0..count).step_by(12_000) {
            fixture.client.publish(name, keys(first..count.min(first + 12_000))).await?;
        }
    }
    Ok(fixture)
}

/// Whether the stream takes one more small event.
async fn accepts(fixture: &Fixture, stream: &str) -> bool {
    let published = soon(fixture.client.publish(stream, events("a", [25_000]))).await;
    published.map_err(|error| assert_status(&refusal(Err::<(), _>(error)), Code::ResourceExhausted, &[FLAG])).is_ok()
}

#[tokio::test]
async fn state_grows_to_about_the_limit_and_there_are_ways_out() -> Result<()> {
    let fixture = limited(FLAG, "4MiB", stream().manual_clock()).await?;
    prepare_ways_out(&fixture).await?;
    let (passed, status) = fixture.fill(STREAM, |batch| keys(batch * 256..(batch + 1) * 256)).await?;
    assert_status(&status, Code::ResourceExhausted, &[FLAG]);
    // Sixteen batches are 4 MiB in keys alone, and a table may have twice the room that it uses.
    assert!((7..=16).contains(&passed), "{passed} batches passed");
    assert_ways_out(&fixture, &[FLAG]).await?;

    fixture.client.publish(STREAM, Control::source_watermark("", 19_999)).await?;
    eventually(async || Ok(accepts(&fixture, STREAM).await)).await
}

#[tokio::test]
async fn streams_about_as_large_as_the_largest_are_refused_until_there_is_room() -> Result<()> {
    // The total is below the limit before the last batch, and above it after.
    let fixture = holding("4MiB", &[("small", 100), ("second", 2_300), ("largest", 2_800)]).await?;
    assert!(!accepts(&fixture, "largest").await);
    assert!(!accepts(&fixture, "second").await);
    assert!(accepts(&fixture, "small").await);

    fixture.client.delete_stream("largest").await?;
    eventually(async || Ok(accepts(&fixture, "second").await)).await
}

#[tokio::test]
async fn well_past_the_limit_smaller_streams_are_refused_too() -> Result<()> {
    let mut fixture = holding("32MiB", &[("small", 100), ("second", 11_000), ("largest", 23_000)]).await?;
    assert!(!accepts(&fixture, "largest").await);
    assert!(accepts(&fixture, "second").await);

    fixture.daemon.reconfigure(|launch| launch.flag(FLAG, "256KiB"));
    fixture.crash().await?;
    assert!(!accepts(&fixture, "largest").await);
    assert!(!accepts(&fixture, "second").await);
    assert!(accepts(&fixture, "small").await);
    Ok(())
}

/// Columns give the key once, but each pane's journal entry has a copy.
#[tokio::test]
async fn a_small_batch_that_would_open_very_many_windows_is_invalid() -> Result<()> {
    const EVENTS: usize = 300_000;
    for window in [Window::tumbling("short", millis(1)), Window::session("short", millis(1))] {
        let fixture = limited(FLAG, "4MiB", stream().window(window).manual_clock()).await?;
        let publish = async |step_ms: i64| {
            let columns = Columns::new(Vec::from_iter((0..EVENTS as i64).map(|index| index * step_ms)));
            let columns = columns.dictionary(vec!["k".repeat(1_024)], vec![0; EVENTS]);
            soon(fixture.client.publish(STREAM, columns)).await
        };
        assert_status(&refusal(publish(2).await), Code::InvalidArgument, &[FLAG, "smaller"]);
        publish(0).await?;
        assert_eq!(fixture.status().await?.events_accepted, EVENTS as u64);
    }
    Ok(())
}

//! SIGTERM: the daemon confirms what it has, adds nothing of its own, and is gone by the deadline.

use anyhow::Result;
use tonic::Code;
use watermark_client::{Batch, Client, Control, Event, Output, StreamConfig, WatermarkStrategy, Window, proto};
use watermark_tests::Exit;

use crate::support::*;

const KEYS: usize = 1_000;
const WINDOWS: usize = 15;

/// The deadline is one that no test could wait out, so an exit shows that the daemon had no need of it.
async fn patient(stream: StreamConfig) -> Result<Fixture> {
    let fixture = Fixture::start(launch().flag("--drain-timeout", "1h")).await?;
    fixture.create(WatermarkStrategy::for_monotonous_timestamps(), stream).await?;
    Ok(fixture)
}

/// With [`long_keys`], a stream whose end fires more than fits in a reader's HTTP/2 window, or in several commits, and
/// less than a stream keeps.
fn wide_stream() -> StreamConfig {
    StreamConfig::new(STREAM, STRATEGY).window(Window::sliding("w", secs(WINDOWS as u64), secs(1))).manual_clock()
}

fn long_keys() -> Batch {
    Batch::new().events((0..KEYS).map(|key| Event::at(0).key(format!("{key:01000}"))))
}

async fn subscribe(client: &Client) -> Result<tonic::Streaming<proto::SubscribeResponse>> {
    let request = proto::SubscribeRequest { stream: STREAM.into(), ..Default::default() };
    Ok(client.raw().subscribe(request).await?.into_inner())
}

#[track_caller]
fn assert_clean(exit: &Exit) {
    assert_eq!(exit.status.code(), Some(0), "{exit:#?}");
}

#[tokio::test]
async fn what_each_producer_had_applied_is_confirmed() -> Result<()> {
    let mut fixture = patient(stream().manual_clock()).await?;
    let (mut left, mut right) = (fixture.call("left").await?, fixture.call("right").await?);
    for sequence in 1..=500 {
        left.send(sequence, events("a", 0..100));
        right.send(sequence, events("b", 0..100));
    }
    left.confirmed(1).await?;

    let (exit, left_end, right_end) = tokio::try_join!(fixture.daemon.terminate(), left.failure(), right.failure())?;
    assert_clean(&exit);
    assert_status(&left_end, Code::Unavailable, &[]);
    assert_status(&right_end, Code::Unavailable, &[]);

    fixture.resume().await?;
    assert_eq!(fixture.call("left").await?.opened.sequence, left.committed.sequence);
    assert_eq!(fixture.call("right").await?.opened.sequence, right.committed.sequence);
    assert_eq!(fixture.status().await?.events_accepted, (left.committed.sequence + right.committed.sequence) * 100);
    Ok(())
}

#[tokio::test]
async fn waiting_calls_end_as_unavailable_with_no_emit_and_no_finish() -> Result<()> {
    let mut fixture = patient(stream().emit_interval(HOUR)).await?;
    let mut reader = subscribe(&fixture.client).await?;
    let mut call = fixture.call("sender").await?;
    call.commit(1, events("a", [1_000, 25_000])).await?;
    let before = fixture.status().await?;

    let (exit, ending, read) = tokio::join!(fixture.daemon.terminate(), call.failure(), soon(reader.message()));
    assert_clean(&exit?);
    assert_status(&ending?, Code::Unavailable, &[]);
    assert_status(&refusal(read), Code::Unavailable, &[]);
    assert_eq!(call.outputs, []);

    fixture.resume().await?;
    let after = fixture.status().await?;
    assert_eq!((after.watermark_ms, after.finished, after.next_offset), (None, false, before.next_offset));
    let outputs = fixture.client.publish(STREAM, Control::finish()).await?.outputs;
    assert_eq!(brief(&outputs), ["a [0, 10000) 1", "a [20000, 30000) 1", "finished"]);
    Ok(())
}

#[tokio::test]
async fn a_reader_that_has_stopped_reading_is_left_at_the_deadline() -> Result<()> {
    let mut fixture = Fixture::start(launch().flag("--drain-timeout", "200ms")).await?;
    fixture.create(WatermarkStrategy::for_monotonous_timestamps(), wide_stream()).await?;
    let stalled = subscribe(&Client::connect(fixture.daemon.address()).await?).await?;
    let end = fixture.client.publish(STREAM, long_keys().control(Control::finish())).await?.next_offset;
    // By the time that another reader has had everything, the stalled one's window is full.
    let shown = fixture.log(STREAM, 1).await?;

    assert_clean(&fixture.daemon.terminate().await?);
    drop(stalled);

    fixture.resume().await?;
    assert_eq!(shown.len() as u64, end - 1);
    assert!(fixture.log(STREAM, 1).await? == shown, "the outputs changed");
    Ok(())
}

#[tokio::test]
async fn a_long_firing_carries_on_after_the_restart() -> Result<()> {
    let mut fixture = patient(wide_stream()).await?;
    fixture.client.publish(STREAM, long_keys()).await?;
    let mut call = fixture.call("sender").await?;
    let mut reader = subscribe(&Client::connect(fixture.daemon.address()).await?).await?;
    call.send(1, Control::finish());
    soon(reader.message()).await?.expect("the first results come");
    drop(reader);

    let (exit, ending) = tokio::try_join!(fixture.daemon.terminate(), call.failure())?;
    assert_clean(&exit);
    assert_status(&ending, Code::Unavailable, &[]);

    fixture.resume().await?;
    eventually(async || Ok(fixture.status().await?.next_offset as usize == KEYS * WINDOWS + 2)).await?;
    assert!(fixture.client.publish_as(STREAM, "sender", Batch::from(Control::finish()).sequence(1)).await?.duplicate);
    let log = fixture.log(STREAM, 1).await?;
    assert!(log.starts_with(&call.outputs), "an output was shown and then taken back");
    assert!(log.last().is_some_and(Output::is_final));
    let fired =
        log.iter().filter_map(Output::as_result).map(|result| (result.end_ms, result.key.parse(), result.count));
    let expected = (1..=WINDOWS as i64).flat_map(|end| (0..KEYS).map(move |key| (end * 1_000, Ok(key), 1)));
    assert!(fired.eq(expected), "a result is missing, repeated or out of order");
    Ok(())
}

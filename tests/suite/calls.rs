//! The life of a `StreamEvents` call: who hears what, and how it ends.

use std::time::Duration;

use anyhow::Result;
use tonic::Code;
use watermark_client::proto::stream_events_request::Kind as Request;
use watermark_client::{Control, Event, StreamConfig, proto};

use crate::support::*;

/// What a call delivers if it sends one batch and half-closes.
async fn half_close(config: StreamConfig) -> Result<Vec<String>> {
    let fixture = Fixture::with(config).await?;
    let mut call = fixture.call("").await?;
    call.send(1, events("a", [1_000, 2_000, 12_000]));
    call.close().await?;
    assert_eq!(call.committed.sequence, 1);
    assert!(!fixture.status().await?.finished);
    Ok(brief(&call.outputs))
}

#[tokio::test]
async fn half_closing_runs_one_periodic_emit() -> Result<()> {
    assert_eq!(half_close(stream().emit_interval(HOUR)).await?, ["a [0, 10000) 2", "watermark 11999"]);
    Ok(())
}

#[tokio::test]
async fn half_closing_runs_no_emit_on_a_manual_clock_or_with_interval_zero() -> Result<()> {
    for config in [stream().manual_clock(), stream().emit_interval(Duration::ZERO)] {
        assert_eq!(half_close(config).await?, [""; 0]);
    }
    Ok(())
}

#[tokio::test]
async fn a_confirmation_follows_the_outputs_of_its_batch() -> Result<()> {
    let fixture = Fixture::with(stream().manual_clock()).await?;
    let mut call = fixture.call("").await?;
    call.commit(1, events("a", [1_000]).control(Control::finish())).await?;
    assert_eq!(brief(&call.outputs), ["a [0, 10000) 1", "finished"]);
    assert_eq!(call.committed.next_offset, 3);
    Ok(())
}

#[tokio::test]
async fn many_calls_feed_and_read_one_stream() -> Result<()> {
    let fixture = Fixture::with(stream().manual_clock()).await?;
    let (mut left, mut right) = (fixture.call("left").await?, fixture.call("").await?);
    let open = proto::Open { stream: STREAM.into(), skip_outputs: true, ..Default::default() };
    let mut deaf = Call::start(&fixture.client, Request::Open(open)).await?;
    for call in [&mut left, &mut right, &mut deaf] {
        call.commit(1, events("a", [1_000])).await?;
    }
    deaf.send(2, Control::finish());
    deaf.close().await?;
    assert_eq!(deaf.outputs, []);
    for mut call in [left, right] {
        call.watermark(i64::MAX).await?;
        assert_eq!(brief(&call.outputs), ["a [0, 10000) 3", "finished"]);
    }
    Ok(())
}

#[tokio::test]
async fn a_client_may_send_everything_before_it_reads() -> Result<()> {
    // Each comes back whole, and together they overfill the client's flow-control window.
    const EVENTS: u64 = 24;
    let fixture = Fixture::with(stream().manual_clock()).await?;
    let mut call = fixture.call("").await?;
    (1..=EVENTS).for_each(|sequence| call.send(sequence, Event::without_timestamp().payload(vec![7; 1 << 19])));
    eventually(async || Ok(fixture.status().await?.events_rejected == EVENTS)).await?;
    call.close().await?;
    assert_eq!((call.committed.sequence, call.outputs.len() as u64), (EVENTS, EVENTS));
    Ok(())
}

#[tokio::test]
async fn a_refused_batch_ends_the_call_after_those_before_it_are_confirmed() -> Result<()> {
    let fixture = Fixture::with(stream().manual_clock()).await?;
    let mut call = fixture.call("sender").await?;
    call.send(1, events("a", [1_000]));
    call.send(2, events("a", [2_000]));
    call.send(3, events("a", [3_000]).event(Event::at(4_000).values(vec![1.0])));
    call.send(4, events("a", [5_000]));
    call.send(0, events("a", [6_000]));
    assert_status(&call.failure().await?, Code::InvalidArgument, &["events[1]", "values"]);
    assert_eq!(call.committed.sequence, 2);

    let opened = fixture.call("sender").await?.opened;
    assert_eq!((opened.sequence, opened.status.unwrap().events_accepted), (2, 2));
    Ok(())
}

#[tokio::test]
async fn open_comes_first_and_only_once() -> Result<()> {
    let fixture = Fixture::with(stream().manual_clock()).await?;
    let unopened = Call::start(&fixture.client, Request::Batch(events("a", [1]).into())).await;
    assert_status(&refusal(unopened), Code::InvalidArgument, &[]);

    for message in [Some(Request::Open(proto::Open { stream: STREAM.into(), ..Default::default() })), None] {
        let mut call = fixture.call("").await?;
        call.send_message(message);
        assert_status(&call.failure().await?, Code::InvalidArgument, &[]);
    }
    assert_eq!(fixture.status().await?.events_accepted, 0);
    Ok(())
}

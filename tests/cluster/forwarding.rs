//! A call means the same through any member as it does at its stream's owner.

use anyhow::{Context, Result};
use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt};
use tonic::{Code, Status};
use watermark_client::proto::stream_events_request::Kind as Request;
use watermark_client::{Client, Control, Event, proto};
use watermark_tests::{Daemon, Nats};

use crate::support::*;
use crate::trio::*;

/// Starts a call over bare HTTP/2. A tonic channel would enforce the deadline itself, and half-close before it cancels.
async fn bare_call(
    daemon: &Daemon,
    method: &str,
    timeout: &str,
    messages: &[impl prost::Message],
) -> Result<(h2::client::ResponseFuture, h2::SendStream<Bytes>)> {
    let (mut sender, connection) =
        h2::client::handshake(tokio::net::TcpStream::connect(daemon.address()).await?).await?;
    tokio::spawn(connection);
    let head = ::http::Request::post(format!("{}/watermark.v1.WatermarkService/{method}", daemon.url()));
    let head = head.header("content-type", "application/grpc").header("grpc-timeout", timeout);
    let (reply, mut body) = sender.send_request(head.body(())?, false)?;
    for message in messages.iter().map(prost::Message::encode_to_vec) {
        body.send_data([&[0][..], &(message.len() as u32).to_be_bytes(), &message].concat().into(), false)?;
    }
    Ok((reply, body))
}

/// Waits until the owner has seen the end of a named producer's call, which stops quiet time.
async fn producer_has_gone(owner: &Client) -> Result<()> {
    eventually(async || {
        let before = status(owner).await?.partitions;
        tokio::time::sleep(millis(20)).await;
        Ok(status(owner).await?.partitions == before)
    })
    .await
}

#[tokio::test]
async fn a_refusal_keeps_its_code_message_and_details() -> Result<()> {
    let trio = Trio::with(stream(), LONG_LEASE).await?;
    let mut expected = None;
    for client in &trio.clients {
        let mut call = Call::open(client, STREAM, "").await?;
        call.send(1, Event::at(1).values(vec![1.0]));
        let refusals = [
            call.failure().await?,
            refusal(Call::open(client, STREAM, "né 100%").await),
            refusal(Call::open(client, "absent", "").await),
            refusal(client.publish_as(STREAM, "sender", events("a", [1]).sequence(5)).await),
            refusal(client.create_stream(stream().manual_clock()).await),
            refusal(client.acknowledge(STREAM, "absent", 1).await),
            refusal(client.get_stream("no such name").await),
        ];
        use Code::*;
        let codes = [InvalidArgument, InvalidArgument, NotFound, FailedPrecondition, AlreadyExists, NotFound];
        assert_eq!(refusals.each_ref().map(Status::code)[..6], codes);
        assert!(refusals.iter().all(|status| !status.details().is_empty()), "{refusals:?}");
        let seen = refusals.map(|status| (status.code(), status.message().to_owned(), status.details().to_vec()));
        assert_eq!(*expected.get_or_insert(seen.clone()), seen);
    }
    Ok(())
}

#[tokio::test]
async fn a_half_close_runs_an_emit_and_a_cancel_or_a_lost_member_does_not() -> Result<()> {
    const CANCELS: u64 = 8;
    let mut trio = Trio::with(stream().emit_interval(HOUR), LONG_LEASE).await?;
    let [owner, other, third] = trio.clients.clone();
    for sent in 1..=CANCELS {
        let open = proto::Open { stream: STREAM.into(), producer: "sender".into(), ..Default::default() };
        let requests = [Request::Open(open), Request::Batch(events("a", [1_000]).into())];
        let requests = requests.map(|kind| proto::StreamEventsRequest { kind: Some(kind) });
        let (_reply, mut body) = bare_call(trio.daemon(1), "StreamEvents", "1H", &requests).await?;
        eventually(async || Ok(status(&owner).await?.events_accepted == sent)).await?;
        body.send_reset(h2::Reason::CANCEL);
        producer_has_gone(&owner).await?;
        assert_eq!(status(&owner).await?.watermark_ms, None, "cancel {sent} has run an emit");
    }

    let mut call = Call::open(&third, STREAM, "sender").await?;
    call.commit(CANCELS + 1, events("a", [2_000])).await?;
    trio.daemon(2).kill().await?;
    producer_has_gone(&owner).await?;
    assert_eq!(status(&owner).await?.watermark_ms, None);

    let mut call = Call::open(&other, STREAM, "sender").await?;
    call.send(CANCELS + 2, events("a", [12_000]));
    call.close().await?;
    assert_eq!(call.committed.sequence, CANCELS + 2);
    assert_eq!(brief(&call.outputs), [&format!("a [0, 10000) {}", CANCELS + 1), "watermark 11999"]);
    Ok(())
}

#[tokio::test]
async fn the_batches_before_an_oversized_one_are_confirmed() -> Result<()> {
    let launch = launch().flag("--max-request-size", "64KiB");
    let trio = Trio::start(Nats::single().await?, launch, stream(), LONG_LEASE, plain).await?;
    let other = &trio.clients[1];
    for bytes in [65 << 10, MIB] {
        let oversized = || Event::at(3).payload(vec![7; bytes]);
        let mut call = Call::open(other, STREAM, "").await?;
        call.send(1, events("a", [1]));
        call.send(2, events("a", [2]));
        call.send(3, oversized());
        call.send(4, events("a", [4]));
        assert_status(&call.failure().await?, Code::InvalidArgument, &["--max-request-size"]);
        assert_eq!(call.committed.sequence, 2);
        let published = other.publish(STREAM, oversized()).await;
        assert_status(&refusal(published), Code::InvalidArgument, &["--max-request-size"]);
    }
    let after = status(other).await?;
    assert_eq!(after.events_accepted + after.events_late, 4);
    Ok(())
}

#[tokio::test]
async fn a_wait_ends_at_its_deadline_or_with_the_watermark() -> Result<()> {
    let mut trio = Trio::with(stream().manual_clock(), LONG_LEASE).await?;
    let request = [proto::WaitForWatermarkRequest { stream: STREAM.into(), timestamp_ms: 100 }];
    let [owner, other, _] = trio.clients.clone();
    let mut waiting = std::pin::pin!(other.wait_for_watermark(STREAM, 100));

    let (reply, mut body) = bare_call(trio.daemon(1), "WaitForWatermark", "500m", &request).await?;
    body.send_data(Bytes::new(), true)?;
    let reply = tokio::select! {
        reply = soon(reply) => reply?,
        early = &mut waiting => panic!("the wait ended with {early:?}"),
    };
    assert_status(&Status::from_header_map(reply.headers()).context("no status")?, Code::DeadlineExceeded, &[]);

    owner.publish(STREAM, Control::source_watermark("", 150)).await?;
    assert_eq!(soon(waiting).await?, 150);
    Ok(())
}

#[tokio::test]
async fn a_second_open_through_another_member_aborts_the_first() -> Result<()> {
    let trio = Trio::with(stream().manual_clock(), LONG_LEASE).await?;
    let mut older = Call::open(&trio.clients[0], STREAM, "sender").await?;
    for (sequence, through) in (1..).zip([1, 2, 0]) {
        older.commit(sequence, events("a", [1])).await?;
        let newer = Call::open(&trio.clients[through], STREAM, "sender").await?;
        assert_eq!(newer.opened.sequence, sequence);
        assert_status(&older.failure().await?, Code::Aborted, &["sender"]);
        older = newer;
    }
    Ok(())
}

#[tokio::test]
async fn a_stalled_reader_holds_nobody_up_and_misses_nothing() -> Result<()> {
    // More than the flow-control windows on the way hold.
    const OUTPUTS: usize = 10;
    let trio = Trio::with(stream().manual_clock(), LONG_LEASE).await?;
    let subscribe = async || {
        let request = proto::SubscribeRequest { stream: STREAM.into(), ..Default::default() };
        let pages = trio.cluster.members[1].client().await?.raw().subscribe(request).await?.into_inner();
        anyhow::Ok(pages.map_ok(|page| page.outputs[0].offset).take(OUTPUTS).try_collect::<Vec<_>>())
    };
    let (stalled, eager) = (subscribe().await?, subscribe().await?);
    let produce = async {
        for _ in 0..OUTPUTS {
            trio.clients[1].publish(STREAM, bulky()).await?;
        }
        anyhow::Ok(())
    };
    let (produced, read) = soon(async { tokio::join!(produce, eager) }).await;
    produced?;
    let all = Vec::from_iter(1..=OUTPUTS as u64);
    assert_eq!((read?, soon(stalled).await?), (all.clone(), all));
    Ok(())
}

#[tokio::test]
async fn calls_to_a_stopped_owner_end_as_unavailable() -> Result<()> {
    let mut trio = Trio::with(stream().manual_clock(), SHORT_LEASE).await?;
    let other = trio.clients[1].clone();
    let mut call = answered(async || Call::open(&other, STREAM, "sender").await).await?;
    call.commit(1, events("a", [1])).await?;

    pause(trio.daemon(0)).await?;
    call.send(2, events("a", [2]));
    let mut raw = other.raw();
    let wait = raw.wait_for_watermark(proto::WaitForWatermarkRequest { stream: STREAM.into(), timestamp_ms: 1 });
    let (open, unary, waited) = soon(async { tokio::join!(call.failure(), other.get_stream(STREAM), wait) }).await;
    for ended in [open?, refusal(unary), refusal(waited)] {
        assert_status(&ended, Code::Unavailable, &["call again"]);
    }
    assert_eq!(answered(async || Call::open(&other, STREAM, "sender").await).await?.opened.sequence, 1);
    Ok(())
}

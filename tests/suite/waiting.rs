//! `WaitForWatermark`, and the ways in which a wait can end.

use anyhow::Result;
use tokio::task::JoinHandle;
use tokio::time::sleep;
use tonic::Code;
use watermark_client::{Control, proto};

use crate::support::*;

/// Starts a wait, and sees that it does not end at once.
async fn waiting(fixture: &Fixture, timestamp_ms: i64) -> JoinHandle<watermark_client::Result<i64>> {
    let client = fixture.client.clone();
    let wait = tokio::spawn(async move { client.wait_for_watermark(STREAM, timestamp_ms).await });
    sleep(millis(100)).await;
    assert!(!wait.is_finished(), "the wait for {timestamp_ms} ended with {:?}", wait.await);
    wait
}

#[tokio::test]
async fn it_returns_once_the_watermark_has_reached_the_timestamp() -> Result<()> {
    let fixture = Fixture::with(stream().manual_clock()).await?;
    fixture.client.publish(STREAM, Control::source_watermark("", 99)).await?;
    let (near, last) = (waiting(&fixture, 100).await, waiting(&fixture, i64::MAX).await);
    fixture.client.publish(STREAM, Control::source_watermark("", 100)).await?;
    assert_eq!(soon(near).await??, 100);
    assert_eq!(soon(fixture.client.wait_for_watermark(STREAM, 50)).await?, 100);

    fixture.client.publish(STREAM, Control::finish()).await?;
    assert_eq!(soon(last).await??, i64::MAX);
    Ok(())
}

#[tokio::test]
async fn it_ends_at_the_deadline_of_the_call() -> Result<()> {
    let fixture = Fixture::with(stream().manual_clock()).await?;
    // A tonic channel would enforce the deadline itself, and so hide what the daemon does.
    let socket = tokio::net::TcpStream::connect(fixture.daemon.address()).await?;
    let (mut sender, connection) = h2::client::handshake(socket).await?;
    tokio::spawn(connection);
    let head =
        ::http::Request::post(format!("{}/watermark.v1.WatermarkService/WaitForWatermark", fixture.daemon.url()))
            .header("content-type", "application/grpc")
            .header("te", "trailers")
            .header("grpc-timeout", "100m");
    let (reply, mut body) = sender.send_request(head.body(())?, false)?;
    let request = proto::WaitForWatermarkRequest { stream: STREAM.into(), timestamp_ms: 1 };
    let message = prost::Message::encode_to_vec(&request);
    body.send_data([&[0, 0, 0, 0, message.len() as u8], &message[..]].concat().into(), true)?;

    let status = tonic::Status::from_header_map(soon(reply).await?.headers());
    assert_eq!(status.map(|status| status.code()), Some(Code::DeadlineExceeded));
    Ok(())
}

#[tokio::test]
async fn it_ends_with_its_stream() -> Result<()> {
    let fixture = Fixture::with(stream().manual_clock()).await?;
    let wait = waiting(&fixture, 0).await;
    fixture.client.delete_stream(STREAM).await?;
    for ended in [soon(wait).await?, soon(fixture.client.wait_for_watermark(STREAM, 0)).await] {
        assert_status(&refusal(ended), Code::NotFound, &[STREAM]);
    }
    Ok(())
}

#[tokio::test]
async fn it_holds_up_no_stop_and_the_client_crate_carries_it_over_a_restart() -> Result<()> {
    let mut fixture = Fixture::start(launch().flag("--drain-timeout", "1h")).await?;
    fixture.create(watermark_client::WatermarkStrategy::for_source_watermarks(), stream()).await?;
    let wait = waiting(&fixture, 100).await;
    assert!(fixture.daemon.terminate().await?.status.success());
    fixture.resume().await?;
    fixture.client.publish(STREAM, Control::source_watermark("", 150)).await?;
    assert_eq!(soon(wait).await??, 150);
    Ok(())
}

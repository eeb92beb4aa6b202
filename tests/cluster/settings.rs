//! Emit intervals and switched strategies, as the members other than a stream's owner see them.

use anyhow::Result;
use rustix::process::Signal;
use tonic::Code;
use watermark_client::{Client, StreamConfig, WatermarkStrategy};

use crate::support::*;
use crate::trio::*;

async fn in_force(client: &Client, stream: &str) -> Result<std::time::Duration> {
    Ok(answered(async || client.get_stream(stream).await).await?.status.emit_interval.unwrap_or_default().try_into()?)
}

#[tokio::test]
async fn the_default_interval_acts_on_every_member_once_it_is_confirmed() -> Result<()> {
    let mut trio = Trio::with(stream().emit_interval(secs(7)), LONG_LEASE).await?;
    let names = trio.stream_for_each().await?;
    for (through, interval) in trio.clients.iter().zip([Some(secs(9)), None, Some(HOUR)]) {
        let confirmed = through.set_default_emit_interval(interval).await?;
        assert_eq!(confirmed, interval.unwrap_or(millis(200)));
        for (owner, name) in trio.clients.iter().zip(&names) {
            assert_eq!(in_force(owner, name).await?, confirmed);
        }
    }
    assert_eq!(in_force(&trio.clients[1], STREAM).await?, secs(7));

    let mut call = Call::open(&trio.clients[1], &names[2], "").await?;
    call.commit(1, events("a", [1_000])).await?;
    trio.clients[0].set_default_emit_interval(millis(10)).await?;
    call.watermark(999).await?;

    // A member that starts later goes by the stored default, and not by its flag.
    trio.daemon(2).reconfigure(|launch| launch.flag("--emit-interval", "3s"));
    trio.daemon(2).restart().await?;
    assert_eq!(in_force(&trio.clients[0], &names[2]).await?, millis(10));
    Ok(())
}

#[tokio::test]
async fn the_default_interval_is_not_confirmed_while_a_member_cannot_take_it_up() -> Result<()> {
    let mut trio = Trio::with(stream(), LONG_LEASE).await?;
    let [owner, other, _] = trio.clients.clone();
    pause(trio.daemon(0)).await?;
    let mut setting = std::pin::pin!(other.set_default_emit_interval(secs(9)));
    assert!(tokio::time::timeout(millis(500), &mut setting).await.is_err());
    trio.daemon(0).signal(Signal::CONT)?;
    soon(setting).await?;
    assert_eq!(in_force(&owner, STREAM).await?, secs(9));
    Ok(())
}

#[tokio::test]
async fn a_switch_and_an_interval_show_everywhere_and_outlive_the_owner() -> Result<()> {
    let mut trio = Trio::with(stream(), SHORT_LEASE).await?;
    let [_, other, third] = trio.clients.clone();
    answered(async || other.register_strategy("source", WatermarkStrategy::for_source_watermarks()).await).await?;
    answered(async || other.switch_strategy(STREAM, "source").await).await?;
    answered(async || third.set_emit_interval(STREAM, secs(5)).await).await?;
    let expected = StreamConfig::from(watermark_client::proto::Stream {
        strategy: "source".into(),
        ..stream().emit_interval(secs(5)).into()
    });
    let assert_shown_by = async |clients: &[Client]| {
        for client in clients {
            assert_eq!(answered(async || client.list_streams().await).await?, std::slice::from_ref(&expected));
            let deleted = answered(async || client.delete_strategy("source").await).await;
            assert_status(&refusal(deleted), Code::FailedPrecondition, &[STREAM, "source"]);
        }
        anyhow::Ok(())
    };
    assert_shown_by(&trio.clients).await?;

    trio.daemon(0).kill().await?;
    assert_shown_by(&trio.clients[1..]).await?;
    // The strategy that the stream was created with is free, and the next owner does without it.
    answered(async || third.delete_strategy(STRATEGY).await).await?;
    assert_eq!(answered(async || other.get_stream(STREAM).await).await?.config, expected);
    assert_shown_by(&trio.clients[1..]).await
}

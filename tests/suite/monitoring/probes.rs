//! The probes tell the truth in each phase of the daemon's life.

use std::io::Write;
use std::process::Command;

use anyhow::Result;
use rustix::process::Signal;
use tokio::net::{TcpListener, TcpStream};
use watermark_client::{Client, WatermarkStrategy, proto};

use super::{get, start};
use crate::support::*;

/// The statuses of `/livez` and `/readyz`, and the latter's words.
async fn probe(fixture: &Fixture) -> Result<(u16, u16, String)> {
    let (live, ready) = (get(fixture, "/livez").await?, get(fixture, "/readyz").await?);
    Ok((live.status, ready.status, ready.body))
}

#[tokio::test]
async fn during_recovery_the_daemon_is_alive_and_not_ready() -> Result<()> {
    let mut fixture = start(launch()).await?;
    fixture.daemon.kill().await?;
    // Recovery starts by reading this file, so as a pipe it holds recovery up until it is written.
    let format_file = fixture.daemon.data_dir().join("FORMAT");
    let format = std::fs::read(&format_file)?;
    std::fs::remove_file(&format_file)?;
    assert!(Command::new("mkfifo").arg(&format_file).status()?.success());

    fixture.daemon.spawn()?;
    assert_eq!(probe(&fixture).await?, (200, 503, "the daemon is recovering its state\n".into()));
    assert!(TcpStream::connect(fixture.daemon.address()).await.is_err());
    assert!(get(&fixture, "/metrics").await?.body.contains("\nwatermarkd_ready 0\n"));
    assert_eq!(get(&fixture, "/page/streams").await?.status, 503);

    let mut pipe = std::fs::File::create(&format_file)?;
    std::fs::remove_file(&format_file)?;
    std::fs::write(&format_file, &format)?;
    pipe.write_all(&format)?;
    drop(pipe);
    eventually(async || Ok(probe(&fixture).await? == (200, 200, "ok\n".into()))).await?;
    assert_eq!(Client::connect(fixture.daemon.address()).await?.list_streams().await?, []);
    Ok(())
}

#[tokio::test]
async fn while_draining_the_daemon_is_alive_and_not_ready() -> Result<()> {
    let mut fixture = start(launch().flag("--drain-timeout", "1h")).await?;
    fixture.create(WatermarkStrategy::for_monotonous_timestamps(), stream()).await?;
    fixture.add_outputs(12).await?;
    // A reader that does not read keeps the drain going.
    let request = proto::SubscribeRequest { stream: STREAM.into(), from_offset: 1, ..Default::default() };
    let stalled = Client::connect(fixture.daemon.address()).await?.raw().subscribe(request).await?;

    fixture.daemon.signal(Signal::TERM)?;
    fixture.daemon.logs().find(|line| line.contains("draining").then_some(())).await?;
    assert_eq!(probe(&fixture).await?, (200, 503, "the daemon is draining\n".into()));
    drop(stalled);
    assert!(fixture.daemon.exit().await?.status.success());
    Ok(())
}

#[tokio::test]
async fn idle_connections_do_not_lock_probes_out() -> Result<()> {
    let fixture = start(launch()).await?;
    let mut idle = Vec::new();
    for _ in 0..300 {
        idle.push(TcpStream::connect(fixture.daemon.http_address().await?).await?);
    }
    assert_eq!(get(&fixture, "/livez").await?.status, 200);
    soon(idle[0].readable()).await?;
    assert_eq!(idle[0].try_read(&mut [0])?, 0, "the oldest has been closed");
    Ok(())
}

#[tokio::test]
async fn an_address_that_cannot_be_bound_stops_the_start() -> Result<()> {
    let taken = TcpListener::bind("127.0.0.1:0").await?;
    for address in [taken.local_addr()?.to_string(), "9464".into()] {
        let exit = launch().flag("--http-listen", &address).run_to_exit().await?;
        assert_eq!((exit.status.code(), exit.lines.len()), (Some(1), 1), "{exit:#?}");
        assert!(exit.lines[0].contains(&format!("{address} (--http-listen)")), "{exit:#?}");
    }
    Ok(())
}

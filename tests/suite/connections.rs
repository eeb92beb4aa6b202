//! The bounds on calls and connections, and the dropping of silent peers.

use anyhow::Result;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tonic::Code;
use tonic::transport::Endpoint;
use tonic_health::pb::{HealthCheckRequest, health_client::HealthClient};
use watermark_client::{Client, WatermarkStrategy, proto};
use watermark_tests::{Daemon, Launch};

use crate::support::*;

/// How a client starts HTTP/2: the preface and empty settings.
const GREETING: &[u8] = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0";

async fn with_stream(launch: Launch) -> Result<Fixture> {
    let fixture = Fixture::start(launch).await?;
    fixture.create(WatermarkStrategy::for_monotonous_timestamps(), stream()).await?;
    Ok(fixture)
}

/// Health, and the calls that free room, each on a new connection.
async fn assert_the_way_out_is_open(daemon: &Daemon) -> Result<()> {
    let mut health = HealthClient::new(Endpoint::from_shared(daemon.url())?.connect().await?);
    health.check(HealthCheckRequest::default()).await?;
    let client = Client::connect(daemon.address()).await?;
    let request = proto::AcknowledgeRequest { stream: "absent".into(), subscription: "s".into(), ..Default::default() };
    assert_status(&refusal(client.raw().acknowledge(request).await), Code::NotFound, &[]);
    Ok(client.delete_stream(STREAM).await?)
}

async fn peer_that_says(daemon: &Daemon, bytes: &[u8]) -> Result<TcpStream> {
    let mut peer = TcpStream::connect(daemon.address()).await?;
    peer.write_all(bytes).await?;
    Ok(peer)
}

/// Waits until the daemon has closed or reset the connection.
async fn dropped(mut peer: TcpStream) {
    let _ = soon(peer.read_to_end(&mut Vec::new())).await;
}

#[tokio::test]
async fn long_lived_calls_count_until_they_end_and_lock_out_nothing_else() -> Result<()> {
    let fixture = with_stream(launch().flag("--max-calls", "2")).await?;
    let request = proto::SubscribeRequest { stream: STREAM.into(), ..Default::default() };
    let subscribe = async || fixture.client.raw().subscribe(request.clone()).await;
    let (_producer, reader) = (fixture.call("a").await?, subscribe().await?);
    assert_status(&refusal(subscribe().await), Code::ResourceExhausted, &["2 long-lived", "--max-calls"]);
    assert_status(&refusal(fixture.call("b").await), Code::ResourceExhausted, &["--max-calls"]);

    drop(reader);
    let _successor = soon(async {
        loop {
            if let Ok(reader) = subscribe().await {
                break reader;
            }
        }
    })
    .await;
    assert_status(&refusal(subscribe().await), Code::ResourceExhausted, &[]);
    let mut health = HealthClient::new(Endpoint::from_shared(fixture.daemon.url())?.connect().await?);
    health.watch(HealthCheckRequest::default()).await?;
    assert_the_way_out_is_open(&fixture.daemon).await
}

#[tokio::test]
async fn a_connection_past_the_limit_carries_only_short_calls_until_there_is_room() -> Result<()> {
    let fixture = with_stream(launch().env("WATERMARKD_MAX_CONNECTIONS", "2").flag("--keepalive", "1h")).await?;
    let second = Client::connect(fixture.daemon.address()).await?;
    let call = Call::open(&second, STREAM, "").await?;
    let third = Client::connect(fixture.daemon.address()).await?;
    assert_status(&refusal(Call::open(&third, STREAM, "").await), Code::ResourceExhausted, &["--max-connections"]);

    drop((second, call));
    eventually(async || Ok(Call::open(&third, STREAM, "").await.is_ok())).await?;
    assert_the_way_out_is_open(&fixture.daemon).await
}

#[tokio::test]
async fn a_peer_that_never_starts_http2_is_dropped() -> Result<()> {
    let daemon = launch().flag("--handshake-timeout", "200ms").flag("--keepalive", "1h").start().await?;
    for bytes in [b"", &GREETING[..10], b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n"] {
        dropped(peer_that_says(&daemon, bytes).await?).await;
    }
    Ok(())
}

#[tokio::test]
async fn keepalive_drops_a_dead_peer_and_keeps_a_quiet_one() -> Result<()> {
    let fixture = with_stream(launch().flag("--keepalive", "2s").flag("--handshake-timeout", "1h")).await?;
    let mut quiet = fixture.call("").await?;
    dropped(peer_that_says(&fixture.daemon, GREETING).await?).await;
    quiet.commit(1, events("a", [1])).await
}

#[tokio::test]
async fn a_connection_past_the_limit_is_closed_though_it_answers_pings() -> Result<()> {
    let launch = launch().flag("--max-connections", "1").flag("--keepalive", "2s").env("RUST_LOG", "watermarkd=debug");
    let fixture = with_stream(launch).await?;
    let spare = Client::connect(fixture.daemon.address()).await?;
    // A new connection shows as a new peer in the log.
    eventually(async || {
        let _ = spare.list_streams().await;
        tokio::time::sleep(millis(100)).await;
        let calls = fixture.daemon.logs().lines().into_iter().filter(|line| line.contains("ListStreams"));
        let peer = |line: String| Some(serde_json::from_str::<serde_json::Value>(&line).ok()?["span"]["peer"].take());
        let peers: Vec<_> = calls.filter_map(peer).collect();
        Ok(peers.first() != peers.last())
    })
    .await
}

#[cfg(target_os = "linux")]
mod open_files {
    use rustix::process::{Pid, Resource, Rlimit, prlimit};

    use super::*;

    async fn turns_connections_away(daemon: &Daemon, cause: &str) -> Result<()> {
        daemon.logs().find(|line| (line.contains("turned away") && line.contains(cause)).then_some(())).await
    }

    /// Returns the soft limit that was in force.
    fn set_soft_limit(daemon: &Daemon, files: u64) -> Result<Option<u64>> {
        let limit = Rlimit { current: Some(files), maximum: Some(128) };
        Ok(prlimit(Pid::from_raw(daemon.pid()?.try_into()?), Resource::Nofile, limit)?.current)
    }

    fn limited() -> Launch {
        launch().wrapper(["sh", "-c", r#"ulimit -Sn 64 && ulimit -Hn 128 && exec "$@""#, "sh"])
    }

    #[tokio::test]
    async fn a_crowd_of_connections_leaves_descriptors_for_the_store() -> Result<()> {
        let fixture = with_stream(limited().flag("--handshake-timeout", "1h")).await?;
        let mut crowd = Vec::new();
        for _ in 0..130 {
            crowd.push(TcpStream::connect(fixture.daemon.address()).await?);
        }
        dropped(crowd.pop().unwrap()).await;
        turns_connections_away(&fixture.daemon, "--max-connections").await?;
        assert!(std::fs::read_dir(format!("/proc/{}/fd", fixture.daemon.pid()?))?.count() < 110);
        fixture.client.publish(STREAM, events("a", [1])).await?;

        drop(crowd);
        eventually(async || Ok(Client::builder(fixture.daemon.address()).connect_lazy()?.list_streams().await.is_ok()))
            .await
    }

    #[tokio::test]
    async fn the_soft_limit_is_raised_and_a_failing_accept_is_outlasted() -> Result<()> {
        let daemon = limited().start().await?;
        assert_eq!(set_soft_limit(&daemon, 3)?, Some(128));
        let client = Client::connect(daemon.address()).await?;
        turns_connections_away(&daemon, "open files").await?;
        set_soft_limit(&daemon, 128)?;
        soon(client.list_streams()).await?;
        Ok(())
    }
}

//! Unix sockets, several listeners, and the guard on addresses beyond loopback.

use std::os::unix::fs::PermissionsExt;

use tonic::Code;

use super::certificates::Authority;
use super::*;

/// Adds a listener on the file `socket`, and returns its address. The harness waits for the TCP one.
fn with_socket(launch: Launch, files: &Files) -> (Launch, String) {
    let address = format!("unix:{}", files.path("socket").display());
    (launch.flag("--listen", &address).repeat_flag("--listen", "127.0.0.1:0"), address)
}

#[tokio::test]
async fn every_listener_serves_the_same_state() -> Result<()> {
    let files = Files::new()?;
    let (launch, socket) = with_socket(launch(), &files);
    let fixture = Fixture::start(launch.repeat_flag("--listen", "127.0.0.1:0")).await?;
    fixture.create(watermark_client::WatermarkStrategy::for_monotonous_timestamps(), stream()).await?;
    let first = fixture.daemon.address().to_string();
    let other_port = |line: &str| {
        let address = serde_json::from_str::<serde_json::Value>(line).ok()?["address"].as_str()?.to_owned();
        (address != first && address != socket).then_some(address)
    };
    for address in [&fixture.daemon.logs().find(other_port).await?, &socket] {
        Call::open(&Client::connect(address).await?, STREAM, "").await?.commit(1, events("a", [1])).await?;
    }
    Ok(())
}

#[tokio::test]
async fn a_socket_is_private_replaced_when_stale_and_removed_at_a_clean_stop() -> Result<()> {
    let files = Files::new()?;
    let (launch, socket) = with_socket(launch(), &files);
    let mut daemon = launch.start().await?;
    assert_eq!(files.path("socket").metadata()?.permissions().mode() & 0o777, 0o660);
    daemon.kill().await?;
    assert!(files.path("socket").exists());
    daemon.start().await?;
    try_call(Client::builder(socket)).await?;
    assert!(daemon.terminate().await?.status.success());
    assert!(!files.path("socket").exists());
    Ok(())
}

#[tokio::test]
async fn a_live_socket_or_a_plain_file_is_left_alone() -> Result<()> {
    let files = Files::new()?;
    let (launch, socket) = with_socket(launch(), &files);
    let mut daemon = launch.clone().start().await?;
    refused_start(launch.clone(), &[&socket, "in use"]).await?;
    try_call(Client::builder(&socket)).await?;
    daemon.terminate().await?;

    let path = files.write("socket", "precious")?;
    refused_start(launch, &[&socket, "not a socket"]).await?;
    assert_eq!(std::fs::read_to_string(path)?, "precious");
    Ok(())
}

#[tokio::test]
async fn a_socket_needs_the_token_but_no_tls() -> Result<()> {
    let files = Files::new()?;
    let (launch, socket) = with_socket(files.with_tokens(Authority::new("ours")?.launch_mutual(&files)?)?, &files);
    let _daemon = launch.start().await?;
    assert_status(&refusal(try_call(Client::builder(&socket)).await), Code::Unauthenticated, &["token"]);
    try_call(Client::builder(&socket).token(FULL)).await
}

#[tokio::test]
async fn an_unguarded_listener_beyond_loopback_is_refused() -> Result<()> {
    let files = Files::new()?;
    let only_tls = Authority::new("ours")?.launch(&files)?;
    for launch in [launch(), only_tls, launch().env("WATERMARKD_ALLOW_UNAUTHENTICATED", "false")] {
        for address in ["0.0.0.0:0", "[::]:0"] {
            let launch = launch.clone().flag("--listen", "127.0.0.1:0").repeat_flag("--listen", address);
            refused_start(launch, &[address, "--token-file", "--allow-unauthenticated"]).await?;
        }
    }
    try_call(Client::builder(launch().flag("--listen", "localhost:0").start().await?.address())).await
}

#[tokio::test]
async fn credentials_or_the_flag_lift_that_refusal() -> Result<()> {
    let files = Files::new()?;
    for launch in [
        files.with_tokens(launch())?,
        Authority::new("ours")?.launch_mutual(&files)?,
        launch().switch("--allow-unauthenticated"),
        launch().env("WATERMARKD_ALLOW_UNAUTHENTICATED", "1"),
    ] {
        // Stopped at once, with no call made.
        let mut daemon = launch.flag("--listen", "0.0.0.0:0").start().await?;
        assert!(daemon.address().ip().is_unspecified());
        assert!(daemon.terminate().await?.status.success());
    }
    Ok(())
}

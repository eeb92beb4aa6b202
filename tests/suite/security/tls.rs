//! TLS, client certificates, and their renewal.

use std::os::unix::fs::symlink;

use tokio::net::TcpStream;
use tonic::Code;

use super::certificates::Authority;
use super::*;

#[tokio::test]
async fn a_tls_listener_serves_only_tls_and_a_stalled_handshake_delays_nobody() -> Result<()> {
    let (files, ours) = (Files::new()?, Authority::new("ours")?);
    let daemon = ours.launch(&files)?.flag("--handshake-timeout", "1h").start().await?;
    let _stalled = TcpStream::connect(daemon.address()).await?;
    assert!(try_call(Client::builder(daemon.address())).await.is_err());
    assert!(try_call(Authority::new("theirs")?.client(&daemon)).await.is_err());
    assert!(try_call(ours.client(&daemon).tls_server_name("other.test")).await.is_err());
    try_call(ours.client(&daemon)).await
}

#[tokio::test]
async fn a_client_certificate_must_be_current_and_of_the_latest_authority() -> Result<()> {
    let (files, ours, theirs) = (Files::new()?, Authority::new("ours")?, Authority::new("theirs")?);
    let daemon = ours.launch_mutual(&files)?.start().await?;
    let (good, expired, foreign) = (ours.issue()?, ours.issue_until(2001)?, theirs.issue()?);
    try_call(good.shown_by(ours.client(&daemon))).await?;
    assert!(try_call(expired.shown_by(ours.client(&daemon))).await.is_err());
    assert!(try_call(foreign.shown_by(ours.client(&daemon))).await.is_err());
    assert_status(&refusal(try_call(ours.client(&daemon)).await), Code::Unauthenticated, &["client certificate"]);

    files.write("ca", theirs.pem())?;
    assert!(try_call(good.shown_by(ours.client(&daemon))).await.is_err());
    try_call(foreign.shown_by(ours.client(&daemon))).await
}

#[tokio::test]
async fn a_certificate_does_not_stand_in_for_a_token() -> Result<()> {
    let (files, ours) = (Files::new()?, Authority::new("ours")?);
    let daemon = files.with_tokens(ours.launch_mutual(&files)?)?.start().await?;
    let certified = ours.issue()?.shown_by(ours.client(&daemon));
    assert_status(&refusal(try_call(certified.clone()).await), Code::Unauthenticated, &["token"]);
    try_call(certified.token(FULL)).await
}

#[tokio::test]
async fn a_renewal_takes_over_once_it_is_whole() -> Result<()> {
    let (files, old, new) = (Files::new()?, Authority::new("old")?, Authority::new("new")?);
    let daemon = old.launch(&files)?.start().await?;
    let (connected, renewed) = (old.client(&daemon).connect().await?, new.issue()?);
    for certificate in ["", "nonsense", &renewed.certificate] {
        files.write("cert", certificate)?;
        try_call(old.client(&daemon)).await?;
    }
    logged(&daemon, "not a usable pair").await?;

    files.write("key", renewed.key)?;
    try_call(new.client(&daemon)).await?;
    assert!(try_call(old.client(&daemon)).await.is_err());
    connected.list_streams().await?;
    Ok(())
}

#[tokio::test]
async fn a_swapped_directory_link_is_a_renewal() -> Result<()> {
    let (files, old, new) = (Files::new()?, Authority::new("old")?, Authority::new("new")?);
    // The layout of a Kubernetes secret volume.
    let mount = |version: &str, authority: &Authority| {
        let pair = authority.issue()?;
        std::fs::create_dir(files.path(version))?;
        files.write(&format!("{version}/cert"), pair.certificate)?;
        files.write(&format!("{version}/key"), pair.key)?;
        symlink(version, files.path("..next"))?;
        anyhow::Ok(std::fs::rename(files.path("..next"), files.path("..data"))?)
    };
    mount("..1", &old)?;
    symlink("..data/cert", files.path("cert"))?;
    symlink("..data/key", files.path("key"))?;
    let launch = launch().env("WATERMARKD_TLS_CERT", files.path("cert")).env("WATERMARKD_TLS_KEY", files.path("key"));
    let daemon = launch.start().await?;
    try_call(old.client(&daemon)).await?;
    mount("..2", &new)?;
    try_call(new.client(&daemon)).await
}

#[tokio::test]
async fn a_bad_file_stops_the_start_and_is_named() -> Result<()> {
    let (files, ours) = (Files::new()?, Authority::new("ours")?);
    for (name, contents, words) in [
        ("cert", "nonsense", "--tls-cert"),
        ("key", "-----BEGIN hush", "--tls-key"),
        ("ca", "", "--tls-client-ca"),
        ("key", &ours.issue()?.key, "not a usable pair"),
    ] {
        let launch = ours.launch_mutual(&files)?;
        files.write(name, contents)?;
        assert!(!refused_start(launch, &[words]).await?.contains("hush"));
    }
    for (flag, needs) in [("--tls-cert", "--tls-key"), ("--tls-key", "--tls-cert"), ("--tls-client-ca", "--tls-cert")] {
        let exit = launch().flag(flag, files.path("cert")).run_to_exit().await?;
        assert!(!exit.status.success() && exit.lines.concat().contains(needs), "{exit:#?}");
    }
    Ok(())
}

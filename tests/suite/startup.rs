//! A daemon that cannot start says why in one line, and exits with a failure.

use std::net::TcpListener;

use anyhow::Result;
use watermark_tests::Launch;

use crate::support::*;

async fn assert_fails_with(launch: Launch, words: &[&str]) -> Result<()> {
    for format in ["text", "json"] {
        let exit = launch.clone().flag("--log-format", format).run_to_exit().await?;
        assert!(exit.status.code().is_some_and(|code| code != 0), "{exit:#?}");
        assert!(
            matches!(&exit.lines[..], [line] if words.iter().all(|word| line.contains(word))),
            "{words:?}: {exit:#?}"
        );
    }
    Ok(())
}

#[tokio::test]
async fn a_port_in_use() -> Result<()> {
    let taken = TcpListener::bind("127.0.0.1:0")?;
    let address = taken.local_addr()?.to_string();
    assert_fails_with(launch().flag("--listen", &address), &[&address, "in use"]).await
}

#[tokio::test]
async fn a_data_directory_that_another_daemon_holds() -> Result<()> {
    let fixture = Fixture::with(stream()).await?;
    let data_dir = fixture.daemon.data_dir();
    assert_fails_with(launch().flag("--data-dir", &data_dir), &[&data_dir.to_string_lossy(), "another"]).await?;
    fixture.client.publish(STREAM, events("a", [1])).await?;
    Ok(())
}

#[tokio::test]
async fn a_data_directory_that_cannot_be_written() -> Result<()> {
    // Permissions do not stop root, but nobody can make a directory below a file.
    let file = tempfile::NamedTempFile::new()?;
    let data_dir = file.path().join("data");
    assert_fails_with(launch().flag("--data-dir", &data_dir), &[&data_dir.to_string_lossy()]).await
}

#[tokio::test]
async fn a_bad_flag_is_named() -> Result<()> {
    for flag in ["--listen", "--emit-interval", "--max-request-size", "--log-format"] {
        let exit = launch().flag(flag, "nonsense").run_to_exit().await?;
        assert!(!exit.status.success() && exit.lines[0].contains("nonsense"), "{flag}: {exit:#?}");
    }
    Ok(())
}

#[tokio::test]
async fn a_data_directory_of_a_newer_format() -> Result<()> {
    let mut daemon = launch().start().await?;
    daemon.terminate().await?;
    std::fs::write(daemon.data_dir().join("FORMAT"), "999\n")?;
    assert_fails_with(launch().flag("--data-dir", daemon.data_dir()), &["format 999"]).await
}

//! The two log formats, and `RUST_LOG`.

use anyhow::Result;
use serde_json::Value;
use watermark_tests::Launch;

use crate::support::*;

/// All that a daemon logs if it serves one call and is stopped.
async fn lines(launch: Launch) -> Result<Vec<String>> {
    let Fixture { client, mut daemon } = Fixture::start(launch).await?;
    client.list_streams().await?;
    Ok(daemon.terminate().await?.lines)
}

#[tokio::test]
async fn json_logs_have_one_object_a_line_and_nothing_below_info() -> Result<()> {
    let lines = lines(launch().flag("--log-format", "json")).await?;
    assert!(!lines.is_empty());
    for line in lines {
        let entry: Value = serde_json::from_str(&line)?;
        assert!(entry["timestamp"].is_string() && entry["level"] == "INFO", "{line}");
    }
    Ok(())
}

#[tokio::test]
async fn text_logs_are_plain_when_not_on_a_terminal() -> Result<()> {
    let lines = lines(launch().flag("--log-format", "text")).await?;
    assert!(lines.iter().any(|line| line.contains("INFO") && line.contains("listening address=")), "{lines:#?}");
    assert!(!lines.iter().any(|line| line.starts_with('{') || line.contains('\x1b')), "{lines:#?}");
    Ok(())
}

#[tokio::test]
async fn rust_log_shows_each_call_in_its_span() -> Result<()> {
    let lines = lines(launch().env("RUST_LOG", "watermarkd=debug")).await?;
    assert!(lines.iter().any(|line| line.contains("DEBUG") && line.contains("ListStreams")), "{lines:#?}");
    Ok(())
}

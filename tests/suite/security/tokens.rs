//! The token file, and what each kind of token may do.

use tonic::Code;
use watermark_client::{Event, ReadOptions, WatermarkStrategy, proto};

use super::*;

#[tokio::test]
async fn a_read_only_token_reads_outputs_but_opens_no_subscription() -> Result<()> {
    let files = Files::new()?;
    let daemon = files.with_tokens(launch())?.start().await?;
    let fixture = Fixture { client: bearing(&daemon, FULL).connect().await?, daemon };
    fixture.create(WatermarkStrategy::for_monotonous_timestamps(), stream()).await?;
    let reader = bearing(&fixture.daemon, READ_ONLY).connect().await?;
    let mut outputs = soon(reader.subscribe(STREAM, ReadOptions::new())).await?;

    let (producer, _) = soon(fixture.client.open(STREAM)).await?;
    producer.send(Event::at(1)).await?;
    soon(producer.finish()).await?;
    assert!(soon(outputs.recv()).await?.is_some());

    let request = proto::SubscribeRequest { stream: STREAM.into(), subscription: "mine".into(), ..Default::default() };
    assert_status(&refusal(reader.raw().subscribe(request).await), Code::PermissionDenied, &["read-only"]);
    assert_eq!(fixture.status().await?.subscriptions, []);
    Ok(())
}

#[tokio::test]
async fn the_file_has_comments_blank_lines_and_three_forms() -> Result<()> {
    let files = Files::new()?;
    let path = files.write("tokens", "# old\n\n  bare\r\nstated full # why\nrea#der\tread-only")?;
    let daemon = launch().env("WATERMARKD_TOKEN_FILE", path).start().await?;
    let (full, denied, unknown) = (Code::NotFound, Code::PermissionDenied, Code::Unauthenticated);
    for (token, code) in [("bare", full), ("stated", full), ("rea#der", denied), ("old", unknown), ("#", unknown)] {
        let client = bearing(&daemon, token).connect().await?;
        assert_eq!(refusal(client.delete_stream("absent").await).code(), code, "{token}");
    }
    Ok(())
}

#[tokio::test]
async fn a_change_holds_from_the_next_call_and_a_broken_one_is_ignored() -> Result<()> {
    let files = Files::new()?;
    let daemon = launch().flag("--token-file", files.write("tokens", "first")?).start().await?;
    let (first, other) = (bearing(&daemon, "first").connect().await?, bearing(&daemon, "other").connect().await?);
    first.list_streams().await?;

    files.write("tokens", "other")?;
    assert_status(&refusal(first.list_streams().await), Code::Unauthenticated, &["not valid"]);
    other.list_streams().await?;

    files.write("tokens", "first\nother sometimes")?;
    other.list_streams().await?;
    assert_status(&refusal(first.list_streams().await), Code::Unauthenticated, &[]);
    logged(&daemon, "line 2").await?;
    std::fs::remove_file(files.path("tokens"))?;
    other.list_streams().await?;

    files.write("tokens", "# all revoked")?;
    assert_status(&refusal(other.list_streams().await), Code::Unauthenticated, &[]);
    Ok(())
}

#[tokio::test]
async fn a_bad_file_stops_the_start_and_is_not_quoted() -> Result<()> {
    let files = Files::new()?;
    let launch = launch().flag("--token-file", files.path("tokens"));
    refused_start(launch.clone(), &["cannot read --token-file"]).await?;
    for (contents, words) in [
        ("# hush", "holds no token"),
        ("one\nhush hush", "line 2"),
        ("hush full hush", "line 1"),
        ("hushé", "line 1"),
        ("hush\n read-only", "line 2"),
        ("hush\nhush read-only", "line 2"),
    ] {
        files.write("tokens", contents)?;
        let line = refused_start(launch.clone(), &["--token-file", words]).await?;
        assert!(!line.contains("hush"), "{line}");
    }
    Ok(())
}

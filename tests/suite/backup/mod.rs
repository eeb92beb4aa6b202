//! `export`, `import` and `verify`.

mod formats;
mod further;
pub mod sample;
pub mod tools;

use std::fs;
use std::path::Path;

use anyhow::Result;
use tokio::io::AsyncWriteExt;
use watermark_client::{Event, StreamConfig, WatermarkStrategy};

use self::tools::*;
use crate::support::*;

/// Adds a stream that hands back payloads of 1 MiB.
async fn add_bulk(fixture: &Fixture, mebibytes: u8) -> Result<()> {
    fixture
        .create(WatermarkStrategy::for_source_watermarks(), StreamConfig::new("large", "source").manual_clock())
        .await?;
    for byte in 0..mebibytes {
        fixture.client.publish("large", Event::without_timestamp().payload(vec![byte; 1 << 20])).await?;
    }
    Ok(())
}

async fn assert_no_daemon_starts(data_dir: &Path) -> Result<()> {
    let exit = launch().flag("--data-dir", data_dir).run_to_exit().await?;
    assert!(!exit.status.success() && exit.lines.concat().contains("import again"), "{exit:#?}");
    Ok(())
}

#[tokio::test]
async fn an_import_shows_and_does_the_same_as_the_original() -> Result<()> {
    let (mut original, scratch) = (sample::fill().await?, tempfile::tempdir()?);
    let (file, data_dir) = (scratch.path().join("backup"), scratch.path().join("new/data"));
    let file_name = file.to_str().unwrap();
    add_bulk(&original, 20).await?;
    let (status, large) = (original.status().await?, original.client.get_stream("large").await?.status);
    assert!(large.first_offset > 1, "nothing was trimmed");
    let outputs = original.log("large", large.first_offset).await?;
    original.daemon.kill().await?;

    fs::write(&file, "an older backup")?;
    succeeded(run(&original.daemon.data_dir(), &["export", file_name], &[]).await?);
    assert_eq!(read_files(scratch.path())?.len(), 1, "a temporary file is left");
    succeeded(run(&data_dir, &["import", file_name], &[]).await?);
    assert!(export(&data_dir).await? == fs::read(&file)?, "the import exports differently");
    let verify =
        tokio::process::Command::new(launch().program()).arg("--data-dir").arg(&data_dir).arg("verify").output();
    let summary = format!("verified strategies: 2, streams: 3, outputs: {}; damaged streams: 0\n", 8 + outputs.len());
    assert_eq!(String::from_utf8(succeeded(soon(verify).await?))?, summary);

    let mut copy = serve(&data_dir).await?;
    assert_eq!((copy.status().await?, &copy.client.get_stream("large").await?.status), (status, &large));
    assert!(copy.log("large", large.first_offset).await? == outputs, "the outputs differ");
    copy.client.publish("large", Event::without_timestamp()).await?;
    copy.crash().await?;
    assert_eq!(copy.log("large", large.next_offset).await?.len(), 1);
    sample::assert_carries_on(&copy).await?;
    original.resume().await?;
    sample::assert_carries_on(&original).await
}

#[tokio::test]
async fn a_missing_or_empty_directory_is_refused_and_nothing_is_created() -> Result<()> {
    let scratch = tempfile::tempdir()?;
    let file = scratch.path().join("backup");
    for data_dir in [&scratch.path().join("missing"), scratch.path()] {
        for words in [&["verify"][..], &["export", file.to_str().unwrap()]] {
            assert_failed(&run(data_dir, words, &[]).await?, &[data_dir.to_str().unwrap(), "does not exist"]);
        }
        assert_failed(&run(data_dir, &["import", file.to_str().unwrap()], &[]).await?, &[file.to_str().unwrap()]);
        assert_failed(&import(data_dir, b"some other kind of file, long enough").await?, &["not an export"]);
    }
    assert_eq!(scratch.path().read_dir()?.count(), 0);
    Ok(())
}

#[tokio::test]
async fn a_directory_that_is_locked_or_holds_data_is_refused() -> Result<()> {
    let mut fixture = sample::fill().await?;
    let data_dir = fixture.daemon.data_dir();
    fixture.daemon.terminate().await?;
    let file = export(&data_dir).await?;
    assert_failed(&import(&data_dir, &file).await?, &["already holds data"]);
    assert_failed(&run(&data_dir, &["export", data_dir.to_str().unwrap()], &[]).await?, &["not a regular file"]);

    fixture.resume().await?;
    for words in [&["verify"][..], &["export", "-"], &["import", "-"]] {
        assert_failed(&run(&data_dir, words, &file).await?, &["locked"]);
    }
    sample::assert_carries_on(&fixture).await
}

#[tokio::test]
async fn a_cut_or_altered_file_leaves_nothing_to_start_on() -> Result<()> {
    let (mut daemon, scratch) = (sample::fill().await?.daemon, tempfile::tempdir()?);
    daemon.terminate().await?;
    let file = export(&daemon.data_dir()).await?;
    // The header has 26 bytes, and the end marker 14.
    let places = [26, 31, 35, file.len() / 2, file.len() - 14, file.len() - 1];
    let flipped = |at: usize| [&file[..at], &[file[at] ^ 0x10], &file[at + 1..]].concat();
    let spoilt = places.iter().flat_map(|&at| [file[..at].to_vec(), flipped(at)]).chain([file.repeat(2)]);
    for spoilt in spoilt {
        assert_failed(&import(scratch.path(), &spoilt).await?, &["damaged", "at byte"]);
        assert_no_daemon_starts(scratch.path()).await?;
    }
    assert_failed(&run(scratch.path(), &["export", "-"], &[]).await?, &["import again"]);

    succeeded(import(scratch.path(), &file).await?);
    sample::assert_carries_on(&serve(scratch.path()).await?).await
}

#[tokio::test]
async fn a_killed_import_leaves_nothing_to_start_on() -> Result<()> {
    let (mut fixture, scratch) = (sample::fill().await?, tempfile::tempdir()?);
    add_bulk(&fixture, 8).await?;
    fixture.daemon.terminate().await?;
    let file = export(&fixture.daemon.data_dir()).await?;

    // A pipe holds little, so once this is written the import has stored its first megabytes.
    let mut child = command(scratch.path(), &["import", "-"]).spawn()?;
    soon(child.stdin.as_mut().unwrap().write_all(&file[..file.len() - 1])).await?;
    child.kill().await?;
    assert_no_daemon_starts(scratch.path()).await?;

    succeeded(import(scratch.path(), &file).await?);
    assert!(export(scratch.path()).await? == file, "the second import differs");
    Ok(())
}

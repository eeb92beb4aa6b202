//! Every format that has ever been written can be carried on from, and a newer one is left alone.

use std::fs;
use std::io::Read;
use std::path::Path;

use anyhow::Result;
use flate2::read::GzDecoder;

use super::tools::*;
use super::{further, sample};
use crate::support::*;

/// Takes copies of a directory named `data` and a file named `export`.
async fn assert_both_carry_on(files: &Files) -> Result<()> {
    let scratch = tempfile::tempdir()?;
    write_files(scratch.path(), files)?;
    succeeded(import(&scratch.path().join("imported"), &files[Path::new("export")]).await?);
    for name in ["data", "imported"] {
        let data_dir = scratch.path().join(name);
        succeeded(run(&data_dir, &["verify"], &[]).await?);
        let fixture = serve(&data_dir).await?;
        sample::assert_carries_on(&fixture).await?;
        further::assert_carries_on(&fixture.client).await?;
    }
    Ok(())
}

#[tokio::test]
async fn format_1_carries_on() -> Result<()> {
    let mut files = Files::new();
    for (path, packed) in read_files(&Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures/format-1"))? {
        GzDecoder::new(&packed[..]).read_to_end(files.entry(path.with_extension("")).or_default())?;
    }
    assert_eq!(files[Path::new("data/FORMAT")], b"1\n");
    assert_both_carry_on(&files).await
}

/// `tests/fixtures/make` packs what this leaves behind.
#[tokio::test]
async fn the_current_format_carries_on() -> Result<()> {
    let mut fixture = sample::fill().await?;
    fixture.daemon.terminate().await?;
    assert!(export(&fixture.daemon.data_dir()).await?.len() < 40 * 3_000, "no checkpoint has trimmed the state log");
    fixture.resume().await?;
    further::fill(&fixture).await?;
    let mut daemon = fixture.daemon;
    daemon.terminate().await?;
    let export = export(&daemon.data_dir()).await?;
    let data = read_files(&daemon.data_dir())?.into_iter().map(|(path, bytes)| (Path::new("data").join(path), bytes));
    let files = data.chain([("export".into(), export)]).collect();
    assert_both_carry_on(&files).await?;

    let kept = Path::new(env!("CARGO_TARGET_TMPDIR")).join("current-format");
    if kept.exists() {
        fs::remove_dir_all(&kept)?;
    }
    write_files(&kept, &files)
}

#[tokio::test]
async fn a_newer_directory_is_refused_untouched() -> Result<()> {
    let mut daemon = Fixture::with(stream()).await?.daemon;
    daemon.terminate().await?;
    let data_dir = daemon.data_dir();
    let file = export(&data_dir).await?;
    fs::write(data_dir.join("FORMAT"), "2\n")?;
    // A start on its own format would delete the one and create the other.
    fs::write(data_dir.join("sled/snap.1.generating"), "half")?;
    fs::remove_file(data_dir.join("lock"))?;

    let before = read_files(&data_dir)?;
    for words in [&["--listen", "127.0.0.1:0"][..], &["verify"], &["export", "-"], &["import", "-"]] {
        assert_failed(&run(&data_dir, words, &file).await?, &["format 2", "newer"]);
        assert!(read_files(&data_dir)? == before, "{words:?} changed the directory");
    }
    Ok(())
}

#[tokio::test]
async fn a_newer_export_is_refused() -> Result<()> {
    let scratch = tempfile::tempdir()?;
    let (header, mut sum) = (b"watermarkd export\n\x02\0\0\0", flate2::Crc::new());
    sum.update(header);
    let file = [&header[..], &sum.sum().to_le_bytes()].concat();
    assert_failed(&import(&scratch.path().join("new"), &file).await?, &["version 2", "newer"]);
    assert!(!scratch.path().join("new").exists());
    Ok(())
}

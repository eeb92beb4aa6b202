//! Damage to the stored files is named, or harmless. It is never served as data, and never a silent loss.

use std::path::Path;

use anyhow::Result;
use tonic::Code;
use watermark_client::{Event, Output, StreamConfig, WatermarkStrategy};

use crate::backup::sample;
use crate::backup::tools::*;
use crate::storage::noise;
use crate::support::*;

const DB: &str = "sled/db";
/// sled's file is a row of segments, each with a header of 20 bytes.
const SEGMENT_BYTES: usize = 512 << 10;
const NOISY: &str = "noisy";

fn payload(seed: u64) -> Vec<u8> {
    noise(seed, 300_000)
}

/// A stopped daemon's files.
struct Original {
    files: Files,
    noisy_outputs: Vec<Output>,
}

impl Original {
    /// A start makes sled write a snapshot. It then reads what is older only on demand, and so finds damage later.
    async fn new(restarted: bool) -> Result<Self> {
        let mut fixture = sample::fill().await?;
        fixture.create(WatermarkStrategy::for_source_watermarks(), StreamConfig::new(NOISY, "source")).await?;
        for seed in 0..3 {
            fixture.client.publish(NOISY, Event::without_timestamp().payload(payload(seed))).await?;
        }
        let noisy_outputs = fixture.log(NOISY, 1).await?;
        if restarted {
            fixture.crash().await?;
        }
        fixture.daemon.kill().await?;
        Ok(Self { files: read_files(&fixture.daemon.data_dir())?, noisy_outputs })
    }

    fn copy(&self, file: &Path, spoil: impl FnOnce(&mut Vec<u8>)) -> Result<tempfile::TempDir> {
        let (scratch, mut files) = (tempfile::tempdir()?, self.files.clone());
        spoil(files.get_mut(file).expect("the file exists"));
        write_files(scratch.path(), &files)?;
        Ok(scratch)
    }

    /// Whether a daemon on the directory reports damage. If not, all that it shows is right.
    async fn is_reported(&self, data_dir: &Path) -> Result<bool> {
        let mut fixture = match serve(data_dir).await {
            Ok(fixture) => fixture,
            Err(error) => {
                let log = format!("{error:#}");
                assert!(log.contains("damaged") && !log.contains("panicked"), "{log}");
                return Ok(true);
            }
        };
        let mut reported = false;
        for stream in [STREAM, NOISY] {
            match fixture.log(stream, 1).await {
                Ok(outputs) if stream == NOISY => assert!(outputs == self.noisy_outputs, "the outputs differ"),
                Ok(_) => sample::assert_unchanged(&fixture).await?,
                failed => {
                    assert_status(&refusal(failed), Code::DataLoss, &["damaged", "record"]);
                    reported = true;
                }
            }
        }
        fixture.daemon.kill().await?;
        assert!(!fixture.daemon.logs().lines().concat().contains("panicked"));
        Ok(reported)
    }

    /// sled may cut its log at the damage, which must not make the next start succeed.
    async fn try_damage(&self, file: &Path, spoil: impl FnOnce(&mut Vec<u8>)) -> Result<bool> {
        let copy = self.copy(file, spoil)?;
        let reported = self.is_reported(copy.path()).await?;
        if reported {
            assert!(self.is_reported(copy.path()).await?, "the second start found no damage");
            assert_failed(&run(copy.path(), &["verify"], &[]).await?, &["damaged"]);
        }
        Ok(reported)
    }
}

/// `DAMAGE_PLACES` asks for more places than the usual few.
async fn spoil_in_many_places(restarted: bool) -> Result<()> {
    let original = Original::new(restarted).await?;
    let (db, length) = (Path::new(DB), original.files[Path::new(DB)].len());
    let count: usize = std::env::var("DAMAGE_PLACES").map_or(Ok(12), |count| count.parse())?;
    let seeds = noise(7, 4 * count);
    let seeded = seeds.as_chunks().0.iter().map(|&word| u32::from_le_bytes(word) as usize % length);
    let headers = (0..length).step_by(SEGMENT_BYTES).map(|segment| segment + 5);
    let mut reported = 0;
    for at in seeded.chain(headers) {
        println!("flipping byte {at} of {length}");
        reported += usize::from(original.try_damage(db, |bytes| bytes[at] ^= 1 << (at % 8)).await?);
    }
    assert!(reported > 0, "no flip hit any data");
    for kept in [0, 100, SEGMENT_BYTES, length / 2] {
        println!("keeping {kept} bytes of {length}");
        assert!(original.try_damage(db, |bytes| bytes.truncate(kept)).await?);
    }
    for other in original.files.keys().filter(|&path| path != db) {
        println!("flipping a byte of {other:?}");
        original.try_damage(other, |bytes| bytes[0] ^= 0x80).await?;
    }
    Ok(())
}

#[tokio::test]
async fn damage_to_what_the_last_run_wrote() -> Result<()> {
    spoil_in_many_places(false).await
}

#[tokio::test]
async fn damage_to_what_an_earlier_run_wrote() -> Result<()> {
    spoil_in_many_places(true).await
}

/// A directory that still opens. Where sled puts the bytes differs from run to run, and now and then they lie in what
/// it reads as it opens, which is reported as damage to the whole directory.
async fn with_one_damaged_output() -> Result<tempfile::TempDir> {
    let wanted = &payload(1)[150_000..][..16];
    for _ in 0..10 {
        let copy = Original::new(true).await?.copy(Path::new(DB), |bytes| {
            let places = Vec::from_iter((0..bytes.len()).filter(|&at| bytes[at..].starts_with(wanted)));
            places.into_iter().for_each(|at| bytes[at] ^= 1);
        })?;
        let verified = run(copy.path(), &["verify"], &[]).await?;
        if !String::from_utf8_lossy(&verified.stderr).contains("cannot use the data directory") {
            return Ok(copy);
        }
        assert_failed(&verified, &["damaged"]);
    }
    anyhow::bail!("damage to one output kept the directory from opening every time")
}

#[tokio::test]
async fn a_damaged_stream_is_named_and_the_others_can_be_saved() -> Result<()> {
    let (copy, scratch) = (with_one_damaged_output().await?, tempfile::tempdir()?);
    let named = ["stream \"noisy\": offsets 2 to 2", "record 2 of the output log"];
    let verified = run(copy.path(), &["verify"], &[]).await?;
    assert_failed(&verified, &named);
    assert_failed(&verified, &["streams: 2, outputs: 8; damaged streams: 1"]);

    let file = scratch.path().join("backup");
    let file_name = file.to_str().unwrap();
    assert_failed(&run(copy.path(), &["export", file_name], &[]).await?, &[named[0], "--skip-damaged"]);
    assert!(!file.exists());
    succeeded(run(copy.path(), &["export", "--skip-damaged", file_name], &[]).await?);

    let data_dir = scratch.path().join("data");
    succeeded(run(&data_dir, &["import", file_name], &[]).await?);
    let fixture = serve(&data_dir).await?;
    assert_status(&refusal(fixture.client.get_stream(NOISY).await), Code::NotFound, &[NOISY]);
    sample::assert_carries_on(&fixture).await
}

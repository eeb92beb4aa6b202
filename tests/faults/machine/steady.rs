//! Disk use under a load that goes on and on.

use std::os::unix::fs::MetadataExt;
use std::path::Path;

use anyhow::{Result, ensure};
use tokio::time::timeout;
use watermark_client::{Client, ProducerOptions};
use watermark_tests::{Launch, PATIENCE};

use crate::disk::MIB;
use crate::load::{self, EVENTS, PAYLOAD_BYTES, STREAM};

/// Several times the outputs that a stream keeps.
const WARM_UP_BATCHES: u64 = 96 * MIB / PAYLOAD_BYTES;
const ALL_BATCHES: u64 = 5 * WARM_UP_BATCHES;
/// The same in every run, since the size of commits has a bearing on sled's.
const BATCHES_IN_FLIGHT: u64 = 8;

pub async fn check(launch: Launch) -> Result<String> {
    let daemon = launch.start().await?;
    let client = Client::connect(daemon.address()).await?;
    load::create(&client).await?;
    let producer = client.producer(STREAM, ProducerOptions::new()).await?;
    let (mut warm, mut most) = (0, 0);
    for sequence in 1..=ALL_BATCHES {
        producer.send_batch(load::batch(sequence).sequence(0)).await?;
        if sequence % BATCHES_IN_FLIGHT == 0 {
            timeout(PATIENCE, producer.flush()).await??;
            most = most.max(bytes_used(&daemon.data_dir())?);
        }
        if sequence == WARM_UP_BATCHES {
            warm = most;
        }
    }
    let status = client.get_stream(STREAM).await?.status;
    ensure!(status.events_accepted == ALL_BATCHES * EVENTS, "the load did not arrive: {status:?}");

    let written = |batches| batches * PAYLOAD_BYTES / MIB;
    let (first, all) = (written(WARM_UP_BATCHES), written(ALL_BATCHES));
    let report =
        format!("at most {} MiB on disk for the first {first} MiB, {} MiB for {all} MiB", warm / MIB, most / MIB);
    ensure!(most <= warm + warm / 4, "disk use grows: {report}");
    Ok(format!("steady load: {report}"))
}

fn bytes_used(path: &Path) -> Result<u64> {
    let metadata = path.metadata()?;
    match metadata.is_dir() {
        true => path.read_dir()?.map(|entry| bytes_used(&entry?.path())).sum(),
        false => Ok(metadata.blocks() * 512),
    }
}

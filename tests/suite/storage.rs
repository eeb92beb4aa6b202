//! What the data directory must look like for a sync to cover it.

use anyhow::Result;
use watermark_client::{Batch, Event, OutputKind, StreamConfig, WatermarkStrategy};

use crate::support::*;

/// Bytes that do not compress, from a linear congruential generator.
pub fn noise(seed: u64, len: usize) -> Vec<u8> {
    let next = |state: &u64| Some(state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1));
    std::iter::successors(Some(seed), next).map(|state| (state >> 56) as u8).take(len).collect()
}

/// sled moves a large page into a file under `blobs/`, which it never syncs.
#[tokio::test]
async fn large_payloads_state_and_definitions_make_no_blobs() -> Result<()> {
    let mut fixture = Fixture::with(stream().manual_clock()).await?;
    let name = |seed: u64| String::from_iter(noise(seed, 500).into_iter().map(|byte| char::from(b'a' + byte % 26)));
    let wide = StreamConfig::new("wide", "wide").partitions((0..1_000).map(name));
    fixture.create(WatermarkStrategy::for_source_watermarks(), wide.clone()).await?;
    fixture.client.publish(STREAM, Batch::new().events((0..2_000).map(|seed| Event::at(1).key(name(seed))))).await?;
    let payloads = Vec::from_iter((0..4).map(|seed| noise(seed, 1 << 20)));
    for payload in &payloads {
        fixture.client.publish(STREAM, Event::without_timestamp().payload(payload)).await?;
    }

    let blobs = fixture.daemon.data_dir().join("sled/blobs");
    assert_eq!(blobs.read_dir()?.count(), 0);
    fixture.crash().await?;
    assert_eq!(blobs.read_dir()?.count(), 0);

    assert!(fixture.client.get_stream("wide").await?.config == wide, "the definition changed");
    let returned = fixture.log(STREAM, 1).await?.into_iter().filter_map(|output| match output.kind {
        OutputKind::Rejected(rejected) => Some(rejected.event?.payload),
        _ => None,
    });
    assert!(returned.eq(payloads), "a payload changed");
    Ok(())
}

//! Looking at what a cluster keeps in JetStream, as an operator would.

use std::collections::BTreeMap;

use anyhow::Result;
use async_nats::jetstream::{self, stream};
use futures_util::TryStreamExt;
use watermark_tests::Nats;

pub async fn connect(nats: &Nats) -> Result<jetstream::Context> {
    Ok(jetstream::new(async_nats::connect(nats.servers[0].url()).await?))
}

/// All JetStream streams, the bucket's too.
pub async fn streams(nats: &Nats) -> Result<Vec<stream::Info>> {
    Ok(connect(nats).await?.streams().try_collect().await?)
}

/// The number of messages on each subject outside the bucket, by the id that ends it. The catalogue's is 0.
pub async fn messages_by_id(nats: &Nats) -> Result<BTreeMap<u64, usize>> {
    let (context, mut counts) = (connect(nats).await?, BTreeMap::new());
    for info in streams(nats).await?.iter().filter(|info| !info.config.name.starts_with("KV_")) {
        let mut subjects = context.get_stream(&info.config.name).await?.info_with_subjects(">").await?;
        while let Some((subject, count)) = subjects.try_next().await? {
            counts.insert(subject.rsplit('.').next().unwrap_or_default().parse()?, count);
        }
    }
    Ok(counts)
}

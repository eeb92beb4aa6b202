//! Finding or creating what a cluster has in JetStream.

use std::time::Duration;

use anyhow::{Result, bail, ensure};
use async_nats::jetstream::context::{GetStreamError, GetStreamErrorKind};
use async_nats::jetstream::{ErrorCode, kv, stream};
use futures_util::future::try_join_all;

use super::{Nats, Shelf};

/// The version of all that is kept in JetStream. `docs/storage.md` has the format.
const FORMAT: u32 = 1;
const FORMAT_KEY: &str = "watermarkd.format";
/// How long each try to find or create something is waited for.
const TRIES: [Duration; 4] =
    [Duration::from_millis(300), Duration::from_millis(700), Duration::from_secs(2), Duration::from_secs(4)];

/// What to do about a cluster that has nothing in JetStream yet.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum IfNew {
    Create,
    Refuse,
}

impl Nats {
    /// The JetStream streams of the store. The subjects of each start with the cluster's name and its number.
    pub async fn shards(&self, count: u64, if_new: IfNew) -> Result<Vec<Shelf>> {
        let names: Vec<_> = (0..count).map(|number| format!("{}-{number}", self.name)).collect();
        let found = try_join_all(names.iter().map(|name| self.find(name))).await?;
        if let Some((missing, _)) = names.iter().zip(&found).find(|(_, found)| found.is_none()) {
            // Made afresh, its streams would start from nothing and give out their offsets again.
            ensure!(
                found.iter().flatten().all(|other| other.state.last_sequence == 0),
                "the JetStream stream {missing} is missing, though the cluster has data; restore it, or import an \
                 export under a new --cluster-name"
            );
            ensure!(
                if_new == IfNew::Create,
                "the cluster {:?} does not exist in this NATS; check --cluster-name",
                self.name
            );
        }
        let open = async |((name, found), number): ((&String, Option<stream::Info>), u64)| {
            let info = match found {
                Some(info) => info,
                None => self.create(name, number).await?,
            };
            match info.config.metadata.get(FORMAT_KEY).and_then(|format| format.parse::<u32>().ok()) {
                Some(FORMAT) => Shelf::new(self, name).await,
                Some(other) => bail!("the JetStream stream {name} has format {other}; run a newer watermarkd"),
                None => bail!("the JetStream stream {name} is not watermarkd's; choose another --cluster-name"),
            }
        };
        try_join_all(names.iter().zip(found).zip(0..).map(open)).await
    }

    async fn find(&self, name: &str) -> Result<Option<stream::Info>> {
        let is_missing = |error: &GetStreamError| matches!(error.kind(), GetStreamErrorKind::JetStream(error) if error.error_code() == ErrorCode::STREAM_NOT_FOUND);
        let find = || async {
            match self.context.get_stream(name).await {
                Err(error) if is_missing(&error) => Ok(None),
                found => found.map(|stream| Some(stream.cached_info().clone())),
            }
        };
        self.set_up(name, find).await
    }

    async fn create(&self, name: &str, number: u64) -> Result<stream::Info> {
        let config = stream::Config {
            name: name.into(),
            description: Some("watermarkd's streams. Do not set limits on age or size, or delete messages.".into()),
            subjects: vec![format!("{}.{number}.*", self.name)],
            storage: stream::StorageType::File,
            // Were a limit ever set, it must refuse new messages rather than drop old ones.
            discard: stream::DiscardPolicy::New,
            num_replicas: self.replicas,
            metadata: [(FORMAT_KEY.into(), FORMAT.to_string())].into(),
            ..stream::Config::default()
        };
        Ok(self.set_up(name, || self.context.get_or_create_stream(config.clone())).await?.cached_info().clone())
    }

    /// Finds or creates a key-value bucket, and also returns what the subjects of its keys start with.
    pub async fn bucket(&self, purpose: &str) -> Result<(Shelf, String)> {
        let bucket = format!("{}-{purpose}", self.name);
        let config =
            kv::Config { bucket: bucket.clone(), history: 1, num_replicas: self.replicas, ..Default::default() };
        let find = || async {
            match self.context.get_key_value(&bucket).await {
                Ok(found) => Ok(found),
                Err(_) => self.context.create_key_value(config.clone()).await,
            }
        };
        let found = self.set_up(&bucket, find).await?;
        Ok((Shelf::new(self, &found.stream_name).await?, found.prefix))
    }

    /// JetStream drops what is asked of a stream that has no leader yet, as while another member creates it.
    async fn set_up<T, E, F>(&self, name: &str, work: impl Fn() -> F) -> Result<T>
    where
        E: std::fmt::Display,
        F: Future<Output = Result<T, E>>,
    {
        ensure!(self.client.server_info().jetstream, "NATS lacks JetStream; start nats-server with --jetstream");
        let cannot = format!("JetStream cannot provide {name} with {} replicas (--nats-replicas)", self.replicas);
        for time in TRIES {
            match tokio::time::timeout(time, work()).await {
                Ok(Ok(found)) => return Ok(found),
                Ok(Err(error)) => bail!("{cannot}: {error}"),
                Err(_) => {}
            }
        }
        bail!("{cannot}: it does not answer, as when it has no leader")
    }
}

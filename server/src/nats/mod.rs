//! The way to NATS JetStream, for the store and for the leases: connecting, and what is created there.

mod connect;
mod health;
mod shelf;

use std::sync::Arc;
use std::time::Duration;

use async_nats::jetstream::{self, kv, stream};

pub use self::connect::Servers;
pub use self::health::Health;
pub use self::shelf::{Fault, Shelf};

/// The version of all that is kept in JetStream. `docs/storage.md` has the format.
const FORMAT: u32 = 1;
const FORMAT_KEY: &str = "watermarkd.format";

/// One connection, which is made again whenever it breaks.
#[derive(Clone)]
pub struct Nats {
    pub client: async_nats::Client,
    /// Its own time limit is long, since [`Shelf`] sets one for each try.
    context: jetstream::Context,
    /// The cluster's name.
    pub name: Arc<str>,
    pub health: Arc<Health>,
    replicas: usize,
}

impl Nats {
    /// Finds or creates a JetStream stream, whose subjects start with the cluster's name and its number.
    pub async fn shard(&self, number: u64) -> anyhow::Result<Shelf> {
        let config = stream::Config {
            name: format!("{}-{number}", self.name),
            description: Some("watermarkd's streams. Do not set limits on age or size, or delete messages.".into()),
            subjects: vec![format!("{}.{number}.*", self.name)],
            storage: stream::StorageType::File,
            // Were a limit ever set, it must refuse new messages rather than drop old ones.
            discard: stream::DiscardPolicy::New,
            num_replicas: self.replicas,
            metadata: [(FORMAT_KEY.into(), FORMAT.to_string())].into(),
            ..stream::Config::default()
        };
        let name = config.name.clone();
        let found = self.set_up(&name, self.context.get_or_create_stream(config)).await?;
        let format = found.cached_info().config.metadata.get(FORMAT_KEY);
        match format.and_then(|format| format.parse::<u32>().ok()) {
            Some(FORMAT) => Shelf::new(self, &name).await,
            Some(other) => anyhow::bail!("the JetStream stream {name} has format {other}; run a newer watermarkd"),
            None => anyhow::bail!("the JetStream stream {name} is not watermarkd's; choose another --cluster-name"),
        }
    }

    /// Finds or creates a key-value bucket, and also returns what the subjects of its keys start with.
    pub async fn bucket(&self, purpose: &str) -> anyhow::Result<(Shelf, String)> {
        let bucket = format!("{}-{purpose}", self.name);
        let config =
            kv::Config { bucket: bucket.clone(), history: 1, num_replicas: self.replicas, ..Default::default() };
        let find = async {
            match self.context.get_key_value(&bucket).await {
                Ok(found) => Ok(found),
                Err(_) => self.context.create_key_value(config).await,
            }
        };
        let found = self.set_up(&bucket, find).await?;
        Ok((Shelf::new(self, &found.stream_name).await?, found.prefix))
    }

    async fn set_up<T, E: std::fmt::Display>(
        &self,
        name: &str,
        work: impl Future<Output = Result<T, E>>,
    ) -> anyhow::Result<T> {
        let why = match tokio::time::timeout(Duration::from_secs(5), work).await {
            Ok(Ok(found)) => return Ok(found),
            Ok(Err(error)) => error.to_string(),
            Err(_) => "it does not answer, as when it has no leader".into(),
        };
        anyhow::ensure!(
            self.client.server_info().jetstream,
            "NATS lacks JetStream; start nats-server with --jetstream"
        );
        anyhow::bail!("JetStream cannot provide {name} with {} replicas (--nats-replicas): {why}", self.replicas)
    }

    /// How much more the account may store, if NATS knows of a limit.
    pub async fn free_bytes(&self) -> anyhow::Result<Option<u64>> {
        let account = self.context.query_account().await?;
        let limit = account.limits.max_storage.and_then(|limit| u64::try_from(limit).ok()).filter(|&limit| limit > 0);
        Ok(limit.map(|limit| limit.saturating_sub(account.storage) / self.replicas as u64))
    }
}

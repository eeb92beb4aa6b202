//! The way to NATS JetStream, for the store and for the leases.

mod connect;
mod health;
mod setup;
mod shelf;

use std::sync::Arc;

use async_nats::jetstream;

pub use self::connect::Servers;
pub use self::health::Health;
pub use self::setup::IfNew;
pub use self::shelf::{Fault, Shelf};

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
    /// How much more the account may store, if NATS knows of a limit.
    pub async fn free_bytes(&self) -> anyhow::Result<Option<u64>> {
        let account = self.context.query_account().await?;
        let limit = account.limits.max_storage.and_then(|limit| u64::try_from(limit).ok()).filter(|&limit| limit > 0);
        Ok(limit.map(|limit| limit.saturating_sub(account.storage) / self.replicas as u64))
    }
}

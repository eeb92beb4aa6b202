//! Several daemons on one JetStream: who is a member, and who runs which stream.
//!
//! A lease decides who tries to write, and the store's fence decides who can. So nothing here has to be right for the
//! promises to hold; a mistake costs only time.

mod bell;
mod leases;
mod membership;
mod placement;
mod view;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context as _, ensure};
use tokio::sync::{Mutex, Semaphore, watch};
use tokio_util::sync::CancellationToken;
use tonic::Status;
use watermark_proto::v1;

use self::leases::Leases;
pub use self::placement::Need;
pub use self::view::Member;
use self::view::View;
use crate::catalogue::Catalogue;
use crate::coalesced::Coalesced;
use crate::config::{self, Config};
use crate::nats::{IfNew, Nats, Servers};
use crate::phase::{Phase, Readiness};
use crate::store::{JetStreamStore, Store, StoreError};
use crate::{backup, status};

const BETWEEN_TRIES: Duration = Duration::from_millis(250);
/// A member renews its lease this many times within its length.
const ROUNDS_IN_A_LEASE: u32 = 5;
/// How many streams are recovered at once, besides those that a call waits for.
const STARTS_AT_ONCE: usize = 8;

pub struct Cluster {
    pub catalogue: Arc<Catalogue>,
    /// A connection of its own, so that no large commit delays a lease.
    nats: Nats,
    node_id: String,
    process: String,
    leases: Mutex<Leases>,
    looks: Coalesced,
    view: watch::Sender<View>,
    starts: Semaphore,
    readiness: Readiness,
    leaving: CancellationToken,
}

impl Cluster {
    /// Reads the catalogue. Until NATS allows that, it says what is wrong and tries again.
    pub async fn connect(config: &Config, readiness: &Readiness) -> anyhow::Result<Arc<Self>> {
        let node_id = config.cluster.node_id.clone().context("--nats needs --node-id, this member's name")?;
        let servers = Servers::new(&config.cluster).await?;
        let attempt = async || {
            let (nats, for_store) = tokio::try_join!(servers.connect(), servers.connect())?;
            let (store, leases) =
                tokio::try_join!(JetStreamStore::open(&for_store, IfNew::Create), Leases::open(&nats))?;
            backup::refuse_unfinished(&store).await?;
            anyhow::Ok((nats, leases, Catalogue::read(Arc::new(store), config).await?))
        };
        let (nats, leases, catalogue) = loop {
            match attempt().await {
                Ok(connected) => break connected,
                Err(error) if matches!(error.downcast_ref(), Some(StoreError::Damaged(_))) => return Err(error),
                Err(error) => readiness.set(Phase::Troubled(format!("{error:#}"))),
            }
            tokio::time::sleep(BETWEEN_TRIES).await;
        };
        // Each stream starts as soon as it is recovered.
        let _ = catalogue.context.recovered.set(());
        let refusal = Some(Status::unavailable("this member is joining its cluster; call again"));
        Ok(Arc::new(Self {
            catalogue,
            nats,
            node_id,
            process: format!("{:016x}", fastrand::u64(..)),
            leases: leases.into(),
            looks: Coalesced::default(),
            view: watch::Sender::new(View { members: Vec::new(), refusal }),
            starts: Semaphore::new(STARTS_AT_ONCE),
            readiness: readiness.clone(),
            leaving: CancellationToken::new(),
        }))
    }

    /// Takes a lease, and from then on this member's share of the streams.
    pub fn join(self: &Arc<Self>, address: String) {
        let until_leaving = |work| drop(tokio::spawn(self.leaving.clone().run_until_cancelled_owned(work)));
        let tasks: [futures_util::future::BoxFuture<()>; 4] = [
            Box::pin(self.clone().answer_bell()),
            Box::pin(self.clone().keep_lease(address)),
            Box::pin(self.clone().keep_placing()),
            Box::pin(self.clone().keep_reading()),
        ];
        tasks.into_iter().for_each(until_leaving);
    }

    /// Stops the streams, and has the other members take them at once.
    pub async fn leave(&self) {
        self.leaving.cancel();
        self.view.send_modify(|view| view.refusal = Some(status::stopping()));
        self.catalogue.close().await;
        if let Err(fault) = self.resign().await {
            tracing::warn!(%fault, "the others will take this member's streams only when its lease has run out");
        }
    }

    /// The time between renewals.
    fn round(&self) -> Duration {
        self.nats.health.lease / ROUNDS_IN_A_LEASE
    }

    /// Bells may be lost, and a deletion may have been cut short.
    async fn keep_reading(self: Arc<Self>) {
        loop {
            tokio::time::sleep(self.round()).await;
            if self.view.borrow().refusal.is_none() && self.catalogue.refresh().await.is_ok() {
                self.catalogue.sweep_if_due().await;
            }
        }
    }

    /// Fails unless this member takes calls, or comes to within a moment.
    pub async fn admit(&self) -> Result<(), Status> {
        let mut view = self.view.subscribe();
        let admitting = view.wait_for(|view| view.refusal.is_none());
        let moment = (2 * self.round()).min(Duration::from_secs(2));
        drop(self.leaving.run_until_cancelled(tokio::time::timeout(moment, admitting)).await);
        self.view.borrow().refusal.clone().map_or(Ok(()), Err)
    }

    pub async fn members(&self) -> Result<Vec<v1::Member>, Status> {
        self.look().await?;
        let (view, mut streams) = (self.view.borrow(), HashMap::<&str, u64>::new());
        for owner in self.catalogue.all_listed().iter().filter_map(|listed| view.owner(listed.name())) {
            *streams.entry(&owner.node_id).or_default() += 1;
        }
        let show = |member: &Arc<Member>| v1::Member {
            node_id: member.node_id.clone(),
            address: member.lease.address.clone(),
            streams: streams.get(member.node_id.as_str()).copied().unwrap_or(0),
        };
        Ok(view.members.iter().map(show).collect())
    }
}

/// The store of a cluster none of whose members runs, for `export`, `import` and `verify`.
pub async fn open_stopped(config: &config::Cluster, if_new: IfNew) -> anyhow::Result<Box<dyn Store>> {
    let nats = Servers::new(config).await?.connect().await?;
    let store = JetStreamStore::open(&nats, if_new).await?;
    let living = Leases::open(&nats).await?.living().await?;
    ensure!(living.is_empty(), "the member {:?} is running; stop all members first", living[0]);
    Ok(Box::new(store))
}

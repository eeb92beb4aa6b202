//! Holding this member's lease, and ending those of the dead.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use futures_util::future;
use tonic::Status;

use super::Cluster;
use super::leases::{Lease, Leases};
use crate::nats::Fault;
use crate::phase::Phase;
use crate::store::StoreError;

const AFTER_A_FAILURE: Duration = Duration::from_millis(100);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Standing {
    /// It takes its name even from a lease that has not run out, which is that of its own last run.
    New,
    Holding,
    /// It takes its name only when nobody else has it.
    Lapsed,
}

#[derive(Debug, thiserror::Error)]
enum Trouble {
    #[error("cannot renew the lease: {0}")]
    Nats(#[from] Fault),
    #[error("another process, at {0}, has taken this member's --node-id; this one stands by until that is gone")]
    Replaced(String),
    #[error("the other members have found this one's lease run out")]
    Expelled,
}

impl Cluster {
    pub(super) async fn keep_lease(self: Arc<Self>, address: String) {
        let (health, round) = (&self.nats.health, self.round());
        let own = Lease { address, process: self.process.clone(), length_ms: health.lease.as_millis() as u64 };
        let (mut standing, mut last_read) = (Standing::New, Instant::now());
        loop {
            let started = Instant::now();
            if standing == Standing::Holding && health.has_lapsed() {
                self.let_go("this member has not been able to renew its lease in time").await;
                standing = Standing::Lapsed;
            }
            let outcome = self.renew(&own, standing, &mut last_read).await;
            match &outcome {
                Ok(()) => {
                    health.set_lease_end(started + health.lease);
                    if std::mem::replace(&mut standing, Standing::Holding) != Standing::Holding {
                        self.enter().await;
                    }
                    self.readiness.set(health.recent_failure().map_or(Phase::Serving, Phase::Troubled));
                }
                Err(trouble) => {
                    if standing == Standing::Holding && !matches!(trouble, Trouble::Nats(_)) {
                        self.let_go(&trouble.to_string()).await;
                        standing = Standing::Lapsed;
                    }
                    if standing != Standing::Holding {
                        self.view.send_modify(|view| view.refusal = Some(refusal(trouble)));
                    }
                    self.readiness.set(Phase::Troubled(trouble.to_string()));
                }
            }
            let is_passing = matches!(outcome, Err(Trouble::Nats(_) | Trouble::Expelled));
            tokio::time::sleep_until(
                (if is_passing { Instant::now() + AFTER_A_FAILURE } else { started + round }).into(),
            )
            .await;
        }
    }

    /// One round: reads the leases, renews this member's, and deletes those that have run out.
    async fn renew(self: &Arc<Self>, own: &Lease, standing: Standing, last_read: &mut Instant) -> Result<(), Trouble> {
        let mut leases = self.leases.lock().await;
        leases.read().await?;
        // Writes stop for about a lease while JetStream chooses a leader, and the others could not renew then either.
        if last_read.elapsed() > self.round() * 5 / 2 {
            leases.forgive();
        }
        let has_run_out = leases.run_out().contains(&self.node_id);
        match leases.get(&self.node_id) {
            None if standing == Standing::Holding => return Err(Trouble::Expelled),
            Some(other) if other != own && standing != Standing::New && !has_run_out => {
                *last_read = Instant::now();
                return Err(Trouble::Replaced(other.address.clone()));
            }
            _ => leases.write(&self.node_id, Some(own)).await?,
        }
        *last_read = Instant::now();

        let mut has_expelled = false;
        for node in leases.run_out() {
            // A failure means that it has renewed after all, or that another member was quicker.
            if leases.write(&node, None).await.is_ok() {
                tracing::warn!(member = node, "its lease has run out");
                has_expelled = true;
            }
        }
        self.show(&leases);
        if has_expelled {
            // It may have died in the middle of a deletion.
            self.catalogue.may_have_orphans.store(true, Ordering::Relaxed);
            let cluster = self.clone();
            tokio::spawn(async move { cluster.ring(cluster.round()).await });
        }
        Ok(())
    }

    /// The others hand over this member's share before it claims any of it, so that their last commits count.
    async fn enter(&self) {
        // For one that has joined at the same moment. If this fails, the next round finds it.
        let _ = self.look().await;
        self.ring(self.round().min(Duration::from_secs(1))).await;
        self.view.send_modify(|view| view.refusal = self.leaving.is_cancelled().then(crate::status::stopping));
        tracing::info!(node_id = self.node_id, members = self.view.borrow().members.len(), "joined");
    }

    /// Drops every stream with no further commit.
    async fn let_go(&self, why: &str) {
        tracing::warn!("letting all streams go: {why}");
        self.nats.health.set_lease_end(Instant::now());
        self.view.send_modify(|view| {
            view.set_members(std::iter::empty());
            view.refusal = Some(refusal(why));
        });
        let stop = async |listed: &Arc<crate::catalogue::Listed>| {
            // First, since a start that is under way holds the turn until its requests fail.
            self.catalogue.context.store.release(listed.id);
            let _turn = listed.turn.lock().await;
            self.catalogue.stop(listed, refusal(why), Duration::ZERO).await;
        };
        future::join_all(self.catalogue.all_listed().iter().map(stop)).await;
    }

    pub(super) async fn resign(&self) -> Result<(), Fault> {
        self.nats.health.set_lease_end(Instant::now());
        let mut leases = self.leases.lock().await;
        let mut outcome = Ok(());
        // Twice, since a renewal may still have been on its way.
        for _ in 0..2 {
            leases.read().await?;
            if leases.get(&self.node_id).is_some_and(|lease| lease.process == self.process) {
                outcome = leases.write(&self.node_id, None).await;
            }
        }
        drop(leases);
        self.ring(Duration::from_millis(200)).await;
        outcome
    }

    /// Brings the view up to date with all that happened before this call.
    pub(super) async fn look(&self) -> Result<(), StoreError> {
        let look = async {
            let mut leases = self.leases.lock().await;
            leases.read().await?;
            self.show(&leases);
            Ok(())
        };
        self.looks.run(look).await
    }

    fn show(&self, leases: &Leases) {
        self.view.send_if_modified(|view| view.set_members(leases.all()));
    }
}

fn refusal(why: impl std::fmt::Display) -> Status {
    Status::unavailable(format!("{why}; call again or call another member, and resend what has not been confirmed"))
}

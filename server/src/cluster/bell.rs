//! Asking the other members to look at the leases and the catalogue now, rather than at their next round.

use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use futures_util::{StreamExt, future};
use tonic::Status;

use super::{BETWEEN_TRIES, Cluster, Member};

/// One look answers up to this many who have rung.
const RINGS_AT_ONCE: usize = 256;

impl Cluster {
    fn bell(&self, process: &str) -> String {
        format!("{}.bell.{process}", self.nats.name)
    }

    /// Waits until the others have acted on what they have found, and returns one that has not in time, if any.
    pub(super) async fn ring(&self, patience: Duration) -> Option<Arc<Member>> {
        let others = self.view.borrow().members.clone().into_iter().filter(|member| !self.is_self(member));
        let ring = async |member: Arc<Member>| {
            let request = self.nats.client.request(self.bell(&member.lease.process), Bytes::new());
            let answer = member.gone.run_until_cancelled(tokio::time::timeout(patience, request)).await;
            matches!(answer, Some(Err(_) | Ok(Err(_)))).then_some(member)
        };
        future::join_all(others.map(ring)).await.into_iter().flatten().next()
    }

    /// Returns once every member has applied the catalogue as it is now, or has lost its lease.
    pub async fn spread(&self) -> Result<(), Status> {
        let (started, lease) = (Instant::now(), self.nats.health.lease);
        self.look().await?;
        while let Some(Member { node_id, .. }) = self.ring(lease).await.as_deref() {
            if started.elapsed() > 3 * lease {
                let message =
                    format!("the change is stored, but the member {node_id:?} has not taken it up; call again");
                return Err(Status::unavailable(message));
            }
            tokio::time::sleep(BETWEEN_TRIES).await;
        }
        Ok(())
    }

    pub(super) async fn answer_bell(self: Arc<Self>) {
        let Ok(rings) = self.nats.client.subscribe(self.bell(&self.process)).await else { return };
        let mut rings = rings.ready_chunks(RINGS_AT_ONCE);
        while let Some(rings) = rings.next().await {
            if self.look().await.is_ok() && self.catalogue.refresh().await.is_ok() {
                self.hand_over().await;
                for reply in rings.into_iter().filter_map(|ring| ring.reply) {
                    let _ = self.nats.client.publish(reply, Bytes::new()).await;
                }
            }
        }
    }
}

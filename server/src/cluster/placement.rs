//! Running exactly the streams that the view gives this member, and finding the owner for a call.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use futures_util::future;
use tonic::{Code, Status};

use super::{Cluster, Member};
use crate::catalogue::Listed;
use crate::status;

/// A pass goes through all streams, so a burst of changes shares one.
const BETWEEN_PASSES: Duration = Duration::from_millis(20);

/// What a call needs of the stream that it names.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Need {
    Running,
    /// It creates or deletes the stream, which works even if that cannot start.
    Nothing,
}

fn is_alive(listed: &Listed) -> bool {
    listed.running().is_some_and(|handle| !handle.is_closed())
}

impl Cluster {
    pub(super) fn is_self(&self, member: &Member) -> bool {
        member.lease.process == self.process
    }

    fn owns(&self, listed: &Listed) -> bool {
        let view = self.view.borrow();
        view.refusal.is_none() && view.owner(listed.name()).is_some_and(|owner| self.is_self(owner))
    }

    /// The member that must take a call for a stream, or `None` once this one can.
    /// `is_forwarded` says that another member took this one for the owner.
    pub async fn locate(
        self: &Arc<Self>,
        stream: &str,
        need: Need,
        is_forwarded: bool,
    ) -> Result<Option<Arc<Member>>, Status> {
        let other = || self.view.borrow().owner(stream).filter(|owner| !self.is_self(owner)).cloned();
        if is_forwarded && other().is_some() {
            self.look().await?;
        }
        if need == Need::Running && other().is_none() {
            if self.catalogue.listed(stream).is_none() {
                self.catalogue.refresh().await?;
            }
            if let Some(listed) = self.catalogue.listed(stream).filter(|listed| !is_alive(listed)) {
                // In a task, so that it runs to its end.
                tokio::spawn(self.clone().settle(listed)).await.map_err(|_| status::stopping())??;
            }
        }
        Ok(other())
    }

    pub(super) async fn keep_placing(self: Arc<Self>) {
        let mut view = self.view.subscribe();
        loop {
            for listed in self.catalogue.all_listed() {
                let is_wanted = self.owns(&listed);
                let is_settled = if is_wanted { is_alive(&listed) } else { listed.running().is_none() };
                if !is_settled && !listed.is_queued.swap(true, Ordering::SeqCst) {
                    tokio::spawn(self.clone().settle_in_background(listed, is_wanted));
                }
            }
            tokio::time::sleep(BETWEEN_PASSES).await;
            tokio::select! {
                _ = view.changed() => {}
                () = self.catalogue.context.stirred.notified() => {}
            }
        }
    }

    async fn settle_in_background(self: Arc<Self>, listed: Arc<Listed>, is_start: bool) {
        let permit = if is_start { self.starts.acquire().await.ok() } else { None };
        let outcome = self.clone().settle(listed.clone()).await;
        drop(permit);
        match outcome {
            Ok(()) => {}
            // It stays queued, so that no pass tries it again.
            Err(damage) if damage.code() == Code::DataLoss => return,
            Err(_) => tokio::time::sleep(self.round()).await,
        }
        listed.is_queued.store(false, Ordering::SeqCst);
        // The view may have changed while passes left this stream out.
        if self.owns(&listed) != is_alive(&listed) {
            self.catalogue.context.stirred.notify_one();
        }
    }

    /// Stops the streams that have gone to other members.
    pub(super) async fn hand_over(self: &Arc<Self>) {
        let moved =
            self.catalogue.all_listed().into_iter().filter(|listed| listed.running().is_some() && !self.owns(listed));
        future::join_all(moved.map(|listed| tokio::spawn(self.clone().settle(listed)))).await;
    }

    /// Starts, stops or starts again, whichever the stream needs.
    async fn settle(self: Arc<Self>, listed: Arc<Listed>) -> Result<(), Status> {
        let (mut damage, stream) = (listed.turn.lock().await, listed.name());
        if self.leaving.is_cancelled() || (self.owns(&listed) && is_alive(&listed)) {
            return Ok(());
        }
        self.catalogue.stop(&listed, status::moving(stream), self.round()).await;
        if self.owns(&listed) {
            // A stream that has just ended was most likely claimed by a member with a newer view.
            self.look().await?;
        }
        if !self.owns(&listed) {
            return Ok(());
        }
        if let Some(damage) = damage.as_deref() {
            return Err(damage.clone());
        }
        let outcome = self.catalogue.take_over(&listed).await;
        match &outcome {
            Ok(()) => tracing::debug!(stream, "taken over"),
            Err(status) if status.code() == Code::DataLoss => {
                tracing::error!("{}", status.message());
                *damage = Some(status.clone().into());
            }
            Err(status) => tracing::debug!(stream, cause = status.message(), "not taken over yet"),
        }
        outcome
    }
}

//! How work reaches a stream's owner: two bounded queues of closures.

use std::collections::VecDeque;
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::{Notify, OwnedSemaphorePermit, Semaphore, oneshot};
use tonic::Status;

use super::Handle;
use super::owner::Owner;
use crate::status;

/// How much may wait in each lane. A larger message waits until the lane is empty.
const LANE_BYTES: usize = 1 << 20;
/// What a message counts as, at least.
const MESSAGE_BYTES: usize = 1 << 10;

pub(super) type Work = Box<dyn FnOnce(&mut Owner) + Send>;

#[derive(Clone, Copy)]
pub(super) enum Lane {
    /// Runs at once, even in the middle of a long firing.
    Control,
    /// Runs in order, between batches.
    Input,
}

#[derive(Default)]
struct Queues {
    lanes: [VecDeque<(Work, Option<OwnedSemaphorePermit>)>; 2],
    closed: Option<Box<Status>>,
}

pub(super) struct Mailbox {
    queues: Mutex<Queues>,
    room: [Arc<Semaphore>; 2],
    pub arrived: Notify,
}

impl Default for Mailbox {
    fn default() -> Self {
        let room = [(); 2].map(|()| Arc::new(Semaphore::new(LANE_BYTES)));
        Self { queues: Mutex::default(), room, arrived: Notify::new() }
    }
}

impl Mailbox {
    /// Waits for room for `bytes`, and only then prepares the work and queues it.
    pub async fn send(&self, lane: Lane, bytes: usize, prepare: impl FnOnce() -> Work) -> Result<(), Status> {
        let cost = bytes.clamp(MESSAGE_BYTES, LANE_BYTES) as u32;
        let permit = self.room[lane as usize].clone().acquire_many_owned(cost).await.map_err(|_| self.reason())?;
        self.push(lane, prepare(), Some(permit))
    }

    /// Queues work without waiting. Only for what happens once in a call, so that the calls bound it.
    pub fn post(&self, lane: Lane, work: Work) {
        let _ = self.push(lane, work, None);
    }

    fn push(&self, lane: Lane, work: Work, permit: Option<OwnedSemaphorePermit>) -> Result<(), Status> {
        let mut queues = self.queues.lock();
        if let Some(reason) = &queues.closed {
            let reason = Status::clone(reason);
            // Dropping the work may post more.
            drop(queues);
            return Err(reason);
        }
        queues.lanes[lane as usize].push_back((work, permit));
        drop(queues);
        self.arrived.notify_one();
        Ok(())
    }

    pub fn take(&self, lane: Lane) -> Option<Work> {
        let next = self.queues.lock().lanes[lane as usize].pop_front();
        next.map(|(work, _permit)| work)
    }

    pub fn has_input(&self) -> bool {
        !self.queues.lock().lanes[Lane::Input as usize].is_empty()
    }

    /// Takes no more work. What is queued stays for the owner.
    pub fn close(&self, reason: Status) {
        self.queues.lock().closed.get_or_insert_with(|| reason.into());
        self.room.iter().for_each(|room| room.close());
        self.arrived.notify_one();
    }

    pub fn is_closed(&self) -> bool {
        self.queues.lock().closed.is_some()
    }

    /// Why the mailbox is closed.
    pub fn reason(&self) -> Status {
        self.queues.lock().closed.as_deref().cloned().unwrap_or_else(status::stopping)
    }
}

/// Where the answer to a question goes.
pub(super) type Reply<T> = oneshot::Sender<Result<T, Status>>;

impl Handle {
    /// Has the owner do something, and answers once all that it changed or saw is durable and
    /// known to be the latest.
    pub(super) async fn ask<T: Send + 'static>(
        &self,
        lane: Lane,
        work: impl FnOnce(&mut Owner) -> Result<T, Status> + Send + 'static,
    ) -> Result<T, Status> {
        let answer = self.request(lane, 0, |owner, reply| {
            let answer = work(owner);
            owner.answer(reply, answer);
        });
        let answer = answer.await;
        self.confirm().await.and(answer)
    }

    /// Like [`Self::ask`], for work of some size that answers by itself.
    pub(super) async fn request<T: Send + 'static>(
        &self,
        lane: Lane,
        bytes: usize,
        work: impl FnOnce(&mut Owner, Reply<T>) + Send + 'static,
    ) -> Result<T, Status> {
        let (reply, answer) = oneshot::channel();
        self.mailbox.send(lane, bytes, || Box::new(|owner| work(owner, reply))).await?;
        answer.await.unwrap_or_else(|_| Err(self.mailbox.reason()))
    }
}

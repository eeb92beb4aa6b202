//! The state between the application, the request stream and the driver.
//!
//! The application gathers events here and the transport takes batches from here, with no task or
//! channel between them.

use std::task::{Poll, Waker};
use std::time::Duration;

use bytes::Bytes;
use parking_lot::{Mutex, MutexGuard};
use tokio::sync::Notify;
use tonic::Status;

use super::queue::Queue;
use crate::input::Gatherer;
use crate::{Batch, Error, Event, Result};

/// A sender that never has to wait would keep the transport's tasks off its thread, so it yields
/// once it has queued this much.
const YIELD_BYTES: usize = 64 << 10;

pub(super) struct Shared {
    state: Mutex<State>,
    buffer_bytes: usize,
    /// Told of each confirmation, each pause and the end.
    progress: Notify,
    /// Told when a batch gets its first event.
    gathering: Notify,
}

#[derive(Default)]
pub(super) struct State {
    gatherer: Gatherer,
    pub queue: Queue,
    /// Counts the batches gathered, so that a linger can tell whether its batch has left.
    generation: u64,
    /// The gathered events have lingered, and leave as soon as the transport can take them.
    overdue: bool,
    bytes_since_yield: usize,
    /// The call that may take batches; `None` between calls.
    pub call: Option<u64>,
    /// That call has had its `Opened`, which tells what to send first.
    pub opened: bool,
    transport: Option<Waker>,
    /// The outputs of all confirmed batches lie before this.
    pub next_offset: u64,
    pub pause: Option<Status>,
    pub closing: bool,
    /// How the driver ended.
    pub outcome: Option<Result<()>>,
}

impl State {
    pub(super) fn enqueue(&mut self, batch: Batch) {
        self.bytes_since_yield += self.queue.push(batch);
        self.wake_transport();
    }

    pub(super) fn take_gathered(&mut self) -> Batch {
        self.generation += 1;
        self.overdue = false;
        self.gatherer.take()
    }

    /// Queues the gathered events, if there are any.
    pub(super) fn seal(&mut self) {
        if !self.gatherer.is_empty() {
            let batch = self.take_gathered();
            self.enqueue(batch);
        }
    }

    fn wake_transport(&mut self) {
        if let Some(waker) = self.transport.take() {
            waker.wake();
        }
    }

    pub(super) fn begin_call(&mut self, call: u64) {
        self.call = Some(call);
        self.opened = false;
    }

    /// The next batch for the request stream of `call`; `None` half-closes it.
    pub(super) fn poll_batch(&mut self, call: u64, waker: &Waker) -> Poll<Option<Bytes>> {
        if self.call != Some(call) || self.closing {
            return Poll::Ready(None);
        }
        // In a pause one batch tries the way, so that a refusal does not cost the whole buffer again.
        if self.opened && (self.pause.is_none() || !self.queue.in_flight()) {
            let mut next = self.queue.next_to_send();
            if next.is_none() && self.overdue {
                self.seal();
                next = self.queue.next_to_send();
            }
            if next.is_some() {
                return Poll::Ready(next);
            }
        }
        self.transport = Some(waker.clone());
        Poll::Pending
    }

    fn gathering_generation(&self) -> Option<u64> {
        (!self.gatherer.is_empty()).then_some(self.generation)
    }

    fn failure(&self) -> Option<Error> {
        self.outcome.clone()?.err()
    }
}

impl Shared {
    pub(super) fn new(buffer_bytes: usize) -> Self {
        Self { state: Mutex::default(), buffer_bytes, progress: Notify::new(), gathering: Notify::new() }
    }

    #[inline]
    pub(super) fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock()
    }

    /// Changes the state and wakes all who wait on it.
    pub(super) fn update<T>(&self, change: impl FnOnce(&mut State) -> T) -> T {
        let changed = {
            let mut state = self.lock();
            let changed = change(&mut state);
            state.wake_transport();
            changed
        };
        self.progress.notify_waiters();
        changed
    }

    /// The state, if input may be added to it now.
    #[inline]
    pub(super) fn try_admit(&self) -> Option<MutexGuard<'_, State>> {
        let state = self.lock();
        let ready = state.outcome.is_none() && state.bytes_since_yield < YIELD_BYTES && self.has_room(&state);
        ready.then_some(state)
    }

    /// Waits until [`Shared::try_admit`] is worth another try.
    pub(super) async fn make_way(&self) -> Result<()> {
        tokio::task::yield_now().await;
        self.wait(|state| {
            state.bytes_since_yield = 0;
            (state.outcome.is_none() && self.has_room(state)).then_some(())
        })
        .await
    }

    /// Waits until `ready` gives something, or else the producer has failed.
    pub(super) async fn wait<T>(&self, mut ready: impl FnMut(&mut State) -> Option<T>) -> Result<T> {
        loop {
            // Made before the check, so that it sees any change after it.
            let progress = self.progress.notified();
            {
                let mut state = self.lock();
                if let Some(result) = ready(&mut state).map(Ok).or_else(|| state.failure().map(Err)) {
                    return result;
                }
            }
            progress.await;
        }
    }

    #[inline]
    pub(super) fn gather(&self, state: &mut State, event: &Event<'_>) {
        let first = state.gatherer.is_empty();
        if let Some(before) = state.gatherer.push(event) {
            // The event inherits the linger of the batch that it ended.
            state.enqueue(before);
        }
        if state.gatherer.is_full() {
            state.seal();
        } else if first {
            self.gathering.notify_one();
        }
    }

    /// Marks gathered events as overdue once they have waited for `linger`. Never returns.
    pub(super) async fn linger(&self, linger: Duration) {
        loop {
            self.gathering.notified().await;
            // After a prompt flush there is nothing to time.
            let Some(generation) = self.lock().gathering_generation() else { continue };
            if !linger.is_zero() {
                // A later batch starts the wait afresh, and leaves its notice for the next round.
                tokio::select! {
                    () = tokio::time::sleep(linger) => {}
                    () = self.gathering.notified() => self.gathering.notify_one(),
                }
            }
            let mut state = self.lock();
            if state.gathering_generation() == Some(generation) {
                state.overdue = true;
                state.wake_transport();
            }
        }
    }

    #[inline]
    fn has_room(&self, state: &State) -> bool {
        state.queue.bytes() <= self.buffer_bytes
    }
}

#[cfg(test)]
mod tests {
    use std::future::poll_fn;

    use futures_util::FutureExt;
    use prost::Message;

    use super::*;
    use crate::{Code, proto};

    const CALL: u64 = 1;

    fn with_open_call(buffer_bytes: usize) -> Shared {
        let shared = Shared::new(buffer_bytes);
        shared.lock().begin_call(CALL);
        shared.lock().opened = true;
        shared
    }

    fn takes_a_batch(shared: &Shared) -> bool {
        matches!(shared.lock().poll_batch(CALL, Waker::noop()), Poll::Ready(Some(_)))
    }

    #[tokio::test]
    async fn gathered_events_leave_together_after_the_linger() {
        let shared = with_open_call(1 << 20);
        (0..3).for_each(|timestamp_ms| shared.gather(&mut shared.lock(), &Event::at(timestamp_ms)));
        assert!(!takes_a_batch(&shared));
        let batch = tokio::select! {
            batch = poll_fn(|cx| shared.lock().poll_batch(CALL, cx.waker())) => batch.unwrap(),
            () = shared.linger(Duration::from_millis(1)) => unreachable!(),
        };
        assert_eq!(proto::Batch::decode(batch).unwrap().events.len(), 3);
    }

    #[tokio::test]
    async fn a_full_buffer_admits_nothing_until_a_confirmation() {
        let shared = with_open_call(0);
        shared.try_admit().unwrap().enqueue(Event::at(0).into());
        assert!(shared.try_admit().is_none());
        assert!(takes_a_batch(&shared));
        let confirm = async { shared.update(|state| state.queue.confirm(1)) };
        tokio::try_join!(shared.make_way(), confirm).unwrap();
        assert!(shared.try_admit().is_some());
    }

    #[test]
    fn in_a_pause_one_batch_tries_the_way() {
        let shared = with_open_call(1 << 20);
        (0..2).for_each(|timestamp_ms| shared.lock().enqueue(Event::at(timestamp_ms).into()));
        shared.lock().pause = Some(Status::resource_exhausted("full"));
        assert!(takes_a_batch(&shared));
        assert!(!takes_a_batch(&shared));
        shared.lock().pause = None;
        assert!(takes_a_batch(&shared));
    }

    #[test]
    fn a_final_error_ends_every_wait() {
        let shared = with_open_call(1 << 20);
        let mut waiting = Box::pin(shared.wait(|_| None::<()>));
        assert!(waiting.as_mut().now_or_never().is_none());
        shared.update(|state| state.outcome = Some(Err(Status::aborted("fenced").into())));
        assert_eq!(waiting.now_or_never().unwrap().unwrap_err().code(), Code::Aborted);
        assert!(shared.try_admit().is_none());
    }
}

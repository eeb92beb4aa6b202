//! The task that owns a stream: it takes work, runs the engine, and sleeps while there is nothing to do.

use std::sync::atomic::Ordering;
use std::sync::{Arc, LazyLock};
use std::time::{Duration, SystemTime};

use futures_util::FutureExt;
use tokio::time::Instant;
use watermark_engine::{Engine, Now};
use watermark_proto::v1;

use super::Handle;
use super::calls::Calls;
use super::commit::Commits;
use super::ledger::Ledger;
use super::mailbox::{Lane, Work};
use super::memory::Share;
use super::retention::Retention;
use crate::status;
use crate::store::StoreError;

/// How long the owner works before it lets other tasks run.
const TURN: Duration = Duration::from_micros(100);

/// Input that waits this long stops quiet time.
const NOTABLE_WAIT: Duration = Duration::from_millis(50);

/// How often a stream that waits for room looks again.
const ROOM_POLL: Duration = Duration::from_millis(100);

/// The zero of [`Now::steady_ms`].
static STARTED: LazyLock<Instant> = LazyLock::new(Instant::now);

pub fn now() -> Now {
    let wall_ms = match SystemTime::UNIX_EPOCH.elapsed() {
        Ok(since) => since.as_millis() as i64,
        Err(before) => -(before.duration().as_millis() as i64),
    };
    Now { wall_ms, steady_ms: STARTED.elapsed().as_millis() as i64 }
}

pub(super) struct Owner {
    pub handle: Arc<Handle>,
    pub engine: Engine,
    pub ledger: Ledger,
    pub calls: Calls,
    pub commits: Commits,
    pub retention: Retention,
    pub memory: Share,
    /// Since when input has been waiting for a commit or a long firing.
    pub holding_since: Option<Instant>,
    /// Whether the engine's latest work came from a periodic emit.
    pub has_emitted: bool,
    /// What to do once the engine has finished what it is busy with.
    pub when_done: Vec<Work>,
}

impl Owner {
    pub async fn run(mut self: Box<Self>) {
        // The time that other streams take to recover is an outage too.
        self.engine.set_outage(true);
        self.handle.context.recovered.wait().await;
        if let Err(error) = self.serve().await {
            let stream = &self.handle.created.name;
            let reason = if matches!(error, StoreError::Fenced) { status::moving(stream) } else { error.into() };
            self.handle.mailbox.close(reason);
        }
        let (handle, reason) = (self.handle.clone(), self.handle.mailbox.reason());
        self.calls.end_all(&reason);
        while handle.mailbox.take(Lane::Control).or_else(|| handle.mailbox.take(Lane::Input)).is_some() {}
        drop(self);
        handle.feed.end(reason);
        handle.context.stirred.notify_one();
    }

    async fn serve(&mut self) -> Result<(), StoreError> {
        loop {
            let closing = self.handle.mailbox.is_closed();
            let more = self.take_turn();
            let waits_for_room = self.review_room();
            self.commit_if_due(closing);
            // Work that has filled a commit is stored with it, and goes on after a restart.
            let can_stop =
                if self.engine.is_busy() { self.commits.paused_work } else { !self.handle.mailbox.has_input() };
            if closing && can_stop {
                return self.commit_all().await;
            }
            if more {
                tokio::task::yield_now().await;
                if let Some(outcome) = self.commits.landed().now_or_never() {
                    self.land(outcome)?;
                }
                continue;
            }
            let deadline = self.deadline(waits_for_room);
            tokio::select! {
                biased;
                outcome = self.commits.landed() => self.land(outcome)?,
                () = self.handle.mailbox.arrived.notified() => {}
                () = async { tokio::time::sleep_until(deadline.unwrap_or_else(Instant::now)).await }, if deadline.is_some() => {}
            }
        }
    }

    /// Works for one turn, and returns whether more work is ready.
    fn take_turn(&mut self) -> bool {
        let (started, resumed) = (Instant::now(), self.engine.is_busy());
        // Input that has had to wait is an outage, not quiet. Short waits are just the flow of a busy stream.
        if self.holding_since.is_some_and(|since| started - since >= NOTABLE_WAIT) || self.is_held_up() {
            self.engine.set_outage(true);
        }
        let more = loop {
            self.engine.set_time(now());
            self.engine.set_outage(self.producers_are_away());
            if !(self.do_control() | self.do_work()) {
                break false;
            }
            // Commits start between batches, so a batch that has spanned turns must not run into the next.
            if started.elapsed() >= TURN || (resumed && !self.engine.is_busy()) {
                break true;
            }
        };
        let holding = (!more || self.commits.paused_work) && self.handle.mailbox.has_input();
        self.holding_since = holding.then(|| self.holding_since.unwrap_or(started));
        self.engine.set_outage(self.producers_are_away());
        more
    }

    /// Takes one message that need not wait for the engine, and returns whether there was one.
    fn do_control(&mut self) -> bool {
        self.take(Lane::Control).map(|work| work(self)).is_some()
    }

    fn take(&self, lane: Lane) -> Option<Work> {
        self.commits.can_wait().then(|| self.handle.mailbox.take(lane))?
    }

    /// Does one piece of the stream's work, and returns whether there was any that could be done now.
    fn do_work(&mut self) -> bool {
        if self.is_stalled() {
            // Calls still open and end, and batches are refused rather than left to wait.
            let Some(work) = self.take(Lane::Input) else { return false };
            work(self);
        } else if self.engine.is_busy() {
            if self.engine.is_full() {
                return false;
            }
            self.run_engine();
        } else if self.can_take_input() {
            // Emits that take longer than their interval are always due, so they take turns with input.
            let input_is_next = self.has_emitted && self.handle.mailbox.has_input();
            if !input_is_next && !self.handle.context.is_short_of_disk() {
                self.engine.emit_if_due();
            }
            self.has_emitted = self.engine.is_busy();
            if !self.has_emitted {
                let Some(work) = self.handle.mailbox.take(Lane::Input) else { return false };
                work(self);
            }
            self.run_engine();
        } else {
            return false;
        }
        true
    }

    fn run_engine(&mut self) {
        let done = self.engine.run();
        self.commits.last_input = Some(Instant::now());
        if done {
            self.commits.paused_work = false;
            std::mem::take(&mut self.when_done).into_iter().for_each(|work| work(self));
        }
        self.memory.set(self.engine.memory_bytes());
    }

    /// Runs `work` as soon as the engine is not busy.
    pub fn when_done(&mut self, work: impl FnOnce(&mut Self) + Send + 'static) {
        if self.engine.is_busy() { self.when_done.push(Box::new(work)) } else { work(self) }
    }

    /// When the owner must next act of its own accord.
    fn deadline(&self, waits_for_room: bool) -> Option<Instant> {
        let emit_ms = self.engine.next_deadline_ms().filter(|_| self.can_take_input() && !self.engine.is_busy());
        let emit = emit_ms.map(|steady_ms| *STARTED + Duration::from_millis(steady_ms.max(0) as u64));
        let poll = waits_for_room.then(|| Instant::now() + ROOM_POLL);
        let emit = emit.filter(|_| !(waits_for_room && self.handle.context.is_short_of_disk()));
        [emit, poll, self.commits.not_before()].into_iter().flatten().min()
    }

    /// Whether the stream's input came from named producers, and none of them has a call open.
    fn producers_are_away(&self) -> bool {
        self.ledger.settings().fed_by_named_call
            && !self.calls.any_named()
            && !self.engine.rules().quiet_while_disconnected()
    }

    pub fn status(&self) -> v1::StreamStatus {
        let (first_offset, subscriptions) = (self.retention.first_offset(), self.ledger.subscriptions.status());
        v1::StreamStatus {
            first_offset,
            subscriptions,
            owner: self.handle.context.node_id.clone(),
            ..self.engine.status()
        }
    }

    pub fn interval_ms(&self) -> i64 {
        self.ledger
            .settings()
            .interval_ms
            .unwrap_or_else(|| self.handle.context.default_interval_ms.load(Ordering::Relaxed))
    }

    /// Makes the next periodic emit due one interval from now, and returns the interval.
    pub fn restart_interval(&mut self) -> i64 {
        self.engine.set_interval(self.interval_ms());
        self.engine.interval_ms()
    }
}

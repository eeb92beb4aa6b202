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
use super::retention::Retention;
use crate::store::StoreError;

/// How long the owner works before it lets other tasks run.
const TURN: Duration = Duration::from_micros(100);

/// The zero of [`Now::steady_ms`].
static STARTED: LazyLock<Instant> = LazyLock::new(Instant::now);

pub(super) fn now() -> Now {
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
    /// What to do once the engine has finished what it is busy with.
    pub when_done: Option<Work>,
}

impl Owner {
    pub async fn run(mut self: Box<Self>) {
        if let Err(error) = self.serve().await {
            self.handle.mailbox.close(error.into());
        }
        let (handle, reason) = (self.handle.clone(), self.handle.mailbox.reason());
        self.calls.end_all(&reason);
        while handle.mailbox.take(Lane::Control).or_else(|| handle.mailbox.take(Lane::Input)).is_some() {}
        drop(self);
        handle.feed.end(reason);
    }

    async fn serve(&mut self) -> Result<(), StoreError> {
        loop {
            let closing = self.handle.mailbox.is_closed();
            let more = self.take_turn();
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
            let deadline = self.deadline();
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
        let started = Instant::now();
        let more = loop {
            self.engine.set_time(now());
            if !self.step() {
                break false;
            }
            if started.elapsed() >= TURN {
                break true;
            }
        };
        // Input that has to wait is an outage, not quiet.
        let held_back = (!more || self.engine.is_busy()) && self.handle.mailbox.has_input();
        self.engine.set_outage(held_back || self.producers_are_away());
        more
    }

    /// Does one piece of work, if there is any that can be done now.
    fn step(&mut self) -> bool {
        if let Some(work) = self.commits.can_wait().then(|| self.handle.mailbox.take(Lane::Control)).flatten() {
            work(self);
        } else if self.engine.is_busy() {
            if self.engine.is_full() {
                return false;
            }
            self.run_engine();
        } else if self.can_take_input() {
            self.engine.emit_if_due();
            if !self.engine.is_busy() {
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
        if self.engine.run() {
            self.commits.paused_work = false;
            if let Some(work) = self.when_done.take() {
                work(self);
            }
        }
    }

    /// When the owner must next act of its own accord.
    fn deadline(&self) -> Option<Instant> {
        let emit_ms = self.engine.next_deadline_ms().filter(|_| self.can_take_input() && !self.engine.is_busy());
        let emit = emit_ms.map(|steady_ms| *STARTED + Duration::from_millis(steady_ms.max(0) as u64));
        emit.into_iter().chain(self.commits.not_before()).min()
    }

    /// Whether the stream's input came from named producers, and none of them has a call open.
    fn producers_are_away(&self) -> bool {
        self.ledger.settings().fed_by_named_call
            && !self.calls.any_named()
            && !self.engine.rules().quiet_while_disconnected()
    }

    pub fn status(&self) -> v1::StreamStatus {
        v1::StreamStatus { first_offset: self.retention.first_offset(), ..self.engine.status() }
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

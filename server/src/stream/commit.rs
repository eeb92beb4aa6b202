//! Commits: one in flight while the next builds up, and nothing shown until its commit has landed.

use std::time::Duration;

use tokio::time::Instant;
use tonic::Status;

use super::ledger::Settings;
use super::mailbox::Reply;
use super::owner::Owner;
use super::vitals::Vitals;
use crate::metrics;
use crate::store::{Append, Commit, Mark, Pending, Record, StoreError};

/// Input waits while this much has built up behind the commit in flight.
const UNSAVED_BYTES: usize = 4 << 20;
/// Or while this many answers wait for it.
const WAITING_ANSWERS: usize = 4096;
/// A stream whose input never stops spaces its commits so as to write about this much a second, since a
/// later commit holds the same hot keys only once. Small commits are not delayed at all.
const PACE_BYTES_PER_S: f64 = 10e6;
const PACE: std::ops::RangeInclusive<Duration> = Duration::from_millis(2)..=Duration::from_millis(100);
/// With no input for this long the producers may be waiting for the commit, so it is not put off further.
const LULL: Duration = Duration::from_millis(4);
/// A commit to a shared store that takes this long has met an outage, such as the loss of a leader.
const HELD_UP: Duration = Duration::from_millis(500);

type Effect = Box<dyn FnOnce() + Send>;

struct Flight {
    landing: Pending<()>,
    effects: Vec<Effect>,
    pages: Vec<Record>,
    vitals: Vitals,
    started: Instant,
    settings: Option<Settings>,
    next_not_before: Option<Instant>,
}

#[derive(Default)]
pub(super) struct Commits {
    /// The end of the state log, and the start of its last checkpoint.
    end: Mark,
    checkpoint: Mark,
    flight: Option<Box<Flight>>,
    /// What waits for the next commit.
    effects: Vec<Effect>,
    not_before: Option<Instant>,
    pub last_input: Option<Instant>,
    /// Whether a commit holds the batch or the firing that the engine is busy with.
    pub paused_work: bool,
}

impl Commits {
    pub fn new(end: Mark) -> Self {
        Self { end, ..Self::default() }
    }

    /// Resolves when the commit in flight has landed, and never if there is none.
    pub async fn landed(&mut self) -> Result<(), StoreError> {
        match &mut self.flight {
            Some(flight) => (&mut flight.landing).await,
            None => std::future::pending().await,
        }
    }

    pub fn can_wait(&self) -> bool {
        self.effects.len() + self.flight.as_ref().map_or(0, |flight| flight.effects.len()) < WAITING_ANSWERS
    }

    pub fn not_before(&self) -> Option<Instant> {
        Some(self.not_before?.min(self.last_input? + LULL))
    }
}

impl Owner {
    fn has_changes(&self) -> bool {
        self.engine.has_changes() || self.ledger.has_changes()
    }

    /// Producers that wait for the commit in flight can send nothing, so that time is not quiet.
    pub fn is_held_up(&self) -> bool {
        self.commits
            .flight
            .as_ref()
            .is_some_and(|flight| self.handle.context.store.is_shared() && flight.started.elapsed() >= HELD_UP)
    }

    pub fn can_take_input(&self) -> bool {
        self.engine.unsaved_bytes() < UNSAVED_BYTES && !self.engine.is_half_full() && self.commits.can_wait()
    }

    /// Runs `effect` once the stream as it is now is durable.
    pub fn when_durable(&mut self, effect: impl FnOnce() + Send + 'static) {
        let has_changes = self.has_changes();
        match &mut self.commits.flight {
            _ if has_changes => self.commits.effects.push(Box::new(effect)),
            Some(flight) => flight.effects.push(Box::new(effect)),
            None => effect(),
        }
    }

    pub fn answer<T: Send + 'static>(&mut self, reply: Reply<T>, answer: Result<T, Status>) {
        self.when_durable(move || drop(reply.send(answer)));
    }

    pub fn commit_if_due(&mut self, hurry: bool) {
        if hurry || !self.can_take_input() || self.commits.not_before().is_none_or(|time| time <= Instant::now()) {
            self.commits.not_before = None;
        }
        // Saving in the middle of a batch stores the batch, which is only worth it when the commit is full.
        let can_save = !self.engine.is_busy() || self.engine.is_full();
        if self.commits.flight.is_none() && self.commits.not_before.is_none() && can_save && self.has_changes() {
            self.commit();
        }
    }

    /// Commits all that has changed, leaving any checkpoint unfinished.
    pub async fn commit_all(&mut self) -> Result<(), StoreError> {
        for last in [false, true] {
            if self.commits.flight.is_some() {
                let outcome = self.commits.landed().await;
                self.land(outcome)?;
            }
            if !last && self.has_changes() {
                self.commit();
            }
        }
        Ok(())
    }

    fn commit(&mut self) {
        let saved = self.engine.save(self.ledger.stored_bytes());
        let (body, settings) = self.ledger.save(saved.starts_checkpoint, &saved.state);
        let record = Record { index: self.commits.end.index, count: 1, body };
        if saved.starts_checkpoint {
            self.commits.checkpoint = self.commits.end;
        }
        if saved.starts_checkpoint != saved.ends_checkpoint {
            let step = if saved.starts_checkpoint { "first" } else { "last" };
            tracing::debug!(stream = self.handle.created.name, "committing the {step} piece of a checkpoint");
        }
        self.commits.end = self.commits.end.after(&record);
        self.commits.paused_work = self.engine.is_busy();
        let pace = Duration::from_secs_f64(record.body.len() as f64 / PACE_BYTES_PER_S).min(*PACE.end());
        let state = Append { records: vec![record], trim_to: saved.ends_checkpoint.then_some(self.commits.checkpoint) };

        let page = |page: watermark_engine::Page| Record {
            index: page.first_offset,
            count: page.count,
            body: page.bytes.into(),
        };
        let pages: Vec<_> = saved.pages.into_iter().map(page).collect();
        // Before this commit's pages count, since nobody has had the chance to read those.
        self.cut_off_stragglers();
        pages.iter().for_each(|page| self.retention.append(page));
        let outputs = Append { records: pages.clone(), trim_to: self.trim_outputs() };

        self.commits.flight = Some(Box::new(Flight {
            landing: self.handle.context.store.commit(Commit { id: self.handle.id, state, outputs }),
            effects: std::mem::take(&mut self.commits.effects),
            pages,
            vitals: self.vitals(),
            started: Instant::now(),
            settings,
            next_not_before: PACE.contains(&pace).then(|| Instant::now() + pace),
        }));
    }

    /// Shows what the commit in flight has made durable.
    pub fn land(&mut self, outcome: Result<(), StoreError>) -> Result<(), StoreError> {
        if self.is_held_up() {
            // For the next turn, which takes in the time up to now.
            self.engine.set_outage(true);
        }
        let Some(flight) = self.commits.flight.take() else { return outcome };
        outcome?;
        if let Some(settings) = flight.settings {
            *self.handle.settings.lock() = settings;
        }
        metrics::commit_took(flight.started.elapsed());
        *self.handle.vitals.lock() = flight.vitals;
        self.handle.publish(flight.pages, flight.vitals.watermark_ms);
        flight.effects.into_iter().for_each(|effect| effect());
        let input_goes_on = (self.engine.is_busy() || !self.commits.effects.is_empty()) && !self.commits.paused_work;
        self.commits.not_before = flight.next_not_before.filter(|_| input_goes_on);
        Ok(())
    }
}

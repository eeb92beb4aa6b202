//! One stream's engine: what its owner calls, and the state that the parts share.

mod admit;
mod agenda;
mod controls;
mod emit;
mod event;
mod events;
mod explain;
mod job;
mod recovery;
mod room;
mod save;

use std::collections::VecDeque;
use std::sync::Arc;

use watermark_proto::v1;

use self::agenda::Task;
pub use self::job::Counts;
use self::job::Job;
pub use self::recovery::Recovery;
use self::save::Checkpoints;
pub use self::save::Saved;
use crate::clock::Clock;
use crate::disorder::Disorder;
use crate::partitions::Partitions;
use crate::queue::{Kind, Queue};
use crate::time::to_duration;
use crate::windows::{Shared, Windows};
use crate::{Batch, Layout, Now, Refusal, Rules};

/// How the engine cuts up its work. No budget changes any output.
#[derive(Clone, Copy, Debug)]
pub struct Budget {
    /// [`Engine::run`] returns after about this many plain events and controls, so that others get a turn.
    pub steps: usize,
    /// [`Engine::run`] returns when this much output is unsaved.
    pub output_bytes: usize,
    /// A save adds at least this much to a checkpoint in progress.
    pub checkpoint_piece_bytes: usize,
    /// How far the state log may outgrow the state, beyond a fixed multiple, before a checkpoint starts.
    pub checkpoint_slack_bytes: usize,
}

impl Default for Budget {
    fn default() -> Self {
        Self {
            steps: 16_384,
            output_bytes: 2 << 20,
            checkpoint_piece_bytes: 256 << 10,
            checkpoint_slack_bytes: 64 << 10,
        }
    }
}

/// The state of one stream.
///
/// While it [is busy](Self::is_busy) it takes no batch and runs no periodic emit, but can be saved.
#[derive(Debug)]
pub struct Engine {
    rules: Arc<Rules>,
    width: usize,
    budget: Budget,
    clock: Clock,
    /// Never falls, but for a rewind.
    watermark_ms: Option<i64>,
    counts: Counts,
    partitions: Partitions,
    windows: Vec<Windows>,
    /// By [`Kind`].
    queues: [Queue; 2],
    reorder: bool,
    /// Whether events are expected to name their partition.
    names_partitions: bool,
    disorder: Disorder,
    /// Whether the strategy has changed since the partitions were last aligned.
    must_align: bool,
    shared: Shared,
    /// What must be done before the next event or control.
    agenda: VecDeque<Task>,
    job: Option<Box<Job>>,
    header_changed: bool,
    checkpoints: Checkpoints,
}

impl Engine {
    /// A stream created now, whose first periodic emit is due in `interval_ms`.
    pub fn new(rules: Arc<Rules>, layout: &Layout, interval_ms: i64, now: Now) -> Self {
        let mut engine = Self::blank(rules, layout);
        engine.start_clock(now);
        engine.set_interval(interval_ms);
        engine.header_changed = true;
        for name in &layout.partitions {
            engine.partitions.join(name.as_bytes(), 0);
        }
        engine
    }

    fn blank(rules: Arc<Rules>, layout: &Layout) -> Self {
        let windows = layout.windows.iter().enumerate().map(|(index, spec)| Windows::new(index, spec, layout.width));
        Self {
            rules,
            width: layout.width,
            budget: Budget::default(),
            clock: Clock::new(layout.manual_clock),
            watermark_ms: None,
            counts: Counts::default(),
            partitions: Partitions::default(),
            windows: windows.collect(),
            queues: [Kind::Timers, Kind::Events].map(Queue::new),
            reorder: layout.reorder,
            names_partitions: !layout.partitions.is_empty() && !layout.partitions.iter().any(String::is_empty),
            disorder: Disorder::default(),
            must_align: true,
            shared: Shared::default(),
            agenda: VecDeque::new(),
            job: None,
            header_changed: false,
            checkpoints: Checkpoints::default(),
        }
    }

    /// Takes up the system's time. Until now, the times of early results have counted from zero.
    fn start_clock(&mut self, now: Now) {
        self.clock.start(now);
        self.windows.iter_mut().filter_map(Windows::early).for_each(|early| early.due_ms += self.clock.steady_ms);
    }

    /// Goes on under another strategy, keeping each partition's watermark and greatest timestamp.
    pub fn set_rules(&mut self, rules: Arc<Rules>) {
        debug_assert!(!self.is_busy());
        (self.rules, self.must_align, self.header_changed) = (rules, true, true);
        self.partitions.restart_generators();
    }

    pub fn set_budget(&mut self, budget: Budget) {
        self.budget = budget;
    }

    /// Hands over the system's time. Call it before anything else whenever time may have passed.
    pub fn set_time(&mut self, now: Now) {
        if !self.clock.manual
            && let Some(skipped) = self.clock.follow(now, self.emit_needed_ms())
        {
            self.skip_early_rounds(skipped);
        }
    }

    /// Stops or restarts quiet time on the system clock, for when no input can reach the stream.
    pub fn set_outage(&mut self, outage: bool) {
        self.clock.outage = outage;
    }

    /// Sets the time between periodic emits. The next is due one interval from now; zero stops them.
    pub fn set_interval(&mut self, interval_ms: i64) {
        self.clock.interval_ms = interval_ms;
        self.clock.restart_interval();
        self.header_changed |= self.clock.manual;
    }

    /// Takes on a batch, for [`Self::run`] to apply, or refuses all of it.
    pub fn begin(&mut self, batch: Batch) -> Result<(), Refusal> {
        debug_assert!(!self.is_busy());
        self.admit(&batch)?;
        self.job = Some(Box::new(Job::new(batch)));
        Ok(())
    }

    /// Counts the events of a batch that has been applied before.
    pub fn count_resent(&mut self, batch: &Batch) {
        self.counts.duplicate += batch.events() as u64;
        self.header_changed |= batch.events() > 0;
    }

    /// Works until all is done, and returns true, or until the budget is spent.
    pub fn run(&mut self) -> bool {
        self.header_changed |= self.is_busy();
        if !self.run_agenda() {
            return false;
        }
        if let Some(mut job) = self.job.take() {
            let mut steps = self.budget.steps / self.rules.effort();
            if !(self.apply_events(&mut job, &mut steps) && self.apply_controls(&mut job, &mut steps)) {
                self.job = Some(job);
                return false;
            }
            self.counts += job.counts;
            self.align();
        }
        self.shared.keys.sweep();
        true
    }

    /// Whether a batch or a firing is under way.
    pub fn is_busy(&self) -> bool {
        self.job.is_some() || !self.agenda.is_empty()
    }

    /// Whether the unsaved outputs are as much as one commit should hold.
    #[inline]
    pub fn is_full(&self) -> bool {
        self.shared.outbox.unsaved_bytes >= self.budget.output_bytes
    }

    /// Whether a new batch had better wait for the next commit, so as not to be interrupted and stored.
    pub fn is_half_full(&self) -> bool {
        self.shared.outbox.unsaved_bytes >= self.budget.output_bytes / 2
    }

    pub fn rules(&self) -> &Arc<Rules> {
        &self.rules
    }

    /// The number of values in an event.
    pub fn width(&self) -> usize {
        self.width
    }

    pub fn interval_ms(&self) -> i64 {
        self.clock.interval_ms
    }

    pub fn watermark_ms(&self) -> Option<i64> {
        self.watermark_ms
    }

    pub fn is_finished(&self) -> bool {
        self.watermark_ms == Some(i64::MAX)
    }

    /// The offset that the next output will get.
    pub fn next_offset(&self) -> u64 {
        self.shared.outbox.next_offset
    }

    /// The counts leave out a batch that is under way.
    pub fn counts(&self) -> Counts {
        self.counts
    }

    /// How many partitions there are, and how many of them are idle.
    pub fn partition_counts(&self) -> (usize, usize) {
        (self.partitions.len(), self.partitions.idle())
    }

    /// The engine's part of the status. The counts leave out a batch that is under way.
    pub fn status(&self) -> v1::StreamStatus {
        v1::StreamStatus {
            watermark_ms: self.watermark_ms,
            emit_interval: Some(to_duration(self.clock.interval_ms)),
            // Timers may still follow the last watermark.
            finished: self.is_finished() && !self.is_busy(),
            next_offset: self.next_offset(),
            partitions: self.partitions.status(self.clock.quiet_ms),
            events_accepted: self.counts.accepted,
            events_late: self.counts.late,
            events_rejected: self.counts.rejected,
            events_duplicate: self.counts.duplicate,
            clock_ms: self.clock.wall_ms,
            ..v1::StreamStatus::default()
        }
    }
}

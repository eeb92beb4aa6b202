//! Drives an engine as the daemon does, with a list for a disk and a number for a clock.

use std::{mem, sync::Arc};

use prost::Message;
use watermark_engine::{Batch, Budget, Engine, Layout, Now, Recovery, Refusal, Rules};
use watermark_proto::v1::{self, output::Kind};

/// Far more than any test's step has outputs, so that an engine that goes in circles fails and does not hang.
const MAX_PAUSES: usize = 200_000;

/// What befalls the engine when it hands back control, in the middle of its work or at the end.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Interruption {
    Nothing,
    Save,
    Restart,
}

/// How often the hard cases came up, so that a test can tell that it met them.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub restarts_while_busy: usize,
    pub restarts_within_a_checkpoint: usize,
    pub checkpoints_in_pieces: usize,
}

pub struct Owner {
    pub engine: Engine,
    pub now: Now,
    pub tally: Tally,
    rules: Arc<Rules>,
    layout: Layout,
    budget: Budget,
    /// Gone through in a circle.
    interruptions: Vec<Interruption>,
    /// The state records that a recovery needs.
    records: Vec<Vec<u8>>,
    /// The index of the record that started the checkpoint in progress.
    checkpoint: Option<usize>,
    /// Every saved output, as one encoded [`v1::Outputs`].
    pub log: Vec<u8>,
    logged: u64,
    read_bytes: usize,
}

impl Owner {
    /// Creates a stream when the wall clock reads `wall_ms` and the steady one 0.
    pub fn new(strategy: &v1::Strategy, stream: &v1::Stream, interval: i64, wall_ms: i64) -> Self {
        let rules = Arc::new(Rules::new(strategy).expect("a valid strategy"));
        let layout = Layout::new(stream).expect("a valid stream");
        let now = Now { wall_ms, steady_ms: 0 };
        let mut owner = Self {
            engine: Engine::new(rules.clone(), &layout, interval, now),
            now,
            tally: Tally::default(),
            rules,
            layout,
            budget: Budget::default(),
            interruptions: vec![Interruption::Save],
            records: Vec::new(),
            checkpoint: None,
            log: Vec::new(),
            logged: 0,
            read_bytes: 0,
        };
        owner.save();
        owner
    }

    pub fn disturb(&mut self, budget: Budget, interruptions: &[Interruption]) {
        self.budget = budget;
        self.engine.set_budget(budget);
        self.interruptions = interruptions.to_vec();
    }

    pub fn apply(&mut self, batch: &v1::Batch) -> Result<(), Refusal> {
        self.engine.begin(Batch::parse(batch.encode_to_vec().into(), self.engine.width())?)?;
        self.work();
        Ok(())
    }

    pub fn set_interval(&mut self, interval: i64) {
        self.engine.set_interval(interval);
        self.work();
    }

    pub fn switch(&mut self, strategy: &v1::Strategy) {
        self.rules = Arc::new(Rules::new(strategy).expect("a valid strategy"));
        self.engine.set_rules(self.rules.clone());
        self.work();
    }

    /// Lets time pass on the system clock, waking only at the deadlines that the engine asks for.
    pub fn sleep(&mut self, ms: i64) {
        let until = self.now.steady_ms + ms;
        while let Some(deadline) = self.engine.next_deadline_ms().filter(|&deadline| deadline <= until) {
            assert!(deadline > self.now.steady_ms, "the deadline {deadline} has passed, so an owner would spin");
            self.stall(deadline - self.now.steady_ms);
            self.engine.emit_if_due();
            self.work();
        }
        self.stall(until - self.now.steady_ms);
    }

    /// Lets time pass on the system clock without waking.
    pub fn stall(&mut self, ms: i64) {
        self.now = Now { wall_ms: self.now.wall_ms + ms, steady_ms: self.now.steady_ms + ms };
        self.engine.set_time(self.now);
    }

    /// Runs the engine until it is done.
    pub fn work(&mut self) {
        for _ in 0..MAX_PAUSES {
            let done = self.engine.run();
            self.interruptions.rotate_left(1);
            let interruption = self.interruptions[0];
            if interruption != Interruption::Nothing || self.engine.is_full() {
                self.save();
            }
            if interruption == Interruption::Restart {
                self.restart(0);
            }
            if done {
                return;
            }
        }
        panic!("the engine has paused {MAX_PAUSES} times and is still not done");
    }

    /// Replaces the engine with what its saved records give, in a process that starts `down_ms` later.
    pub fn restart(&mut self, down_ms: i64) {
        self.tally.restarts_while_busy += usize::from(self.engine.is_busy());
        self.tally.restarts_within_a_checkpoint += usize::from(self.checkpoint.take().is_some());
        let mut recovery = Recovery::new(&self.layout);
        for record in &self.records {
            recovery.replay(record).expect("a record that the engine wrote");
        }
        self.now = Now { wall_ms: self.now.wall_ms + down_ms, steady_ms: 0 };
        self.engine = recovery.finish(self.rules.clone(), self.now).expect("a complete log");
        self.engine.set_budget(self.budget);
    }

    /// The saved outputs since the last call.
    pub fn read(&mut self) -> Vec<Kind> {
        let unread = &self.log[mem::replace(&mut self.read_bytes, self.log.len())..];
        let outputs = v1::Outputs::decode(unread).expect("well-formed pages").outputs;
        let offsets = self.logged + 1 - outputs.len() as u64..=self.logged;
        assert!(outputs.iter().map(|output| output.offset).eq(offsets), "offsets must have no gap");
        outputs.into_iter().map(|output| output.kind.expect("an output has a kind")).collect()
    }

    pub fn save(&mut self) {
        if !self.engine.has_changes() {
            return;
        }
        let saved = self.engine.save(0);
        for page in saved.pages {
            assert_eq!(page.first_offset, self.logged + 1);
            self.logged += page.count;
            self.log.extend(page.bytes);
        }
        if saved.starts_checkpoint {
            self.checkpoint = Some(self.records.len());
        }
        self.records.push(saved.state);
        if saved.ends_checkpoint {
            self.records.drain(..self.checkpoint.take().expect("a checkpoint that ends has started"));
            self.tally.checkpoints_in_pieces += usize::from(self.records.len() > 2);
        }
    }
}

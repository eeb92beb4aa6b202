//! Which outputs a stream keeps.

use std::collections::VecDeque;

use tonic::Status;

use super::owner::Owner;
use crate::store::{Mark, Outline, Record};

/// The newest outputs are kept even when nobody waits for them.
const KEPT_BYTES: u64 = 16 << 20;
/// The log can be trimmed at places about this far apart.
const STEP_BYTES: u64 = 16 << 10;

/// The outline of the output log, with the commit in flight.
pub(super) struct Retention {
    start: Mark,
    between: VecDeque<Mark>,
    end: Mark,
}

impl Retention {
    pub fn new(Outline { start, between, end }: Outline) -> Self {
        Self { start, between: between.into(), end }
    }

    pub fn first_offset(&self) -> u64 {
        self.start.index
    }

    pub fn append(&mut self, page: &Record) {
        if self.end.bytes - self.between.back().unwrap_or(&self.start).bytes >= STEP_BYTES {
            self.between.push_back(self.end);
        }
        self.end = self.end.after(page);
    }

    /// Drops what is neither among the newest nor at or after `needed`, and returns the new start.
    fn trim(&mut self, needed: u64) -> Option<Mark> {
        let before = self.start;
        while let Some(mark) =
            self.between.pop_front_if(|mark| mark.index <= needed && self.end.bytes - mark.bytes >= KEPT_BYTES)
        {
            self.start = mark;
        }
        (self.start != before).then_some(self.start)
    }
}

impl Owner {
    pub fn trim_outputs(&mut self) -> Option<Mark> {
        self.retention.trim(self.handle.feed.slowest_reader().unwrap_or(u64::MAX))
    }

    /// Checks that a reader can start at an offset.
    pub fn check_offset(&self, offset: u64) -> Result<u64, Status> {
        let (first, next) = (self.retention.first_offset(), self.engine.next_offset());
        if offset < first {
            Err(Status::out_of_range(format!(
                "from_offset: {offset} is no longer kept; the oldest output kept is {first}"
            )))
        } else if offset > next {
            Err(Status::out_of_range(format!("from_offset: {offset} is past the end; the next output will be {next}")))
        } else {
            Ok(offset)
        }
    }
}

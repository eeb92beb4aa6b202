//! Which outputs a stream keeps.

use std::collections::VecDeque;

use tonic::Status;

use super::feed::Reader;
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

    /// The size of the outputs from an offset on, taking those between two marks to be all of a size.
    pub fn bytes_from(&self, offset: u64) -> u64 {
        let at = self.between.partition_point(|mark| mark.index <= offset);
        let before = at.checked_sub(1).map_or(self.start, |at| self.between[at]);
        let after = self.between.get(at).copied().unwrap_or(self.end);
        let (outputs, left) = (after.index - before.index, after.index.saturating_sub(offset));
        let share = u128::from(after.bytes - before.bytes) * u128::from(left.min(outputs)) / u128::from(outputs.max(1));
        self.end.bytes - after.bytes + share as u64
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
        let subscribed = self.ledger.subscriptions.slowest().map(|(_, offset)| offset);
        self.retention.trim(self.handle.feed.slowest_reader().into_iter().chain(subscribed).min().unwrap_or(u64::MAX))
    }

    /// Ends the readers that are past the backlog limit with no subscription to keep their outputs.
    pub fn cut_off_stragglers(&self) {
        let (limit, first) = (self.handle.context.limits.max_backlog, self.retention.first_offset());
        self.handle.cut_off(|reader, offset| {
            let allowed = match reader {
                Reader::Subscriber(name) if self.ledger.subscriptions.keeps(name, offset) => return None,
                Reader::Subscriber(_) | Reader::Plain => limit,
                Reader::Reply => limit.max(KEPT_BYTES),
            };
            (self.retention.bytes_from(offset) > allowed).then(|| {
                Status::out_of_range(format!(
                    "this reader, at offset {offset}, fell more than {} behind (--max-backlog); the oldest output kept \
                     is {first}, and a subscription would keep all until they are acknowledged",
                    bytesize::ByteSize(limit)
                ))
            })
        });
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

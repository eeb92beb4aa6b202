//! The numbered batches that the daemon has not confirmed yet. No I/O and no clock.

use std::collections::VecDeque;

use bytes::Bytes;
use tonic::Status;

use crate::{Batch, Error, Result};

/// What a batch costs beyond its buffer, so that tiny ones are bounded too.
const OVERHEAD_BYTES: usize = 96;

struct Entry {
    encoded: Bytes,
    cost: usize,
}

/// Holds the batches numbered above `confirmed`, and `confirmed <= sent <= ever_sent <= last()`.
#[derive(Default)]
pub(super) struct Queue {
    entries: VecDeque<Entry>,
    bytes: usize,
    confirmed: u64,
    /// The last sequence sent on the current call.
    sent: u64,
    /// The last sequence sent on any call.
    ever_sent: u64,
}

impl Queue {
    /// An empty queue whose first batch follows `sequence`.
    pub(super) fn after(sequence: u64) -> Self {
        Self { confirmed: sequence, sent: sequence, ever_sent: sequence, ..Self::default() }
    }

    pub(super) fn confirmed(&self) -> u64 {
        self.confirmed
    }

    /// The sequence of the newest batch.
    pub(super) fn last(&self) -> u64 {
        self.confirmed + self.entries.len() as u64
    }

    #[inline]
    pub(super) fn bytes(&self) -> usize {
        self.bytes
    }

    pub(super) fn in_flight(&self) -> bool {
        self.sent > self.confirmed
    }

    /// Numbers a batch and returns the memory that it takes.
    pub(super) fn push(&mut self, batch: Batch) -> usize {
        let encoded = batch.sequence(self.last() + 1).encode();
        let cost = encoded.capacity() + OVERHEAD_BYTES;
        self.entries.push_back(Entry { encoded: encoded.into(), cost });
        self.bytes += cost;
        cost
    }

    /// The next batch for the current call.
    pub(super) fn next_to_send(&mut self) -> Option<Bytes> {
        let encoded = self.entries.get((self.sent - self.confirmed) as usize)?.encoded.clone();
        self.sent += 1;
        self.ever_sent = self.ever_sent.max(self.sent);
        Some(encoded)
    }

    /// Drops the batches up to `sequence`.
    pub(super) fn confirm(&mut self, sequence: u64) -> Result<()> {
        if sequence > self.ever_sent {
            let sent = self.ever_sent;
            let message = format!("another producer took this name: the daemon has batch {sequence}, we sent {sent}");
            return Err(Status::aborted(message).into());
        }
        let count = sequence.saturating_sub(self.confirmed);
        self.bytes -= self.entries.drain(..count as usize).map(|entry| entry.cost).sum::<usize>();
        self.confirmed += count;
        self.sent = self.sent.max(self.confirmed);
        Ok(())
    }

    /// Starts over above `sequence`, the last batch that the daemon has.
    pub(super) fn resume(&mut self, sequence: u64) -> Result<()> {
        if sequence < self.confirmed {
            return Err(Error::Protocol(format!(
                "the daemon confirmed batch {} but now has only {sequence}: it has forgotten this producer, or the \
                 stream was replaced; open a new producer",
                self.confirmed
            )));
        }
        self.confirm(sequence)?;
        self.sent = sequence;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use prost::Message;

    use super::*;
    use crate::{Code, Event, proto};

    fn queue_of_three_after(sequence: u64) -> Queue {
        let mut queue = Queue::after(sequence);
        for timestamp_ms in 0..3 {
            queue.push(Batch::from(Event::at(timestamp_ms)).sequence(99));
        }
        queue
    }

    fn send_all(queue: &mut Queue) -> Vec<u64> {
        std::iter::from_fn(|| queue.next_to_send()).map(|batch| proto::Batch::decode(batch).unwrap().sequence).collect()
    }

    #[test]
    fn a_new_call_resends_what_lies_above_the_daemons_sequence() {
        let mut queue = queue_of_three_after(10);
        assert_eq!(send_all(&mut queue), [11, 12, 13]);
        queue.resume(11).unwrap();
        assert_eq!(send_all(&mut queue), [12, 13]);
    }

    #[test]
    fn confirming_frees_the_room() {
        let mut queue = queue_of_three_after(0);
        let full = queue.bytes();
        send_all(&mut queue);
        queue.confirm(2).unwrap();
        assert!(0 < queue.bytes() && queue.bytes() < full);
        queue.confirm(3).unwrap();
        assert_eq!(queue.bytes(), 0);
    }

    #[test]
    fn a_batch_that_an_older_call_delivered_is_not_sent_again() {
        let mut queue = queue_of_three_after(0);
        send_all(&mut queue);
        queue.resume(0).unwrap();
        queue.next_to_send();
        queue.confirm(2).unwrap();
        assert_eq!(send_all(&mut queue), [3]);
    }

    #[test]
    fn a_sequence_that_we_never_sent_means_another_producer_has_the_name() {
        let mut queue = queue_of_three_after(0);
        queue.next_to_send();
        assert_eq!(queue.resume(2).unwrap_err().code(), Code::Aborted);
    }

    #[test]
    fn a_daemon_that_lost_confirmed_batches_is_an_error() {
        assert!(matches!(queue_of_three_after(5).resume(4), Err(Error::Protocol(_))));
    }
}

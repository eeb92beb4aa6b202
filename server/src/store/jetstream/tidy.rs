//! Giving back the room of trimmed records, beside the commits.
//!
//! JetStream can only purge a subject from its front, and one old output that is still kept would hold all later
//! messages. So when most of a subject is dead, or it has very many messages, what is alive is copied to its end.

use std::sync::Arc;

use super::index::{Index, Piece};
use super::subject::Subject;
use super::writer::Draft;
use crate::store::StoreError;

/// A subject may hold this many bytes, and twice what is alive.
const SLACK_BYTES: usize = 2 << 20;
/// It may hold this many messages, and one more for every [`BYTES_FOR_A_MESSAGE`] that are alive. A new owner has to
/// read each of them.
const SLACK_MESSAGES: usize = 96;
const BYTES_FOR_A_MESSAGE: usize = 4 << 10;
/// One copy holds about this much, so that it delays no commit for long.
const COPY_BYTES: usize = 512 << 10;
const COPY_PIECES: usize = 4096;

/// What has been appended since the subject was last looked over.
#[derive(Default)]
pub(super) struct Untidiness {
    messages: usize,
    bytes: usize,
    is_being_tidied: bool,
}

impl Untidiness {
    pub fn add(&mut self, message_bytes: usize) {
        (self.messages, self.bytes) = (self.messages + 1, self.bytes + message_bytes);
    }
}

/// Whether the messages from the first needed one on, and whether all of them, are more than is allowed.
fn excess(index: &Index) -> (bool, bool) {
    let alive: usize = index.pieces().map(|piece| piece.bytes.len()).sum();
    let is_too_much = |first: u64| {
        let sizes = || index.messages.iter().filter(move |&&(sequence, _)| sequence >= first).map(|&(_, bytes)| bytes);
        sizes().sum::<usize>() > 2 * alive + SLACK_BYTES
            || sizes().count() > SLACK_MESSAGES + alive / BYTES_FOR_A_MESSAGE
    };
    (is_too_much(index.first_needed()), is_too_much(0))
}

/// The next pieces to copy, each with its log's slot: those from a place on that were written by `last_sequence`.
fn next_to_copy(index: &Index, (from_slot, from_entry): (usize, u64), last_sequence: u64) -> Vec<(usize, Piece)> {
    let of_log = |slot: usize| {
        let pieces = index.logs[slot].pieces.range(if slot == from_slot { from_entry } else { 0 }..);
        pieces.filter(|(_, piece)| piece.sequence() <= last_sequence).map(move |(_, piece)| (slot, piece.clone()))
    };
    let mut bytes = 0;
    let fits = |(_, piece): &(usize, Piece)| {
        let fits = bytes < COPY_BYTES;
        bytes += piece.bytes.len();
        fits
    };
    (from_slot..index.logs.len()).flat_map(of_log).take_while(fits).take(COPY_PIECES).collect()
}

impl Subject {
    pub fn tidy_if_due(self: &Arc<Self>) {
        let mut untidiness = self.untidiness.lock();
        if untidiness.is_being_tidied
            || (untidiness.messages < SLACK_MESSAGES / 3 && untidiness.bytes < SLACK_BYTES / 3)
        {
            return;
        }
        *untidiness = Untidiness { is_being_tidied: true, ..Untidiness::default() };
        let subject = self.clone();
        tokio::spawn(async move {
            // What is left is found again the next time.
            if let Err(error) = subject.unless_released(subject.tidy()).await {
                tracing::debug!(subject = subject.name, %error, "tidying has stopped");
            }
            subject.untidiness.lock().is_being_tidied = false;
        });
    }

    async fn tidy(self: &Arc<Self>) -> Result<(), StoreError> {
        let (must_copy, must_purge) = excess(&self.index.lock());
        if must_copy {
            self.copy_all().await?;
        }
        if must_purge {
            // This needs no fence: what was dead once is dead for every later owner.
            let first = self.index.lock().first_needed();
            self.shelf.persist(|| self.shelf.purge(&self.name, first)).await?;
            self.index.lock().messages.retain(|&(sequence, _)| sequence >= first);
        }
        Ok(())
    }

    /// Writes at least one commit, so that the last is newer than any run of claims.
    async fn copy_all(self: &Arc<Self>) -> Result<(), StoreError> {
        let last_sequence = self.index.lock().last_sequence;
        let mut next = next_to_copy(&self.index.lock(), (0, 0), last_sequence);
        loop {
            let end = next.last().map(|(slot, piece)| (*slot, piece.span.end().index));
            let pieces: Vec<_> = next.iter().map(|(_, piece)| piece.clone()).collect();
            let frames = self.fetch(&pieces).await?.ok_or(StoreError::Trimmed)?;
            self.clone().in_turn(|subject| async move { subject.copy(next, frames).await }).await?;
            next = end.map(|end| next_to_copy(&self.index.lock(), end, last_sequence)).unwrap_or_default();
            if next.is_empty() {
                return Ok(());
            }
        }
    }

    async fn copy(&self, pieces: Vec<(usize, Piece)>, frames: Vec<Vec<u8>>) -> Result<(), StoreError> {
        let draft = {
            let index = self.index.lock();
            let mut draft = Draft::new(&index);
            for ((slot, piece), frames) in pieces.iter().zip(&frames) {
                // Since it was read, it may have been trimmed, or copied by another who writes to the catalogue.
                let now = index.logs[*slot].pieces.get(&piece.span.start().index);
                if now.is_some_and(|now| now.sequence() == piece.sequence()) {
                    draft.add(*slot, piece.span, &[frames]);
                }
            }
            draft
        };
        self.write(draft).await
    }
}

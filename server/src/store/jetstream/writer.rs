//! Turning a commit into messages, and appending those behind the fence.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use bytes::Bytes;
use prost::Message;

use super::index::{Index, slot};
use super::message::{Contents, Ending, LogContents, Part, PieceContents, Span};
use super::subject::Subject;
use crate::nats::Fault;
use crate::store::frames::Framed;
use crate::store::{Append, Commit, Log, StoreError};

/// Records are joined into pieces of up to this size, counted uncompressed. A piece is read whole.
const PIECE_BYTES: u64 = 128 << 10;
/// The most that a message holds, even where NATS would take more.
const MESSAGE_BYTES: usize = 1 << 20;
/// What a message needs for its headers and its numbers.
const ENVELOPE_BYTES: usize = 256;

/// A commit as it is put together.
pub(super) struct Draft {
    data: Vec<u8>,
    logs: [LogContents; 2],
}

impl Draft {
    /// One that changes nothing.
    pub fn new(index: &Index) -> Self {
        let logs =
            index.logs.each_ref().map(|log| LogContents { span: Span::new(log.start, log.end), pieces: Vec::new() });
        Self { data: Vec::new(), logs }
    }

    /// Adds the frames of some records.
    pub fn add(&mut self, slot: usize, span: Span, frames: &[&[u8]]) {
        let offset = self.data.len() as u64;
        frames.iter().for_each(|bytes| self.data.extend_from_slice(bytes));
        let (length, pieces) = (self.data.len() as u64 - offset, &mut self.logs[slot].pieces);
        let goes_on = |last: &&mut PieceContents| {
            (last.span.end(), last.offset + last.length) == (span.start(), offset)
                && span.end().bytes - last.span.start().bytes <= PIECE_BYTES
        };
        match pieces.last_mut().filter(goes_on) {
            Some(last) => (last.span, last.length) = (Span::new(last.span.start(), span.end()), last.length + length),
            None => pieces.push(PieceContents { span, offset, length }),
        }
    }

    fn append(&mut self, log: Log, Append { records, trim_to }: Append) -> Result<(), StoreError> {
        let (start, mut end) = (self.logs[slot(log)].span.start(), self.logs[slot(log)].span.end());
        for record in &records {
            if record.index != end.index {
                return Err(StoreError::Io(format!("record {} does not carry on from the end of {log}", record.index)));
            }
            let Framed { header, stored } = Framed::for_log(log, record);
            self.add(slot(log), Span::new(end, end.after(record)), &[&header.encode(), &stored]);
            end = end.after(record);
        }
        let start = trim_to.unwrap_or(start);
        self.logs[slot(log)].span = Span::new(start, if start.index >= end.index { start } else { end });
        Ok(())
    }
}

impl Subject {
    pub async fn commit(self: Arc<Self>, Commit { id, state, outputs }: Commit) -> Result<(), StoreError> {
        let mut draft = Draft::new(&self.index.lock());
        draft.append(Log::State(id), state)?;
        draft.append(Log::Outputs(id), outputs)?;
        self.write(draft).await?;
        self.tidy_if_due();
        Ok(())
    }

    /// Only in turn.
    pub async fn write(&self, draft: Draft) -> Result<(), StoreError> {
        if !self.is_known.load(Ordering::Relaxed) {
            return Err(StoreError::Fenced);
        }
        self.write_parts(draft).await.inspect_err(|_| self.is_known.store(false, Ordering::Relaxed))
    }

    async fn write_parts(&self, Draft { data, logs }: Draft) -> Result<(), StoreError> {
        let part_bytes = self.shelf.nats.client.max_payload().clamp(2 * ENVELOPE_BYTES, MESSAGE_BYTES) - ENVELOPE_BYTES;
        let ending = Ending::Contents(Contents { part_bytes: part_bytes as u64, logs: logs.into() });
        let (mut rest, mut part) = (Bytes::from(data), self.new_part(None));
        while part.ending.is_none() {
            let is_last = rest.is_empty() || rest.len() + ending.encoded_len() <= part_bytes;
            part.data = rest.split_to(rest.len().min(part_bytes));
            part.ending = is_last.then(|| ending.clone());
            let after = self.index.lock().last_sequence;
            let sequence = self.append_after(after, &part).await?;
            self.index
                .lock()
                .follow(sequence, &part)
                .ok_or_else(|| StoreError::Io("a commit makes no sense".into()))?;
            self.untidiness.lock().add(part.data.len());
            part.part += 1;
        }
        Ok(())
    }

    /// Stores a message directly after another, and returns its sequence.
    pub async fn append_after(&self, after: u64, part: &Part) -> Result<u64, StoreError> {
        let body = Bytes::from(part.encode_to_vec());
        let append = || async {
            match self.shelf.append(&self.name, Some(after), Default::default(), body.clone()).await {
                // An earlier try that timed out may be what stands in the way.
                Err(Fault::WrongSequence) => match self.shelf.next(&self.name, after).await? {
                    Some(next) if next.payload == body => Ok(next.sequence),
                    Some(_) => Err(Fault::WrongSequence),
                    None => Err(Fault::Passing(format!("the subject {} does not end where it should", self.name))),
                },
                outcome => outcome,
            }
        };
        Ok(self.shelf.persist(append).await?)
    }
}

//! The messages on a subject.

use bytes::Bytes;
use prost::Message;

use crate::store::{Mark, StoreError};

/// A claim, a tombstone, or a part of a commit.
#[derive(Clone, PartialEq, Message)]
pub(super) struct Part {
    /// Random, and new each time that a process opens the subject.
    #[prost(fixed64, tag = "1")]
    pub writer: u64,
    /// Counts the writer's commits.
    #[prost(uint64, tag = "2")]
    pub commit: u64,
    /// Counts the commit's parts, from 0.
    #[prost(uint64, tag = "3")]
    pub part: u64,
    /// The parts' data, put together, is the frames of the commit's pieces.
    #[prost(bytes = "bytes", tag = "4")]
    pub data: Bytes,
    /// Unset: more parts follow.
    #[prost(oneof = "Ending", tags = "5, 6, 7")]
    pub ending: Option<Ending>,
}

#[derive(Clone, PartialEq, prost::Oneof)]
pub(super) enum Ending {
    #[prost(message, tag = "5")]
    Contents(Contents),
    #[prost(message, tag = "6")]
    Claim(()),
    #[prost(message, tag = "7")]
    Tombstone(()),
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct Contents {
    /// The size of each part's data but the last.
    #[prost(uint64, tag = "1")]
    pub part_bytes: u64,
    /// The state log, then the output log.
    #[prost(message, repeated, tag = "2")]
    pub logs: Vec<LogContents>,
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct LogContents {
    /// The whole log, with this commit.
    #[prost(message, required, tag = "1")]
    pub span: Span,
    #[prost(message, repeated, tag = "2")]
    pub pieces: Vec<PieceContents>,
}

/// Some records that follow each other. They take the place of any earlier copy.
#[derive(Clone, PartialEq, Message)]
pub(super) struct PieceContents {
    #[prost(message, required, tag = "1")]
    pub span: Span,
    /// Where their frames lie in the commit's data.
    #[prost(uint64, tag = "2")]
    pub offset: u64,
    #[prost(uint64, tag = "3")]
    pub length: u64,
}

/// From one mark to another.
#[derive(Clone, Copy, PartialEq, Message)]
pub(super) struct Span {
    #[prost(uint64, tag = "1")]
    start_index: u64,
    #[prost(uint64, tag = "2")]
    start_bytes: u64,
    #[prost(uint64, tag = "3")]
    end_index: u64,
    #[prost(uint64, tag = "4")]
    end_bytes: u64,
}

impl Span {
    pub fn new(start: Mark, end: Mark) -> Self {
        Self { start_index: start.index, start_bytes: start.bytes, end_index: end.index, end_bytes: end.bytes }
    }

    pub fn start(self) -> Mark {
        Mark { index: self.start_index, bytes: self.start_bytes }
    }

    pub fn end(self) -> Mark {
        Mark { index: self.end_index, bytes: self.end_bytes }
    }

    pub fn is_sound(self) -> bool {
        (1..=self.end_index).contains(&self.start_index)
            && self.start_bytes <= self.end_bytes
            && self.end_index.max(self.end_bytes) < 1 << 62
    }
}

impl Part {
    pub fn read(message: async_nats::jetstream::message::StreamMessage) -> Result<Self, StoreError> {
        Self::decode(message.payload).map_err(|_| damaged(&message.subject, message.sequence))
    }
}

pub(super) fn damaged(subject: &str, sequence: u64) -> StoreError {
    StoreError::Damaged(format!("message {sequence} on the subject {subject} cannot be decoded"))
}

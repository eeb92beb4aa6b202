//! Where on a subject each record lies. The same code follows this process's messages and those that it reads back.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;

use super::message::{Contents, Ending, Part, Span};
use crate::store::{Log, Mark, Outline};

/// A piece this small stays in memory, which spares a request for it.
const INLINE_BYTES: usize = 512;
const MANY_MESSAGES: usize = 4096;

/// The messages of one commit.
pub(super) struct Parts {
    pub sequences: Vec<u64>,
    pub part_bytes: usize,
}

#[derive(Clone)]
pub(super) struct Piece {
    pub span: Span,
    pub parts: Arc<Parts>,
    /// Within the commit's data.
    pub bytes: Range<usize>,
    pub inline: Option<Bytes>,
}

impl Piece {
    /// The first message of its commit.
    pub fn sequence(&self) -> u64 {
        self.parts.sequences[0]
    }
}

#[derive(Default)]
pub(super) struct LogIndex {
    pub start: Mark,
    pub end: Mark,
    /// By their first entry. The first may begin before the log does.
    pub pieces: BTreeMap<u64, Piece>,
}

impl LogIndex {
    pub fn outline(&self) -> Outline {
        let between = self.pieces.range(self.start.index + 1..).map(|(_, piece)| piece.span.start());
        Outline { start: self.start, between: between.collect(), end: self.end }
    }

    /// The pieces from the one that holds an entry.
    pub fn pieces_from(&self, entry: u64) -> impl Iterator<Item = &Piece> {
        let first = self.pieces.range(..=entry).next_back().map_or(entry, |(&first, _)| first);
        self.pieces.range(first..).map(|(_, piece)| piece)
    }

    /// A copy is always of whole pieces, so none is ever replaced in part.
    fn insert(&mut self, piece: Piece) {
        let entries = piece.span.start().index..piece.span.end().index;
        self.pieces.extract_if(entries.clone(), |_, _| true).for_each(drop);
        self.pieces.insert(entries.start, piece);
    }

    fn set_span(&mut self, span: Span) {
        (self.start, self.end) = (span.start(), span.end());
        while let Some(first) =
            self.pieces.first_entry().filter(|first| first.get().span.end().index <= self.start.index)
        {
            first.remove();
        }
    }
}

/// The parts so far of a commit that has not ended.
struct Unfinished {
    writer: u64,
    commit: u64,
    sequences: Vec<u64>,
}

#[derive(Default)]
pub(super) struct Index {
    pub logs: [LogIndex; 2],
    /// The last message known, which the next must follow.
    pub last_sequence: u64,
    /// The first message of the last commit, which says where the logs start and end.
    last_commit: Option<u64>,
    unfinished: Option<Unfinished>,
    /// The sequence and size of each message that the subject still holds.
    pub messages: VecDeque<(u64, usize)>,
}

pub(super) fn slot(log: Log) -> usize {
    usize::from(matches!(log, Log::Outputs(_)))
}

impl Index {
    pub fn log(&self, log: Log) -> &LogIndex {
        &self.logs[slot(log)]
    }

    pub fn pieces(&self) -> impl Iterator<Item = &Piece> {
        self.logs.iter().flat_map(|log| log.pieces.values())
    }

    /// The first message that is still needed.
    pub fn first_needed(&self) -> u64 {
        self.pieces().map(Piece::sequence).chain(self.last_commit).min().unwrap_or(self.last_sequence)
    }

    /// One who only reads does not learn of purges, and would remember every message.
    pub fn forget_if_many(&mut self) {
        if self.messages.len() > 2 * self.logs.iter().map(|log| log.pieces.len()).sum::<usize>() + MANY_MESSAGES {
            let first = self.first_needed();
            self.messages.retain(|&(sequence, _)| sequence >= first);
        }
    }

    /// Takes in the subject's next message. `None` if that makes no sense.
    pub fn follow(&mut self, sequence: u64, part: &Part) -> Option<()> {
        // A commit that its writer did not end, or whose start has been purged, counts for nothing.
        let earlier =
            self.unfinished.take().filter(|so_far| (so_far.writer, so_far.commit) == (part.writer, part.commit));
        let mut sequences = earlier.map(|so_far| so_far.sequences).unwrap_or_default();
        let is_whole = sequences.len() as u64 == part.part;
        sequences.push(sequence);
        match &part.ending {
            None if is_whole => {
                self.unfinished = Some(Unfinished { writer: part.writer, commit: part.commit, sequences })
            }
            Some(Ending::Contents(contents)) if is_whole => self.add_commit(sequences, contents, &part.data)?,
            Some(Ending::Tombstone(())) => (self.logs, self.last_commit) = Default::default(),
            _ => {}
        }
        self.last_sequence = sequence;
        self.messages.push_back((sequence, part.data.len()));
        Some(())
    }

    fn add_commit(&mut self, sequences: Vec<u64>, contents: &Contents, last_data: &Bytes) -> Option<()> {
        let part_bytes = usize::try_from(contents.part_bytes).ok().filter(|bytes| (1..1 << 32).contains(bytes))?;
        let parts = Arc::new(Parts { sequences, part_bytes });
        let is_sound = |log: &super::message::LogContents| {
            log.span.is_sound()
                && log.pieces.iter().all(|piece| {
                    let end = piece.offset.saturating_add(piece.length);
                    piece.span.is_sound() && end <= (parts.sequences.len() * part_bytes) as u64
                })
        };
        if contents.logs.len() != self.logs.len() || !contents.logs.iter().all(is_sound) {
            return None;
        }
        for (log, contents) in self.logs.iter_mut().zip(&contents.logs) {
            for piece in &contents.pieces {
                let bytes = piece.offset as usize..(piece.offset + piece.length) as usize;
                let is_inline = parts.sequences.len() == 1 && bytes.len() <= INLINE_BYTES;
                let inline = last_data.get(bytes.clone()).filter(|_| is_inline).map(Bytes::copy_from_slice);
                log.insert(Piece { span: piece.span, parts: parts.clone(), bytes, inline });
            }
            log.set_span(contents.span);
        }
        self.last_commit = Some(parts.sequences[0]);
        Some(())
    }
}

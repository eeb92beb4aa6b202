//! Reading records back from a subject's messages.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use parking_lot::Mutex;

use super::index::Piece;
use super::message::Part;
use super::subject::Subject;
use crate::store::frames::take_frame;
use crate::store::{Log, Record, StoreError, StreamId};

const GETS_AT_ONCE: usize = 8;
/// One read takes no more pieces than this, however small they are.
const MOST_PIECES: usize = 1024;
const CACHED_MESSAGES: usize = 8;
/// A smaller message is used up by one read.
const WORTH_CACHING_BYTES: usize = 64 << 10;

/// The data of the last large messages, since a reader takes one in several reads.
#[derive(Default)]
pub(super) struct Cache(Mutex<VecDeque<((StreamId, u64), Bytes)>>);

impl Cache {
    fn get(&self, key: (StreamId, u64)) -> Option<Bytes> {
        self.0.lock().iter().find(|(cached, _)| *cached == key).map(|(_, data)| data.clone())
    }

    fn put(&self, key: (StreamId, u64), data: &Bytes) {
        if data.len() >= WORTH_CACHING_BYTES {
            let mut cached = self.0.lock();
            cached.truncate(CACHED_MESSAGES - 1);
            cached.push_front((key, data.clone()));
        }
    }
}

/// A stretch of a message's data, and where in which piece it belongs.
struct Excerpt {
    from: Range<usize>,
    piece: usize,
    at: usize,
}

impl Subject {
    pub async fn read(
        self: Arc<Self>,
        log: Log,
        entries: Range<u64>,
        max_bytes: usize,
    ) -> Result<Vec<Record>, StoreError> {
        let damaged =
            || StoreError::Damaged(format!("the subject {} has lost entry {} of {log}", self.name, entries.start));
        let mut tried = Vec::new();
        let frames = loop {
            let pieces = self.choose(log, &entries, max_bytes)?;
            // A message may be gone because its pieces have just been copied or trimmed.
            let places: Vec<_> = pieces.iter().map(Piece::sequence).collect();
            if std::mem::replace(&mut tried, places) == tried {
                self.clone().confirm().await?;
                return Err(damaged());
            }
            if let Some(frames) = self.unless_released(self.fetch(&pieces)).await? {
                break frames;
            }
        };

        let (mut records, mut bytes) = (Vec::<Record>::new(), 0);
        for mut rest in frames.iter().map(Vec::as_slice) {
            while !rest.is_empty() && (records.is_empty() || bytes < max_bytes) {
                let record = take_frame(&mut rest).ok_or_else(damaged)?;
                let wanted = records.last().map_or(entries.start, Record::end);
                if wanted < entries.end && (record.index..record.end()).contains(&wanted) {
                    bytes += record.body.len();
                    records.push(record);
                }
            }
        }
        if records.is_empty() { Err(damaged()) } else { Ok(records) }
    }

    fn choose(&self, log: Log, entries: &Range<u64>, max_bytes: usize) -> Result<Vec<Piece>, StoreError> {
        let index = self.index.lock();
        if entries.start < index.log(log).start.index {
            return Err(StoreError::Trimmed);
        }
        let mut pieces = index.log(log).pieces_from(entries.start).peekable();
        let limit = pieces.peek().map_or(0, |first| first.span.start().bytes.saturating_add(max_bytes.max(1) as u64));
        let is_wanted = |piece: &&Piece| piece.span.start().index < entries.end && piece.span.start().bytes < limit;
        Ok(pieces.take_while(is_wanted).take(MOST_PIECES).cloned().collect())
    }

    /// The frames of each piece, or `None` if a message is no longer there. Few messages are in memory at a time.
    pub async fn fetch(&self, pieces: &[Piece]) -> Result<Option<Vec<Vec<u8>>>, StoreError> {
        let (mut frames, mut wanted) = (Vec::new(), BTreeMap::<u64, Vec<Excerpt>>::new());
        for (number, Piece { parts, bytes, inline, .. }) in pieces.iter().enumerate() {
            frames.push(inline.as_deref().map_or_else(|| vec![0; bytes.len()], Vec::from));
            for (part, &sequence) in parts.sequences.iter().enumerate().filter(|_| inline.is_none()) {
                let base = part * parts.part_bytes;
                let (start, end) = (bytes.start.max(base), bytes.end.min(base + parts.part_bytes));
                if start < end {
                    let excerpt = Excerpt { from: start - base..end - base, piece: number, at: start - bytes.start };
                    wanted.entry(sequence).or_default().push(excerpt);
                }
            }
        }
        let get = |(sequence, excerpts)| async move { Ok::<_, StoreError>((self.data(sequence).await?, excerpts)) };
        let mut messages = stream::iter(wanted).map(get).buffered(GETS_AT_ONCE);
        while let Some((data, excerpts)) = messages.try_next().await? {
            for Excerpt { from, piece, at } in excerpts {
                let Some(bytes) = data.as_ref().and_then(|data| data.get(from)) else { return Ok(None) };
                frames[piece][at..][..bytes.len()].copy_from_slice(bytes);
            }
        }
        Ok(Some(frames))
    }

    async fn data(&self, sequence: u64) -> Result<Option<Bytes>, StoreError> {
        if let Some(data) = self.cache.get((self.id, sequence)) {
            return Ok(Some(data));
        }
        let part = self.shelf.persist(|| self.shelf.get(sequence)).await?.map(Part::read).transpose()?;
        Ok(part.map(|part| part.data).inspect(|data| self.cache.put((self.id, sequence), data)))
    }
}

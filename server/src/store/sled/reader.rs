//! Reading records back from a log's chunks.

use std::ops::Range;

use super::Database;
use super::rows::{self, CHUNK_BYTES};
use crate::store::frames::Header;
use crate::store::{Log, Record, StoreError};

pub(super) fn read(
    database: &Database,
    log: Log,
    entries: Range<u64>,
    max_bytes: usize,
) -> Result<Vec<Record>, StoreError> {
    let kept = |index: &super::Index| {
        let kept = index.logs.get(&log).filter(|kept| kept.start.index <= entries.start);
        kept.and_then(|kept| kept.seek(entries.start)).ok_or(StoreError::Trimmed)
    };
    let first = kept(&database.index.lock())?;
    let mut chunks = Chunks { database, log, at: first.record_at, buffer: Vec::new(), buffer_at: 0 };
    let (mut records, mut bytes, mut next) = (Vec::new(), 0, first.record.index);
    let mut read_all = || {
        while next < entries.end && bytes < max_bytes {
            let header = chunks.header()?.filter(|header| header.index == next);
            let unreadable = || StoreError::Damaged("its frame cannot be decoded".into());
            let header = header.ok_or_else(unreadable)?;
            if next + header.count > entries.start {
                let stored = chunks.peek(header.stored_bytes, true)?;
                records.push(header.record(stored).ok_or_else(unreadable)?);
                bytes += header.body_bytes as usize;
            }
            chunks.at += header.stored_bytes;
            next += header.count;
        }
        Ok(())
    };
    // A slot that was trimmed and used again meanwhile looks like damage.
    if let Err(error) = read_all() {
        kept(&database.index.lock())?;
        return Err(match error {
            StoreError::Damaged(why) => StoreError::Damaged(format!("record {next} of {log}: {why}")),
            other => other,
        });
    }
    Ok(records)
}

/// A log's bytes from some position on.
struct Chunks<'a> {
    database: &'a Database,
    log: Log,
    at: u64,
    buffer: Vec<u8>,
    buffer_at: u64,
}

impl Chunks<'_> {
    fn header(&mut self) -> Result<Option<Header>, StoreError> {
        let mut header = None;
        // A header is short and may end the log, so the next chunk is only read if this one does not hold it.
        for wanted in [1, Header::MAX_BYTES] {
            self.peek(wanted, false)?;
            let mut rest = self.buffer.get((self.at - self.buffer_at) as usize..).unwrap_or_default();
            let before = rest.len();
            header = Header::decode(&mut rest);
            if header.is_some() {
                self.at += (before - rest.len()) as u64;
                break;
            }
        }
        Ok(header)
    }

    /// The next `length` bytes. Unless `exactly`, the log's last chunk may cut them short.
    fn peek(&mut self, length: u64, exactly: bool) -> Result<&[u8], StoreError> {
        let chunk_start = self.at - self.at % CHUNK_BYTES;
        let behind = (chunk_start - self.buffer_at).min(self.buffer.len() as u64);
        self.buffer.drain(..behind as usize);
        self.buffer_at = chunk_start;
        let wanted = (self.at - chunk_start) as usize..(self.at - chunk_start + length) as usize;
        while self.buffer.len() < wanted.end && (self.buffer.len() as u64).is_multiple_of(CHUNK_BYTES) {
            let position = self.buffer_at + self.buffer.len() as u64;
            let slot = self.database.index.lock().logs.get(&self.log).and_then(|log| log.slot_at(position));
            append_chunk(&self.database.tree, self.log, slot, position / CHUNK_BYTES, &mut self.buffer)?;
        }
        match self.buffer.get(wanted) {
            None if exactly => Err(StoreError::Damaged("the log ends in the middle of it".into())),
            bytes => Ok(bytes.unwrap_or_default()),
        }
    }
}

/// Appends a chunk's bytes to `out`, if its checksum is right.
pub(super) fn append_chunk(
    tree: &sled::Db,
    log: Log,
    slot: Option<u64>,
    chunk: u64,
    out: &mut Vec<u8>,
) -> Result<(), StoreError> {
    let damaged = |fault: &str| StoreError::Damaged(format!("chunk {chunk} of {log} {fault}"));
    let value =
        slot.map(|slot| tree.get(rows::chunk_key(slot, chunk))).transpose().map_err(|error| match error.into() {
            StoreError::Damaged(why) => damaged(&format!("is lost: {why}")),
            other => other,
        });
    let value = value?.flatten().ok_or_else(|| damaged("is missing"))?;
    let body = rows::unseal(&rows::chunk_place(log, chunk), &value).filter(|body| !body.is_empty());
    out.extend_from_slice(body.ok_or_else(|| damaged("fails its checksum"))?);
    Ok(())
}

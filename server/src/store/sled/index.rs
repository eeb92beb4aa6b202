//! Which slots each log is in. It is read whole at start, and is a thousandth of the logs' size.

use std::collections::{BTreeSet, HashMap, VecDeque};

use super::rows::{self, EXTENT_BYTES};
use crate::store::{Log, Mark, Outline, StoreError};

#[derive(Default)]
pub(super) struct Index {
    pub logs: HashMap<Log, LogIndex>,
    pub commits: u64,
    /// The XOR of all heads' checksums. sled may lose a stretch in the middle of its log, and with it any row's last change.
    pub heads_sum: u32,
    /// How many slots have ever been used, and which of them are free again.
    pub slots: u64,
    pub free: BTreeSet<u64>,
}

#[derive(Default)]
pub(super) struct LogIndex {
    pub start: Mark,
    pub end: Mark,
    /// The length of the log's bytes, trimmed ones too.
    pub length: u64,
    /// The last of them holds the end of the log.
    pub extents: VecDeque<Extent>,
}

/// 64,000 bytes of a log, in one slot.
#[derive(Clone, Copy)]
pub(super) struct Extent {
    pub slot: u64,
    /// The record that its first byte belongs to, and where in the log that record starts.
    pub record: Mark,
    pub record_at: u64,
}

impl Extent {
    pub fn numbers(&self) -> [u64; 4] {
        [self.slot, self.record.index, self.record.bytes, self.record_at]
    }
}

impl LogIndex {
    pub fn numbers(&self) -> [u64; 5] {
        [self.start.index, self.start.bytes, self.end.index, self.end.bytes, self.length]
    }

    pub fn head_sum(&self, log: Log) -> u32 {
        let head = rows::seal_numbers(&rows::head_key(log), &self.numbers());
        head.last_chunk().copied().map_or(0, u32::from_le_bytes)
    }

    /// The number, within the log, of the first extent that is kept.
    pub fn first_extent(&self) -> u64 {
        self.length.div_ceil(EXTENT_BYTES) - self.extents.len() as u64
    }

    /// The start of a record at or shortly before an entry.
    pub fn seek(&self, index: u64) -> Option<Extent> {
        let after = self.extents.partition_point(|extent| extent.record.index <= index);
        self.extents.get(after.checked_sub(1)?).copied()
    }

    pub fn slot_at(&self, position: u64) -> Option<u64> {
        Some(self.extents.get((position / EXTENT_BYTES).checked_sub(self.first_extent())? as usize)?.slot)
    }

    pub fn outline(&self) -> Outline {
        let mut between: Vec<_> =
            self.extents.iter().map(|extent| extent.record).filter(|mark| mark.index > self.start.index).collect();
        between.dedup();
        Outline { start: self.start, between, end: self.end }
    }
}

impl Index {
    pub fn load(tree: &sled::Db) -> Result<Self, StoreError> {
        let mut index = Self::default();
        for row in tree.range([rows::HEAD]..) {
            let (key, value) = row?;
            index
                .load_row(&key, &value)
                .ok_or_else(|| StoreError::Damaged(format!("the index row {key:02x?} is not valid")))?;
        }
        if index.logs.iter().fold(index.heads_sum, |sum, (&log, kept)| sum ^ kept.head_sum(log)) != 0 {
            return Err(StoreError::Damaged("the index is not that of the last commit; restore a backup".into()));
        }
        index.free = (0..index.slots).collect();
        for (log, kept) in &index.logs {
            let whole = kept.length == 0
                || kept.seek(kept.start.index).is_some_and(|first| kept.slot_at(first.record_at).is_some());
            if !whole || !kept.extents.iter().all(|extent| index.free.remove(&extent.slot)) {
                return Err(StoreError::Damaged(format!("the index of {log} is not complete")));
            }
        }
        Ok(index)
    }

    /// Rows come in order of key: heads, then the counters, then extents.
    fn load_row(&mut self, key: &[u8], value: &[u8]) -> Option<()> {
        let (&kind, rest) = key.split_first()?;
        let name: Vec<_> = rest.as_chunks().0.iter().map(|&word| u64::from_be_bytes(word)).collect();
        let mark = |index, bytes| Mark { index, bytes };
        match (kind, &name[..], &rows::unseal_numbers(key, value)?[..]) {
            (rows::HEAD, &[log], &[start, start_bytes, end, end_bytes, length]) => {
                let (start, end) = (mark(start, start_bytes), mark(end, end_bytes));
                self.logs.insert(rows::log_of(log), LogIndex { start, end, length, extents: VecDeque::new() });
            }
            (rows::META, [], &[commits, slots, heads_sum]) => {
                (self.commits, self.slots, self.heads_sum) = (commits, slots, heads_sum.try_into().ok()?);
            }
            (rows::EXTENT, &[log, _], &[slot, index, bytes, record_at]) => {
                let log = self.logs.get_mut(&rows::log_of(log))?;
                (log.first_extent() > 0)
                    .then(|| log.extents.push_back(Extent { slot, record: mark(index, bytes), record_at }))?;
            }
            _ => return None,
        }
        Some(())
    }
}

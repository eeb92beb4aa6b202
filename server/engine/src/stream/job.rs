//! A batch under way, and the fates of its events.

use std::ops::Range;

use smallvec::SmallVec;

use crate::journal::{Pack, Unpacker};
use crate::keys::{KeyId, Keys};
use crate::windows::{Sample, Samples};
use crate::{Batch, Damage, warm};

/// Every event ends up in exactly one of these.
#[derive(Clone, Copy, Debug, Default)]
pub struct Counts {
    pub accepted: u64,
    pub late: u64,
    pub rejected: u64,
    pub duplicate: u64,
}

impl std::ops::AddAssign for Counts {
    fn add_assign(&mut self, more: Self) {
        self.accepted += more.accepted;
        self.late += more.late;
        self.rejected += more.rejected;
        self.duplicate += more.duplicate;
    }
}

impl Counts {
    pub(super) fn pack(&self, out: &mut Vec<u8>) {
        for count in [self.accepted, self.late, self.rejected, self.duplicate] {
            out.unsigned(count);
        }
    }

    pub(super) fn unpack(from: &mut Unpacker<'_>) -> Result<Self, Damage> {
        Ok(Self { accepted: from.count()?, late: from.count()?, rejected: from.count()?, duplicate: from.count()? })
    }
}

const UNRESOLVED: KeyId = KeyId::MAX;

#[derive(Debug)]
pub(super) struct Job {
    pub batch: Batch,
    pub next_event: usize,
    pub next_control: usize,
    pub counts: Counts,
    /// Whether a state record holds the batch.
    pub stored: bool,
    /// For each of the batch's keys, so that a dictionary entry is looked up once.
    key_ids: Vec<KeyId>,
    /// The events that are being applied, and the key of each.
    pub block: Range<usize>,
    block_keys: Vec<KeyId>,
}

impl Job {
    pub fn new(batch: Batch) -> Self {
        let key_ids = vec![UNRESOLVED; batch.keys.len()];
        Self {
            batch,
            next_event: 0,
            next_control: 0,
            counts: Counts::default(),
            stored: false,
            key_ids,
            block: 0..0,
            block_keys: Vec::new(),
        }
    }

    /// Interns the keys of the current block.
    pub fn resolve_keys(&mut self, keys: &mut Keys) {
        let indexes = &self.batch.key_indexes[self.block.clone()];
        let known = |index: &u32| self.key_ids[*index as usize];
        self.block_keys.clear();
        self.block_keys.extend(indexes.iter().map(known));
        if self.block_keys.contains(&UNRESOLVED) {
            let new: SmallVec<[u32; warm::BLOCK]> =
                indexes.iter().filter(|index| known(index) == UNRESOLVED).copied().collect();
            let text = |index: u32| self.batch.slice(self.batch.keys[index as usize]);
            keys.intern_all(&new, text, |index, id| self.key_ids[index as usize] = id);
            self.block_keys.iter_mut().zip(indexes).for_each(|(id, &index)| *id = self.key_ids[index as usize]);
        }
    }

    /// An event of the current block.
    #[inline]
    pub fn sample(&self, event: usize, timestamp_ms: i64) -> Sample<'_> {
        Sample { key: self.block_keys[event - self.block.start], timestamp_ms, values: self.batch.values(event) }
    }

    /// Events of the current block.
    pub fn samples(&self, events: Range<usize>) -> Samples<'_> {
        Samples {
            keys: &self.block_keys[events.start - self.block.start..events.end - self.block.start],
            timestamps_ms: &self.batch.timestamps_ms[events.clone()],
            values: self.batch.values_of(events),
        }
    }

    pub fn pack_progress(&self, out: &mut Vec<u8>) {
        out.index(self.next_event);
        out.index(self.next_control);
        self.counts.pack(out);
    }

    pub fn unpack_progress(&mut self, from: &mut Unpacker<'_>) -> Result<(), Damage> {
        self.next_event = from.index_below(self.batch.events() + 1)?;
        self.next_control = from.index_below(self.batch.controls.len() + 1)?;
        self.counts = Counts::unpack(from)?;
        self.stored = true;
        Ok(())
    }
}

//! A batch under way, and the fates of its events.

use crate::journal::{Pack, Unpacker};
use crate::keys::{KeyId, Keys};
use crate::{Batch, Damage};

/// Every event ends up in exactly one of these.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Counts {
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
    pub fn pack(&self, out: &mut Vec<u8>) {
        for count in [self.accepted, self.late, self.rejected, self.duplicate] {
            out.unsigned(count);
        }
    }

    pub fn unpack(from: &mut Unpacker<'_>) -> Result<Self, Damage> {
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
}

impl Job {
    pub fn new(batch: Batch) -> Self {
        let key_ids = vec![UNRESOLVED; batch.keys.len()];
        Self { batch, next_event: 0, next_control: 0, counts: Counts::default(), stored: false, key_ids }
    }

    #[inline]
    pub fn key_id(&mut self, event: usize, keys: &mut Keys) -> KeyId {
        let id = &mut self.key_ids[self.batch.key_indexes[event] as usize];
        if *id == UNRESOLVED {
            *id = keys.intern(self.batch.key(event));
        }
        *id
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

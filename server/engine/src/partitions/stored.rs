//! Partitions in state records.

use super::{Partition, Partitions};
use crate::Damage;
use crate::generators::Memory;
use crate::journal::{Journal, Op, Pack, Unpacker};

impl Partitions {
    pub fn has_changes(&self) -> bool {
        !self.unsaved.is_empty()
    }

    /// About what a checkpoint of all partitions takes.
    pub fn stored_bytes(&self) -> usize {
        self.len() * 32 + self.name_bytes
    }

    /// Writes the partitions that have changed, or for a checkpoint all of them.
    pub fn save(&mut self, all: bool, journal: &mut Journal) {
        let mut save = |partition: &mut Partition| {
            if std::mem::take(&mut partition.unsaved) || all {
                let out = journal.entry(Op::Partition);
                out.bytes(&partition.name);
                out.optional(partition.watermark_ms);
                out.optional(partition.max_ms);
                out.optional(partition.position);
                out.signed(partition.active_at_ms);
                out.optional(partition.held_at_ms);
                out.flag(partition.idle);
                if partition.paused || partition.memory.is_some() {
                    let out = journal.entry(Op::PartitionExtra);
                    out.bytes(&partition.name);
                    out.flag(partition.paused);
                    out.flag(partition.memory.is_some());
                    partition.memory.iter().for_each(|memory| memory.pack(out));
                }
            }
        };
        if all {
            self.slots.iter_mut().for_each(|(_, partition)| save(partition));
        } else {
            self.unsaved.iter().for_each(|&slot| self.slots.get_mut(slot).into_iter().for_each(&mut save));
        }
        self.unsaved.clear();
    }

    pub fn replay(&mut self, from: &mut Unpacker<'_>) -> Result<(), Damage> {
        let slot = self.join(from.name()?, 0);
        let partition = &mut self.slots[slot];
        partition.watermark_ms = from.optional_time()?;
        partition.max_ms = from.optional_time()?;
        partition.position = from.optional()?;
        partition.active_at_ms = from.time()?;
        partition.held_at_ms = from.optional_time()?;
        let was_idle = std::mem::replace(&mut partition.idle, from.flag()?);
        self.idle = self.idle + usize::from(partition.idle) - usize::from(was_idle);
        (partition.paused, partition.memory) = (false, None);
        Ok(())
    }

    /// Replays what few partitions have. It follows the partition's own entry.
    pub fn replay_extra(&mut self, from: &mut Unpacker<'_>) -> Result<(), Damage> {
        let slot = self.find(from.name()?).ok_or(Damage("an entry is about a partition that is not there"))?;
        self.slots[slot].paused = from.flag()?;
        self.slots[slot].memory = from.flag()?.then(|| Memory::unpack(from).map(Box::new)).transpose()?;
        self.any_paused |= self.slots[slot].paused;
        Ok(())
    }

    /// Works out afresh all that is derived from the replayed partitions.
    pub fn recovered(&mut self) {
        (self.greatest_ms, self.quiet_since_ms, self.active_at_ms) = (None, None, None);
        self.unsaved.clear();
        for slot in self.slots_where(|_| true) {
            self.any_held |= self.slots[slot].held_at_ms.is_some();
            self.slots[slot].unsaved = false;
            self.rank(slot);
            self.stir(slot);
        }
    }
}

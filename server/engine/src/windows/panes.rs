//! Panes: the count and the aggregates of one key over one span of time, side by side in flat arrays.

use super::Aggregate;
use crate::Damage;
use crate::journal::{Journal, Pack, Unpacker};
use crate::keys::{KeyId, Keys};
use crate::warm;

#[derive(Clone, Copy, Debug)]
pub(super) struct Head {
    pub key: KeyId,
    /// The low bits of the last record that mentions the pane. A false match only costs a longer entry.
    record: u16,
    /// Whether the journal lacks some of its events, so that the next save must write it whole.
    pub unsaved: bool,
    /// Whether it has had an event since the last early results. Only kept up if the definition has them.
    pub changed: bool,
    pub count: u64,
}

/// How an event that has been added to a pane gets into the journal.
pub(super) enum Change {
    /// It is the pane's first in this record, and is written by itself.
    Lone,
    /// From now on the pane is to be written whole.
    NowUnsaved,
    AlreadyUnsaved,
}

#[derive(Debug)]
pub(super) struct Panes {
    width: usize,
    pub heads: Vec<Head>,
    aggregates: Vec<Aggregate>,
}

impl Panes {
    pub fn new(width: usize) -> Self {
        Self { width, heads: Vec::new(), aggregates: Vec::new() }
    }

    pub fn len(&self) -> usize {
        self.heads.len()
    }

    /// The memory of one pane.
    pub fn pane_bytes(width: usize) -> usize {
        size_of::<Head>() + width * size_of::<Aggregate>()
    }

    /// Makes `slot` an empty pane: either an existing slot or the next.
    #[inline]
    pub fn reset(&mut self, slot: usize, key: KeyId) {
        let head = Head { key, record: 0, unsaved: false, changed: false, count: 0 };
        if slot < self.len() {
            self.heads[slot] = head;
            self.aggregates_mut(slot).fill(Aggregate::EMPTY);
            return;
        }
        // Most slices of a sparse stream never get a second key.
        if slot == 0 {
            self.heads.reserve_exact(1);
            self.aggregates.reserve_exact(self.width);
        }
        self.heads.push(head);
        self.aggregates.resize(self.aggregates.len() + self.width, Aggregate::EMPTY);
    }

    #[inline]
    pub fn warm_with_keys(&self, slots: &[u32], keys: &Keys) {
        warm::touch(slots.iter().map(|&slot| self.warm_one(slot as usize)));
        keys.warm(slots.iter().map(|&slot| self.heads[slot as usize].key));
    }

    pub fn warm_all(&self) {
        warm::touch((0..self.len()).map(|slot| self.warm_one(slot)));
    }

    /// Something from each cache line of a pane, or of its first value if it has many.
    #[inline]
    pub fn warm_one(&self, slot: usize) -> u64 {
        self.heads[slot].count ^ self.aggregates.get(slot * self.width).map_or(0, |aggregate| aggregate.count)
    }

    #[inline]
    pub fn aggregates(&self, slot: usize) -> &[Aggregate] {
        &self.aggregates[slot * self.width..][..self.width]
    }

    #[inline]
    fn aggregates_mut(&mut self, slot: usize) -> &mut [Aggregate] {
        &mut self.aggregates[slot * self.width..][..self.width]
    }

    #[inline]
    pub fn add(&mut self, slot: usize, timestamp_ms: i64, values: &[f64]) {
        self.heads[slot].count = self.heads[slot].count.wrapping_add(1);
        if let &[value] = values {
            return self.aggregates[slot].add(timestamp_ms, value);
        }
        for (aggregate, &value) in self.aggregates_mut(slot).iter_mut().zip(values) {
            aggregate.add(timestamp_ms, value);
        }
    }

    /// Notes a change for the journal's current record. One that is more than an event is not `simple`.
    #[inline]
    pub fn note_change(&mut self, slot: usize, record: u64, simple: bool) -> Change {
        let head = &mut self.heads[slot];
        if head.unsaved {
            Change::AlreadyUnsaved
        } else if simple && head.record != record as u16 {
            head.record = record as u16;
            Change::Lone
        } else {
            head.unsaved = true;
            Change::NowUnsaved
        }
    }

    #[inline]
    pub fn merge(&mut self, slot: usize, other: &Self, other_slot: usize) {
        self.heads[slot].changed |= other.heads[other_slot].changed;
        self.heads[slot].count = self.heads[slot].count.wrapping_add(other.heads[other_slot].count);
        for (aggregate, later) in self.aggregates_mut(slot).iter_mut().zip(other.aggregates(other_slot)) {
            aggregate.merge(later);
        }
    }

    pub fn merge_within(&mut self, slot: usize, other_slot: usize) {
        self.heads[slot].count = self.heads[slot].count.wrapping_add(self.heads[other_slot].count);
        for column in 0..self.width {
            let later = self.aggregates(other_slot)[column];
            self.aggregates_mut(slot)[column].merge(&later);
        }
    }

    #[inline]
    pub fn pack(&mut self, slot: usize, journal: &mut Journal) {
        journal.bytes.unsigned(self.heads[slot].count);
        for aggregate in self.aggregates(slot) {
            aggregate.pack(journal);
        }
    }

    #[inline]
    pub fn unpack(&mut self, slot: usize, from: &mut Unpacker<'_>) -> Result<(), Damage> {
        self.heads[slot].count = from.count()?;
        for aggregate in self.aggregates_mut(slot) {
            *aggregate = Aggregate::unpack(from)?;
        }
        Ok(())
    }

    /// Adds the values that follow an event's timestamp in the journal.
    #[inline]
    pub fn unpack_event(&mut self, slot: usize, timestamp_ms: i64, from: &mut Unpacker<'_>) -> Result<(), Damage> {
        self.add(slot, timestamp_ms, &[]);
        for aggregate in self.aggregates_mut(slot) {
            aggregate.add(timestamp_ms, from.float()?);
        }
        Ok(())
    }
}

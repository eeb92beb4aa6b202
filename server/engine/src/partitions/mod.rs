//! A stream's partitions: the watermark of each, and how they combine into one.

mod alignment;
mod generating;
mod idleness;
mod least;
mod stored;

use foldhash::HashMap;
use slab::Slab;
use watermark_proto::v1;

use self::least::Least;
use crate::generators::Memory;
use crate::journal::{Journal, Op, Pack};
use crate::time::to_duration;

/// Stands in [`Partitions::slowest`] for a partition with no watermark, which holds back all others.
const NO_WATERMARK: i64 = i64::MIN;

#[derive(Debug, Default)]
pub(crate) struct Partition {
    pub name: Box<[u8]>,
    /// Only rises, but for a rewind.
    pub watermark_ms: Option<i64>,
    /// The greatest timestamp seen.
    pub max_ms: Option<i64>,
    pub position: Option<i64>,
    pub idle: bool,
    pub paused: bool,
    pub memory: Option<Box<Memory>>,
    /// The quiet clock's reading when its quiet time began.
    active_at_ms: i64,
    /// Its reading when the partition's input was refused, if its quiet time has stood still since.
    held_at_ms: Option<i64>,
    unsaved: bool,
    /// Whether its generator has seen something since the last periodic emit.
    stirred: bool,
}

#[derive(Debug, Default)]
pub(crate) struct Partitions {
    slots: Slab<Partition>,
    by_name: HashMap<Box<[u8]>, usize>,
    /// The watermarks of those that are not idle.
    slowest: Least,
    greatest_ms: Option<i64>,
    /// No partition that can turn idle has been quiet since before this.
    quiet_since_ms: Option<i64>,
    /// The latest start of any partition's quiet time.
    active_at_ms: Option<i64>,
    idle: usize,
    any_held: bool,
    /// False only if none is paused.
    any_paused: bool,
    unsaved: Vec<usize>,
    stirred: Vec<usize>,
    name_bytes: usize,
}

impl std::ops::Index<usize> for Partitions {
    type Output = Partition;

    #[inline]
    fn index(&self, slot: usize) -> &Partition {
        &self.slots[slot]
    }
}

impl Partitions {
    pub fn len(&self) -> usize {
        self.slots.len()
    }

    pub fn idle(&self) -> usize {
        self.idle
    }

    pub fn iter(&self) -> impl Iterator<Item = &Partition> {
        self.slots.iter().map(|(_, partition)| partition)
    }

    #[inline]
    pub fn find(&self, name: &[u8]) -> Option<usize> {
        self.by_name.get(name).copied()
    }

    /// The partition's slot. A new one starts its quiet time now.
    #[inline]
    pub fn join(&mut self, name: &[u8], quiet_ms: i64) -> usize {
        self.find(name).unwrap_or_else(|| {
            let slot =
                self.slots.insert(Partition { name: name.into(), active_at_ms: quiet_ms, ..Partition::default() });
            self.by_name.insert(name.into(), slot);
            self.name_bytes += name.len();
            self.edit(slot);
            self.rank(slot);
            slot
        })
    }

    pub fn remove(&mut self, name: &[u8], journal: &mut Journal) {
        let Some(slot) = self.by_name.remove(name) else { return };
        let gone = self.slots.remove(slot);
        self.slowest.set(slot, None);
        self.name_bytes -= name.len();
        self.idle -= usize::from(gone.idle);
        if gone.watermark_ms.is_some() && gone.watermark_ms == self.greatest_ms {
            self.greatest_ms = self.iter().filter_map(|partition| partition.watermark_ms).max();
        }
        if Some(gone.active_at_ms) == self.active_at_ms {
            self.active_at_ms = self.iter().map(|partition| partition.active_at_ms).max();
        }
        journal.entry(Op::PartitionGone).bytes(name);
    }

    /// The partition, for a change that the next save must store.
    #[inline]
    pub fn edit(&mut self, slot: usize) -> &mut Partition {
        let partition = &mut self.slots[slot];
        if !partition.unsaved {
            partition.unsaved = true;
            self.unsaved.push(slot);
        }
        partition
    }

    /// Raises a partition's watermark, and says whether it rose.
    #[inline]
    pub fn raise(&mut self, slot: usize, watermark_ms: i64) -> bool {
        let rises = Some(watermark_ms) > self.slots[slot].watermark_ms;
        if rises {
            self.edit(slot).watermark_ms = Some(watermark_ms);
            self.rank(slot);
        }
        rises
    }

    pub fn greatest_ms(&self) -> Option<i64> {
        self.greatest_ms
    }

    /// The least watermark of the partitions that are not idle, or the greatest if all are.
    #[inline]
    pub fn combined_ms(&self) -> Option<i64> {
        match self.slowest.get() {
            Some(NO_WATERMARK) => None,
            None => self.greatest_ms,
            least => least,
        }
    }

    /// Brings what is kept about all partitions up to date with one of them.
    #[inline]
    fn rank(&mut self, slot: usize) {
        let partition = &self.slots[slot];
        self.slowest.set(slot, (!partition.idle).then(|| partition.watermark_ms.unwrap_or(NO_WATERMARK)));
        self.greatest_ms = self.greatest_ms.max(partition.watermark_ms);
        self.active_at_ms = self.active_at_ms.max(Some(partition.active_at_ms));
        if partition.can_turn_idle() && self.quiet_since_ms.is_none_or(|since| partition.active_at_ms < since) {
            self.quiet_since_ms = Some(partition.active_at_ms);
        }
    }

    /// In order of name, which unlike the order of slots is the same after a restart.
    pub fn slots_where(&self, wanted: impl Fn(&Partition) -> bool) -> Vec<usize> {
        let mut slots: Vec<_> =
            self.slots.iter().filter(|(_, partition)| wanted(partition)).map(|(slot, _)| slot).collect();
        slots.sort_unstable_by_key(|&slot| &self.slots[slot].name);
        slots
    }

    /// Lowers each watermark and greatest timestamp to at most `to_ms`.
    pub fn rewind(&mut self, to_ms: i64) {
        self.greatest_ms = self.greatest_ms.min(Some(to_ms));
        for slot in self.slots_where(|partition| partition.watermark_ms.max(partition.max_ms) > Some(to_ms)) {
            let partition = self.edit(slot);
            (partition.watermark_ms, partition.max_ms) =
                (partition.watermark_ms.min(Some(to_ms)), partition.max_ms.min(Some(to_ms)));
            self.rank(slot);
            self.stir(slot);
        }
    }

    /// In order of name.
    pub fn status(&self, quiet_ms: i64) -> Vec<v1::PartitionStatus> {
        let status = |(_, partition): (usize, &Partition)| v1::PartitionStatus {
            name: String::from_utf8_lossy(&partition.name).into_owned(),
            watermark_ms: partition.watermark_ms,
            max_timestamp_ms: partition.max_ms,
            position: partition.position,
            quiet_for: Some(to_duration(partition.quiet_for_ms(quiet_ms))),
            idle: partition.idle,
            paused: partition.paused,
        };
        let mut all: Vec<_> = self.slots.iter().map(status).collect();
        all.sort_unstable_by(|one, other| one.name.cmp(&other.name));
        all
    }
}

//! Running generators, but only for the partitions where they can give something new.

use super::{Partition, Partitions};
use crate::generators::Memory;

impl Partition {
    /// A custom generator's state; empty while it has its initial values.
    #[inline]
    pub fn state(&self) -> &[i64] {
        self.memory.as_ref().map_or(&[], |memory| &memory.state)
    }
}

impl Partitions {
    /// Shows the generator a timestamp.
    #[inline]
    pub fn observe(&mut self, slot: usize, timestamp_ms: i64) {
        if Some(timestamp_ms) > self.slots[slot].max_ms {
            self.edit(slot).max_ms = Some(timestamp_ms);
            self.stir(slot);
        }
    }

    /// What the partition's generator remembers, for a change.
    #[inline]
    pub fn memory(&mut self, slot: usize) -> &mut Memory {
        self.stir(slot);
        self.edit(slot).memory.get_or_insert_default()
    }

    /// Has the next periodic emit run the partition's generator.
    #[inline]
    pub(super) fn stir(&mut self, slot: usize) {
        if !std::mem::replace(&mut self.slots[slot].stirred, true) {
            self.stirred.push(slot);
            // Removed partitions leave their slots behind, and no periodic emit may ever come for them.
            if self.stirred.len() > 2 * self.slots.capacity() {
                self.stirred.sort_unstable();
                self.stirred.dedup();
            }
        }
    }

    pub fn any_stirred(&self) -> bool {
        !self.stirred.is_empty()
    }

    /// Runs a periodic generator, given each partition that has had an event and its greatest timestamp.
    /// It runs again at the next emit if it `follows_clock`, or if it has failed, which may be the clock's doing.
    pub fn generate(
        &mut self,
        follows_clock: bool,
        generator: impl Fn(&Partition, i64) -> Result<Option<i64>, String>,
    ) {
        let mut stirred = std::mem::take(&mut self.stirred);
        stirred
            .retain(|&slot| self.slots.get_mut(slot).is_some_and(|partition| std::mem::take(&mut partition.stirred)));
        for slot in stirred {
            let partition = &self.slots[slot];
            let Some(outcome) = partition.max_ms.map(|max_ms| generator(partition, max_ms)) else { continue };
            if outcome.as_ref().err() != partition.memory.as_ref().and_then(|memory| memory.failure.as_ref()) {
                self.edit(slot).memory.get_or_insert_default().failure = outcome.clone().err();
            }
            if follows_clock || outcome.is_err() {
                self.stir(slot);
            }
            if let Ok(Some(watermark_ms)) = outcome {
                self.raise(slot, watermark_ms);
            }
        }
    }

    /// Makes way for another generator.
    pub fn restart_generators(&mut self) {
        for slot in self.slots_where(|_| true) {
            self.edit(slot).memory = None;
            self.stir(slot);
        }
    }
}

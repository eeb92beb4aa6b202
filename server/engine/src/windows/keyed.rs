//! The panes of one span of time, one for each key.

use hashbrown::HashTable;

use super::panes::Panes;
use crate::keys::{KeyId, widen};

const ABSENT: u32 = u32::MAX;
/// The direct index may have this many entries for each pane.
const SPARSEST: usize = 16;

#[derive(Debug)]
pub(super) struct KeyedPanes {
    /// Slots by key number. Where a good share of all keys have a pane, finding one takes a single load.
    direct: Vec<u32>,
    /// The keys whose numbers were too high for that.
    hashed: HashTable<(KeyId, u32)>,
    pub panes: Panes,
}

impl KeyedPanes {
    pub fn new(width: usize) -> Self {
        Self { direct: Vec::new(), hashed: HashTable::new(), panes: Panes::new(width) }
    }

    #[inline]
    pub fn find(&self, key: KeyId) -> Option<usize> {
        match self.direct.get(key as usize) {
            Some(&slot) if slot != ABSENT => Some(slot as usize),
            _ if self.hashed.is_empty() => None,
            _ => self.hashed.find(widen(key), |&(other, _)| other == key).map(|&(_, slot)| slot as usize),
        }
    }

    /// Something from where [`Self::find`] looks first.
    #[inline]
    pub fn warm_index(&self, key: KeyId) -> u64 {
        self.direct.get(key as usize).copied().unwrap_or_default().into()
    }

    /// The key's slot, and whether it is new.
    #[inline]
    pub fn open(&mut self, key: KeyId) -> (usize, bool) {
        match self.find(key) {
            Some(slot) => (slot, false),
            None => (self.insert(key), true),
        }
    }

    fn insert(&mut self, key: KeyId) -> usize {
        let slot = self.panes.len();
        self.panes.reset(slot, key);
        let mut try_direct = |key: KeyId, at: u32| {
            let fits = (key as usize) < SPARSEST * (slot + 1);
            if fits {
                self.direct.resize(self.direct.len().max(key as usize + 1), ABSENT);
                self.direct[key as usize] = at;
            }
            fits
        };
        if slot.is_power_of_two() && !self.hashed.is_empty() {
            self.hashed.retain(|&mut (key, at)| !try_direct(key, at));
            self.hashed.shrink_to_fit(|&(key, _)| widen(key));
        }
        if !try_direct(key, slot as u32) {
            self.hashed.insert_unique(widen(key), (key, slot as u32), |&(other, _)| widen(other));
        }
        slot
    }

    pub fn merge_all(&mut self, later: &Panes) {
        for (other_slot, head) in later.heads.iter().enumerate() {
            let (slot, _) = self.open(head.key);
            self.panes.merge(slot, later, other_slot);
        }
    }
}

//! When each session must next be looked at.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use smallvec::SmallVec;

type Bucket = SmallVec<[u32; 4]>;

/// Sessions share a bucket for each millisecond, so the tree stays small however many keys there are.
#[derive(Debug, Default)]
pub(super) struct Schedule {
    buckets: BTreeMap<i64, Bucket>,
    /// By slot: where in its bucket it is.
    places: Vec<u32>,
}

impl Schedule {
    pub fn insert(&mut self, due_ms: i64, slot: usize) {
        let bucket = self.buckets.entry(due_ms).or_default();
        self.places.resize(self.places.len().max(slot + 1), 0);
        self.places[slot] = bucket.len() as u32;
        bucket.push(slot as u32);
    }

    /// Does nothing if the slot's bucket has been taken.
    pub fn remove(&mut self, due_ms: i64, slot: usize) {
        let Entry::Occupied(mut entry) = self.buckets.entry(due_ms) else { return };
        let (bucket, place) = (entry.get_mut(), self.places[slot]);
        bucket.swap_remove(place as usize);
        if let Some(&moved) = bucket.get(place as usize) {
            self.places[moved as usize] = place;
        } else if bucket.is_empty() {
            entry.remove();
        }
    }

    #[inline]
    pub fn first_ms(&self) -> Option<i64> {
        self.buckets.keys().next().copied()
    }

    pub fn due(&self, reach_ms: i64) -> impl Iterator<Item = usize> {
        self.buckets.range(..=reach_ms).flat_map(|(_, bucket)| bucket).map(|&slot| slot as usize)
    }

    /// Takes the first bucket, if it is due.
    pub fn take_due(&mut self, reach_ms: i64) -> Option<Bucket> {
        self.buckets.first_entry().filter(|first| *first.key() <= reach_ms).map(|first| first.remove())
    }
}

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
        self.extend(due_ms, [slot as u32]);
    }

    /// Looks each bucket up once.
    pub fn insert_all(&mut self, mut sessions: Vec<(i64, u32)>) {
        sessions.sort_unstable_by_key(|&(due_ms, _)| due_ms);
        for together in sessions.chunk_by(|one, other| one.0 == other.0) {
            self.extend(together[0].0, together.iter().map(|&(_, slot)| slot));
        }
    }

    fn extend(&mut self, due_ms: i64, slots: impl IntoIterator<Item = u32>) {
        let bucket = self.buckets.entry(due_ms).or_default();
        for slot in slots {
            self.places.resize(self.places.len().max(slot as usize + 1), 0);
            self.places[slot as usize] = bucket.len() as u32;
            bucket.push(slot);
        }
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

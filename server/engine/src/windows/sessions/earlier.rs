//! The sessions that are not their key's latest, by key and start.

use std::collections::BTreeMap;

use foldhash::HashMap;

use crate::keys::KeyId;

const SMALL: usize = 256;

/// A key's sessions start more than a gap apart, so at most one starts in each stretch of that length.
/// Hashing those stretches finds a short session in constant time, and the tree finds the rest.
#[derive(Debug)]
pub(super) struct Earlier {
    gap_ms: i64,
    ordered: BTreeMap<(KeyId, i64), u32>,
    by_stretch: HashMap<(KeyId, i64), (i64, u32)>,
}

impl Earlier {
    pub fn new(gap_ms: i64) -> Self {
        Self { gap_ms, ordered: BTreeMap::new(), by_stretch: HashMap::default() }
    }

    pub fn len(&self) -> usize {
        self.ordered.len()
    }

    pub fn insert(&mut self, key: KeyId, start_ms: i64, slot: u32) {
        self.ordered.insert((key, start_ms), slot);
        self.by_stretch.insert((key, start_ms.div_euclid(self.gap_ms)), (start_ms, slot));
    }

    /// Returns whether the session was here.
    pub fn remove(&mut self, key: KeyId, start_ms: i64) -> bool {
        self.ordered.remove(&(key, start_ms)).is_some()
            && self.by_stretch.remove(&(key, start_ms.div_euclid(self.gap_ms))).is_some()
    }

    /// The key's last session that starts at or before `time_ms`.
    pub fn last_from(&self, key: KeyId, time_ms: i64) -> Option<usize> {
        // A small tree is quicker than four misses in the table.
        (self.ordered.len() > SMALL).then(|| self.last_near(key, time_ms)).flatten().or_else(|| {
            let (&(other, _), &slot) = self.ordered.range(..=(key, time_ms)).next_back()?;
            (other == key).then_some(slot as usize)
        })
    }

    /// The same, if that session starts within a few gaps.
    #[inline]
    pub fn last_near(&self, key: KeyId, time_ms: i64) -> Option<usize> {
        let stretch = time_ms.div_euclid(self.gap_ms);
        let mut near = (0..4).filter_map(|back| self.by_stretch.get(&(key, stretch - back)));
        near.find(|&&(start_ms, _)| start_ms <= time_ms).map(|&(_, slot)| slot as usize)
    }

    /// Something from where a session that starts about now is listed.
    #[inline]
    pub fn warm(&self, key: KeyId, time_ms: i64) -> u64 {
        self.by_stretch.get(&(key, time_ms.div_euclid(self.gap_ms))).map_or(0, |&(_, slot)| slot.into())
    }
}

//! The last batch of each named producer, for the ones that were used last.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use prost::Message;

const REMEMBERED: usize = 10_000;

/// They are stored from the least recently used to the most, which is how that order outlives a restart.
#[derive(Message)]
pub(super) struct StoredProducer {
    #[prost(string, tag = "1")]
    name: String,
    #[prost(uint64, tag = "2")]
    sequence: u64,
}

#[derive(Default)]
pub(super) struct Producers {
    /// When each was last used, on a counter of uses.
    used: HashMap<Arc<str>, u64>,
    by_use: BTreeMap<u64, (Arc<str>, u64)>,
    uses: u64,
    saved_uses: u64,
    name_bytes: usize,
}

impl Producers {
    /// Zero for one that is not known.
    pub fn sequence(&self, name: &str) -> u64 {
        self.used.get(name).map_or(0, |used| self.by_use[used].1)
    }

    pub fn set(&mut self, name: &Arc<str>, sequence: u64) {
        match self.used.insert(name.clone(), self.uses) {
            Some(before) => drop(self.by_use.remove(&before)),
            None => self.name_bytes += name.len(),
        }
        self.by_use.insert(self.uses, (name.clone(), sequence));
        self.uses += 1;
        if self.used.len() > REMEMBERED
            && let Some((_, (oldest, _))) = self.by_use.pop_first()
        {
            self.used.remove(&oldest);
            self.name_bytes -= oldest.len();
        }
    }

    pub fn has_changes(&self) -> bool {
        self.uses > self.saved_uses
    }

    pub fn stored_bytes(&self) -> usize {
        self.used.len() * 10 + self.name_bytes
    }

    pub fn save(&mut self, all: bool) -> Vec<StoredProducer> {
        let since = std::mem::replace(&mut self.saved_uses, self.uses);
        let changed = self.by_use.range(if all { 0 } else { since }..);
        changed.map(|(_, (name, sequence))| StoredProducer { name: name.to_string(), sequence: *sequence }).collect()
    }

    pub fn replay(&mut self, stored: StoredProducer) {
        self.set(&stored.name.into(), stored.sequence);
        self.saved_uses = self.uses;
    }
}

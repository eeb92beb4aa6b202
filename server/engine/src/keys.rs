//! Interned keys: each is stored once, and window state refers to it by number.

use std::hash::{BuildHasher, Hasher};

use foldhash::fast::RandomState;
use hashbrown::HashTable;
use smallvec::SmallVec;

use crate::warm;

/// A key's number. It differs from run to run, so nothing that is stored or sent may depend on it.
pub(crate) type KeyId = u32;

/// Marks an entry that is on the free list.
const VACANT: u32 = u32::MAX;
const INLINE_BYTES: usize = 16;

/// Aligned so that it lies in one cache line.
#[derive(Debug)]
#[repr(align(32))]
struct Entry {
    text: SmallVec<[u8; INLINE_BYTES]>,
    hash: u32,
    holders: u32,
}

#[derive(Debug, Default)]
pub(crate) struct Keys {
    hasher: RandomState,
    table: HashTable<KeyId>,
    entries: Vec<Entry>,
    free: Vec<KeyId>,
    /// Keys that had no holder at some point since the last sweep.
    orphans: Vec<KeyId>,
    spilled_bytes: usize,
    holds: usize,
    held_bytes: usize,
}

/// Spreads 32 bits over the 64 that the table takes its bucket and its tag from.
#[inline]
pub(crate) fn widen(hash: u32) -> u64 {
    u64::from(hash).wrapping_mul(0x9E37_79B9_7F4A_7C15).rotate_left(26)
}

fn spilled(text: &[u8]) -> usize {
    if text.len() > INLINE_BYTES { text.len() } else { 0 }
}

impl Keys {
    /// The key's number, which stays good until the next [`Self::sweep`] or for as long as it is held.
    #[inline]
    pub fn intern(&mut self, text: &[u8]) -> KeyId {
        self.intern_hashed(text, self.hash(text))
    }

    /// Interns a block of keys, and hands over each one's tag with its number.
    #[inline]
    pub fn intern_all<'a, T: Copy>(
        &mut self,
        tags: &[T],
        text: impl Fn(T) -> &'a [u8],
        mut each: impl FnMut(T, KeyId),
    ) {
        if self.table.len() < warm::WORTHWHILE {
            return tags.iter().for_each(|&tag| each(tag, self.intern(text(tag))));
        }
        let hashes: SmallVec<[u32; warm::BLOCK]> = tags.iter().map(|&tag| self.hash(text(tag))).collect();
        let likely = hashes.iter().filter_map(|&hash| self.table.find(widen(hash), |_| true).copied());
        self.warm(likely.collect::<SmallVec<[KeyId; warm::BLOCK]>>().into_iter());
        tags.iter().zip(hashes).for_each(|(&tag, hash)| each(tag, self.intern_hashed(text(tag), hash)));
    }

    #[inline]
    pub fn warm(&self, ids: impl Iterator<Item = KeyId>) {
        warm::touch(ids.map(|id| self.entries[id as usize].hash.into()));
    }

    #[inline]
    fn hash(&self, text: &[u8]) -> u32 {
        let mut hasher = self.hasher.build_hasher();
        hasher.write(text);
        hasher.finish() as u32
    }

    #[inline]
    fn intern_hashed(&mut self, text: &[u8], hash: u32) -> KeyId {
        match self.table.find(widen(hash), |&id| *self.entries[id as usize].text == *text) {
            Some(&id) => id,
            None => self.insert(text, hash),
        }
    }

    fn insert(&mut self, text: &[u8], hash: u32) -> KeyId {
        let entry = Entry { text: SmallVec::from_slice(text), hash, holders: 0 };
        let id = self.free.pop().unwrap_or(self.entries.len() as KeyId);
        match self.entries.get_mut(id as usize) {
            Some(vacant) => *vacant = entry,
            None => self.entries.push(entry),
        }
        self.table.insert_unique(widen(hash), id, |&id| widen(self.entries[id as usize].hash));
        self.orphans.push(id);
        self.spilled_bytes += spilled(text);
        id
    }

    #[inline]
    pub fn text(&self, id: KeyId) -> &[u8] {
        &self.entries[id as usize].text
    }

    /// The key's first bytes as a number that sorts like the key, so that most comparisons need no more.
    #[inline]
    pub fn prefix(&self, id: KeyId) -> [u64; 2] {
        let (text, mut prefix) = (self.text(id), [0; 16]);
        let length = text.len().min(16);
        prefix[..length].copy_from_slice(&text[..length]);
        let prefix = u128::from_be_bytes(prefix);
        [(prefix >> 64) as u64, prefix as u64]
    }

    #[inline]
    pub fn hold(&mut self, id: KeyId) {
        let entry = &mut self.entries[id as usize];
        entry.holders += 1;
        self.holds += 1;
        self.held_bytes += entry.text.len();
    }

    #[inline]
    pub fn release(&mut self, id: KeyId) {
        let entry = &mut self.entries[id as usize];
        entry.holders -= 1;
        self.holds -= 1;
        self.held_bytes -= entry.text.len();
        if entry.holders == 0 {
            self.orphans.push(id);
        }
    }

    /// Forgets the keys that nothing holds.
    pub fn sweep(&mut self) {
        if self.holds == 0 && !self.entries.is_empty() {
            *self = Self::default();
        }
        for id in std::mem::take(&mut self.orphans) {
            let entry = &mut self.entries[id as usize];
            if entry.holders == 0 {
                if let Ok(found) = self.table.find_entry(widen(entry.hash), |&other| other == id) {
                    found.remove();
                }
                self.spilled_bytes -= spilled(&entry.text);
                (entry.text, entry.holders) = (SmallVec::new(), VACANT);
                self.free.push(id);
            }
        }
    }

    pub fn memory_bytes(&self) -> usize {
        self.table.len() * (size_of::<Entry>() + 8) + self.spilled_bytes
    }

    /// The keys' lengths, counted once for each holder.
    pub fn held_bytes(&self) -> usize {
        self.held_bytes
    }
}

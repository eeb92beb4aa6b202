//! Consecutive events of one shape, turned into columns as they come.
//!
//! All buffers are reused from run to run, so an event costs no allocation.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::columns::ColumnsView;
use crate::Event;

/// Events with the same partition and number of values, and either all or none with a position.
#[derive(Default)]
pub(super) struct Run {
    partition: String,
    timestamps_ms: Vec<i64>,
    keys: Dictionary,
    key_indexes: Vec<u32>,
    values: Vec<Vec<f64>>,
    positions: Vec<i64>,
}

impl Run {
    #[inline]
    pub(super) fn len(&self) -> usize {
        self.timestamps_ms.len()
    }

    /// Roughly its size as columns.
    #[inline]
    pub(super) fn bytes(&self) -> usize {
        self.len() * (12 + 8 * self.values.len()) + 8 * self.positions.len() + self.keys.text.len()
    }

    /// Whether the run has begun and the event has its shape.
    #[inline]
    pub(super) fn continues_with(&self, event: &Event<'_>) -> bool {
        self.len() > 0
            && self.values.len() == event.values.len()
            && self.positions.is_empty() == event.position.is_none()
            && self.partition.len() == event.partition.len()
            // Spares the usual unnamed partition a call to memcmp.
            && (self.partition.is_empty() || self.partition == event.partition)
    }

    /// Gives an empty run the event's shape.
    pub(super) fn begin(&mut self, event: &Event<'_>) {
        self.partition.clear();
        self.partition.push_str(&event.partition);
        self.values.resize_with(event.values.len(), Vec::new);
    }

    #[inline]
    pub(super) fn push(&mut self, timestamp_ms: i64, event: &Event<'_>) {
        self.timestamps_ms.push(timestamp_ms);
        self.key_indexes.push(self.keys.index_of(&event.key));
        for (column, &value) in self.values.iter_mut().zip(event.values.iter()) {
            column.push(value);
        }
        if let Some(position) = event.position {
            self.positions.push(position);
        }
    }

    /// Moves the events into an encoded batch, as one `Columns`.
    pub(super) fn drain_as_columns(&mut self, out: &mut Vec<u8>) {
        let view = ColumnsView {
            partition: &self.partition,
            timestamps_ms: &self.timestamps_ms,
            keys: self.keys.spans.iter().map(|span| span.of(&self.keys.text)),
            // Keys that are all distinct are already one for each event.
            key_indexes: if self.keys.spans.len() == self.len() { &[] } else { &self.key_indexes },
            values: &self.values,
            positions: &self.positions,
        };
        view.put(out);
        self.clear();
    }

    /// Moves the events into an encoded batch, as rows.
    pub(super) fn drain_as_rows(&mut self, out: &mut Vec<u8>, values: &mut Vec<f64>) {
        for (row, (&timestamp_ms, &key)) in self.timestamps_ms.iter().zip(&self.key_indexes).enumerate() {
            values.clear();
            values.extend(self.values.iter().map(|column| column[row]));
            let mut event = Event::at(timestamp_ms).key(self.keys.get(key)).partition(&self.partition).values(&*values);
            event.position = self.positions.get(row).copied();
            event.put(out);
        }
        self.clear();
    }

    fn clear(&mut self) {
        self.timestamps_ms.clear();
        self.keys.clear();
        self.key_indexes.clear();
        self.values.iter_mut().for_each(Vec::clear);
        self.positions.clear();
    }
}

/// Distinct keys, numbered in order of first use.
#[derive(Default)]
struct Dictionary {
    /// The keys, end to end.
    text: String,
    spans: Vec<Span>,
    indexes: HashTable<u32>,
    hasher: RandomState,
}

#[derive(Clone, Copy)]
struct Span {
    start: usize,
    end: usize,
}

impl Span {
    #[inline]
    fn of(self, text: &str) -> &[u8] {
        &text.as_bytes()[self.start..self.end]
    }
}

impl Dictionary {
    #[inline]
    fn index_of(&mut self, key: &str) -> u32 {
        let Self { text, spans, indexes, hasher } = self;
        let hash = hasher.hash_one(key.as_bytes());
        if let Some(&index) = indexes.find(hash, |&index| spans[index as usize].of(text) == key.as_bytes()) {
            return index;
        }
        let index = spans.len() as u32;
        spans.push(Span { start: text.len(), end: text.len() + key.len() });
        text.push_str(key);
        indexes.insert_unique(hash, index, |&index| hasher.hash_one(spans[index as usize].of(text)));
        index
    }

    fn get(&self, index: u32) -> &str {
        let span = self.spans[index as usize];
        &self.text[span.start..span.end]
    }

    fn clear(&mut self) {
        // Wiping a table takes time by its capacity, which a string of short runs must not pay
        // for one long run before them.
        if self.indexes.capacity() > 256 * self.spans.len().max(1) {
            self.indexes = HashTable::new();
        }
        self.indexes.clear();
        self.text.clear();
        self.spans.clear();
    }
}

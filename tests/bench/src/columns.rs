//! Makes a workload's events into columns, in buffers that are used again for every batch.

use std::fmt::Write;

use watermark_client::Columns;

use crate::workload::Workload;

const BATCH_EVENTS: u32 = 8_192;
const KEY_PREFIX: &str = "key-";

pub struct ColumnSource {
    workload: Workload,
    next_event: u64,
    timestamps_ms: Vec<i64>,
    key_numbers: Vec<u32>,
    values: Vec<f64>,
    /// All the keys if there are fewer than a batch has events, and otherwise the key of each event.
    keys: Vec<String>,
}

impl ColumnSource {
    pub fn new(workload: Workload) -> Self {
        let keys = (0..workload.keys.min(BATCH_EVENTS)).map(|number| format!("{KEY_PREFIX}{number}")).collect();
        Self { workload, next_event: 0, timestamps_ms: Vec::new(), key_numbers: Vec::new(), values: Vec::new(), keys }
    }

    /// The next batch, or `None` after the workload's last event.
    pub fn next_batch(&mut self) -> Option<Columns<'_>> {
        let indexes = self.next_event..self.workload.events.min(self.next_event + u64::from(BATCH_EVENTS));
        if indexes.is_empty() {
            return None;
        }
        self.next_event = indexes.end;
        self.timestamps_ms.clear();
        self.key_numbers.clear();
        self.values.clear();
        for event in indexes.map(|index| self.workload.event(index)) {
            self.timestamps_ms.push(event.timestamp_ms);
            self.key_numbers.push(event.key);
            self.values.push(event.value);
        }
        let columns = Columns::new(&self.timestamps_ms).values(&self.values);
        if self.workload.keys <= BATCH_EVENTS {
            return Some(columns.dictionary(&self.keys, &self.key_numbers));
        }
        for (key, number) in self.keys.iter_mut().zip(&self.key_numbers) {
            key.truncate(KEY_PREFIX.len());
            write!(key, "{number}").expect("a String takes any text");
        }
        Some(columns.keys(&self.keys[..self.key_numbers.len()]))
    }
}

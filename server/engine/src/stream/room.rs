//! What the owner needs in order to keep a stream within the daemon's room.

use super::Engine;
use crate::Batch;
use crate::generators::Memory;
use crate::input::Control;
use crate::queue::Queue;
use crate::spec::Generator;
use crate::time::{FAR_MS, TIMESTAMPS_MS, reach};
use crate::windows::Windows;

/// What a result takes besides its names and aggregates, and what an aggregate takes.
const RESULT_BYTES: usize = 32;
const AGGREGATE_BYTES: usize = 50;
/// The slices and journal entries of this many panes are too small to be worth a pass over the batch.
const FEW_PANES: usize = 1 << 15;

impl Engine {
    /// About how much memory the state that grows with the input takes.
    pub fn memory_bytes(&self) -> usize {
        self.windows.iter().map(Windows::memory_bytes).sum::<usize>()
            + self.shared.keys.memory_bytes()
            + self.queues.iter().map(Queue::memory_bytes).sum::<usize>()
            + self.generator_bytes()
    }

    pub(super) fn generator_bytes(&self) -> usize {
        let remembers = matches!(self.rules.generator, Generator::Custom(_) | Generator::Adaptive(_));
        if remembers { self.partitions.len() * Memory::BYTES } else { 0 }
    }

    /// About the most memory that a batch can add, if each event opens a window of its own.
    pub fn most_growth_bytes(&self, batch: &Batch) -> u64 {
        let panes = batch.events() * self.windows.iter().map(Windows::pane_bytes).sum::<usize>();
        // A queued event has its own copy of its names, which columns give only once.
        let names = |event| batch.key(event).len() + batch.slice(batch.runs[batch.run_of(event)].partition).len();
        let queued = if self.reorder { (0..batch.events()).map(names).sum::<usize>() + batch.bytes.len() } else { 0 };
        (panes + queued + self.most_spread_bytes(batch)) as u64
    }

    /// What events that are spread over time add besides panes: slices, and a copy of each pane's key in the journal.
    fn most_spread_bytes(&self, batch: &Batch) -> usize {
        let (events, times_ms) = (batch.events(), batch.timestamps_ms.iter());
        if events * self.windows.len() <= FEW_PANES {
            return 0;
        }
        let known = times_ms.clone().max().zip(times_ms.min()).filter(|_| self.rules.assigner.is_none());
        let spread_ms = known.map_or(FAR_MS, |(last_ms, first_ms)| last_ms.saturating_sub(*first_ms).min(FAR_MS));
        let keys_once: usize = batch.keys.iter().map(|&key| batch.slice(key).len()).sum();
        let keys_each_time: usize = (0..events).map(|event| batch.key(event).len()).sum();
        let bytes = |windows: &Windows| {
            let (spans, span_bytes) = windows.most_spans(spread_ms);
            let spans = spans.min(events as i64) as usize;
            spans * span_bytes + keys_each_time.min(spans * keys_once)
        };
        self.windows.iter().map(bytes).sum()
    }

    /// Whether the `LATE` results that a batch's own events could fire take more than `limit_bytes`.
    pub fn could_refire_more_than(&self, batch: &Batch, limit_bytes: u64) -> bool {
        let mut bytes = 0;
        for windows in self.windows.iter().filter(|windows| windows.can_refire()) {
            let result_bytes = RESULT_BYTES + windows.name().len() + AGGREGATE_BYTES * self.width;
            let now_ms = reach(self.watermark_ms);
            // What combining could give as soon as an event raises any partition.
            let mut highest_ms = match &self.rules.generator {
                Generator::Punctuated { .. } if self.rules.assigner.is_none() => {
                    now_ms.max(reach(self.partitions.greatest_ms()))
                }
                generator if generator.is_punctuated() => FAR_MS,
                _ => now_ms,
            };
            for event in 0..batch.events() {
                let timestamp_ms = match batch.timestamp_ms(event).filter(|time| TIMESTAMPS_MS.contains(time)) {
                    _ if self.rules.assigner.is_some() => None,
                    None => continue,
                    known => known,
                };
                let results = windows.most_refirings(timestamp_ms, now_ms, highest_ms);
                if results > 0 {
                    bytes += results * (result_bytes + batch.key(event).len()) as u64;
                }
                if let (Generator::Punctuated { lag_ms, .. }, Some(timestamp_ms)) =
                    (&self.rules.generator, timestamp_ms)
                {
                    highest_ms = highest_ms.max(timestamp_ms - lag_ms);
                }
            }
        }
        bytes > limit_bytes
    }

    /// Stops quiet time on the system clock for the partitions of a batch that was refused for lack of room.
    pub fn hold_partitions(&mut self, batch: &Batch) {
        let sourced = batch.controls.iter().filter_map(|control| match control {
            Control::SourceWatermark { partition, .. } => Some(*partition),
            _ => None,
        });
        for name in batch.runs.iter().map(|run| run.partition).chain(sourced).filter(|_| !self.clock.manual) {
            if let Some(slot) = self.partitions.find(batch.slice(name)) {
                self.partitions.hold(slot, self.clock.quiet_ms);
            }
        }
    }

    pub fn holds_partitions(&self) -> bool {
        self.partitions.any_held()
    }

    /// Lets quiet time go on, now that there is room again.
    pub fn release_partitions(&mut self) {
        self.partitions.release_all(self.clock.quiet_ms);
    }
}

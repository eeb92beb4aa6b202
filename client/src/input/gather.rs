//! Gathers single events into batches, in columns where that pays, and always in order.
//!
//! The daemon applies a batch's rows before its columns. So rows are written only while the batch
//! has no columns, and a row that follows columns starts the next batch.

use super::run::Run;
use crate::{Batch, Event};

/// A batch is full at this many events, or at about [`MAX_BYTES`].
pub(super) const MAX_EVENTS: usize = 8192;
pub(super) const MAX_BYTES: usize = 1 << 20;
/// A shorter run is no smaller or faster as columns than as rows.
const MIN_COLUMNS_RUN: usize = 8;
/// A shorter run that is followed by a row becomes rows too, which costs less than ending the batch.
const MIN_RUN_WORTH_A_BATCH: usize = 256;

/// The batch being gathered.
#[derive(Default)]
pub(crate) struct Gatherer {
    /// The events before the run.
    batch: Batch,
    has_columns: bool,
    run: Run,
    events: usize,
    row_values: Vec<f64>,
}

impl Gatherer {
    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.events == 0
    }

    #[inline]
    pub(crate) fn is_full(&self) -> bool {
        self.events >= MAX_EVENTS || self.batch.body.len() + self.run.bytes() >= MAX_BYTES
    }

    /// Adds an event. If it has to start a new batch, this returns the one before it.
    #[inline]
    pub(crate) fn push(&mut self, event: &Event<'_>) -> Option<Batch> {
        let Some(timestamp_ms) = event.timestamp_ms.filter(|_| event.payload.is_empty() && !event.marker) else {
            return self.push_row(event);
        };
        if !self.run.continues_with(event) {
            self.end_run(MIN_COLUMNS_RUN);
            self.run.begin(event);
        }
        self.run.push(timestamp_ms, event);
        self.events += 1;
        None
    }

    /// All that was gathered; an empty batch if nothing was.
    pub(crate) fn take(&mut self) -> Batch {
        self.end_run(MIN_COLUMNS_RUN);
        self.has_columns = false;
        self.events = 0;
        std::mem::take(&mut self.batch)
    }

    fn push_row(&mut self, event: &Event<'_>) -> Option<Batch> {
        self.end_run(MIN_RUN_WORTH_A_BATCH);
        let before = self.has_columns.then(|| self.take());
        event.put(&mut self.batch.body);
        self.events += 1;
        before
    }

    fn end_run(&mut self, min_for_columns: usize) {
        if self.run.len() == 0 {
            return;
        }
        self.has_columns |= self.run.len() >= min_for_columns;
        if self.has_columns {
            self.run.drain_as_columns(&mut self.batch.body);
        } else {
            self.run.drain_as_rows(&mut self.batch.body, &mut self.row_values);
        }
    }
}

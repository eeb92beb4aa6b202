//! Window state: adding events, firing results and expiring.
//!
//! `reach_ms` is everywhere the watermark as [`crate::time::reach`] gives it.

mod aggregate;
mod calendar;
mod definition;
mod grid;
mod keyed;
mod order;
mod panes;
mod sessions;
mod slices;

use watermark_proto::v1::Timing;

pub(crate) use self::aggregate::Aggregate;
pub(crate) use self::calendar::Calendar;
use self::definition::Definition;
pub(crate) use self::definition::Early;
pub(crate) use self::grid::{Grid, SliceId};
pub(crate) use self::order::Cursor;
use self::order::{Pass, firing_order, next_to_fire};
use self::sessions::Sessions;
use self::slices::Slices;
use crate::Damage;
use crate::journal::{Journal, Op, Pack, Unpacker};
use crate::keys::{KeyId, Keys};
use crate::output::Outbox;
use crate::spec::{Shape, WindowSpec};
use crate::time::FAR_MS;
use crate::warm;

/// What all windows of a stream share.
#[derive(Debug, Default)]
pub(crate) struct Shared {
    pub keys: Keys,
    pub journal: Journal,
    pub outbox: Outbox,
}

/// An event, as windows see it.
#[derive(Clone, Copy)]
pub(crate) struct Sample<'a> {
    pub key: KeyId,
    pub timestamp_ms: i64,
    pub values: &'a [f64],
}

/// A block of events, column by column.
#[derive(Clone, Copy)]
pub(crate) struct Samples<'a> {
    pub keys: &'a [KeyId],
    pub timestamps_ms: &'a [i64],
    /// Event by event.
    pub values: &'a [f64],
}

impl<'a> Samples<'a> {
    #[inline]
    fn iter(self, width: usize) -> impl Iterator<Item = Sample<'a>> {
        let events = self.keys.iter().zip(self.timestamps_ms).enumerate();
        events.map(move |(at, (&key, &timestamp_ms))| Sample {
            key,
            timestamp_ms,
            values: &self.values[at * width..][..width],
        })
    }
}

/// How far a checkpoint has come through one definition.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Bookmark {
    slice: Option<SliceId>,
    slot: usize,
}

/// The state of one window definition.
#[derive(Debug)]
pub(crate) enum Windows {
    Slices(Slices),
    Sessions(Sessions),
}

macro_rules! either {
    ($windows:expr, $state:ident => $body:expr) => {
        match $windows {
            Windows::Slices($state) => $body,
            Windows::Sessions($state) => $body,
        }
    };
}

impl Windows {
    pub fn new(index: usize, spec: &WindowSpec, width: usize) -> Self {
        let early = spec.early_every_ms.map(|every_ms| Early { every_ms, due_ms: every_ms });
        let definition = Definition { index, name: spec.name.clone(), lateness_ms: spec.lateness_ms, width, early };
        match &spec.shape {
            Shape::Grid(grid) => Self::Slices(Slices::new(definition, grid.clone())),
            Shape::Session { gap_ms } => Self::Sessions(Sessions::new(definition, *gap_ms)),
        }
    }

    fn definition(&self) -> &Definition {
        either!(self, state => &state.definition)
    }

    pub fn name(&self) -> &str {
        &self.definition().name
    }

    /// Adds an event, firing again what has fired before. Returns whether the event is late.
    #[inline]
    pub fn add(&mut self, sample: Sample<'_>, reach_ms: i64, shared: &mut Shared) -> bool {
        !either!(self, state => state.add(sample, reach_ms, shared))
            && sample.timestamp_ms + self.definition().lateness_ms <= reach_ms
    }

    /// Adds events that are all ahead of the watermark, and so cause no output.
    pub fn add_timely(&mut self, samples: Samples<'_>, reach_ms: i64, shared: &mut Shared) {
        // Naming the usual widths lets the compiler drop the loop over values.
        either!(self, state => match state.definition.width {
            0 => samples.iter(0).for_each(|sample| _ = state.add(sample, reach_ms, shared)),
            1 => samples.iter(1).for_each(|sample| _ = state.add(sample, reach_ms, shared)),
            width => samples.iter(width).for_each(|sample| _ = state.add(sample, reach_ms, shared)),
        });
    }

    /// Loads the panes that a block of a batch will change. A batch that is likely to change most panes has
    /// them all loaded in order with its first block, since other streams may have had the cache meanwhile.
    pub fn warm(&self, samples: Samples<'_>, is_first: bool, batch_events: usize) {
        let panes = self.panes();
        if panes >= warm::WORTHWHILE.max(batch_events) {
            either!(self, state => state.warm(samples));
        } else if is_first && panes <= batch_events {
            either!(self, state => state.warm_all());
        }
    }

    /// Whether a watermark may fire or expire anything.
    #[inline]
    pub fn is_due(&self, reach_ms: i64) -> bool {
        either!(self, state => state.due_ms()) <= reach_ms
    }

    /// Fires and expires up to a watermark, or until the outbox holds `full_bytes`. Returns whether it is done.
    pub fn fire(&mut self, cursor: &mut Cursor, reach_ms: i64, full_bytes: usize, shared: &mut Shared) -> bool {
        if !either!(self, state => state.fire(cursor, Pass { timing: Timing::OnTime, reach_ms, full_bytes }, shared)) {
            return false;
        }
        let end_ms = self.definition().expired_end_ms(reach_ms);
        if let Some(latest_ms) = either!(self, state => state.expire(end_ms, &mut shared.keys)) {
            self.definition().entry(Op::Expire, &mut shared.journal).signed(latest_ms);
        }
        true
    }

    pub fn early(&mut self) -> Option<&mut Early> {
        either!(self, state => state.definition.early.as_mut())
    }

    /// When early results are next due, if any are owed.
    #[inline]
    pub fn early_due_ms(&self) -> Option<i64> {
        self.definition().early.filter(|_| either!(self, state => state.any_changed())).map(|early| early.due_ms)
    }

    /// Like [`Self::fire`], for the early results of the windows after the cursor.
    pub fn fire_early(&mut self, cursor: &mut Cursor, full_bytes: usize, shared: &mut Shared) -> bool {
        let pass = Pass { timing: Timing::Early, reach_ms: FAR_MS, full_bytes };
        let done = either!(self, state => state.fire(cursor, pass, shared));
        if done {
            either!(self, state => state.forget_changes());
            self.definition().entry(Op::EarlyDone, &mut shared.journal);
        }
        done
    }

    /// Opens again the windows that a watermark falling from `from_ms` to `to_ms` has not reached.
    pub fn rewind(&mut self, from_ms: i64, to_ms: i64, shared: &mut Shared) {
        self.save(shared);
        if let Self::Slices(slices) = self {
            let expired_end_ms = slices.definition.expired_end_ms(from_ms);
            slices.reopen(expired_end_ms, &mut shared.keys);
            slices.definition.entry(Op::Reopen, &mut shared.journal).signed(expired_end_ms);
        }
        self.reschedule(to_ms);
    }

    /// The end of the first window that has events and has not fired.
    pub fn next_end_ms(&self, reach_ms: i64) -> Option<i64> {
        either!(self, state => state.next_window(reach_ms + 2))
    }

    pub fn can_refire(&self) -> bool {
        self.definition().lateness_ms > 0
    }

    /// The most `LATE` results that an event can fire while the watermark is from `lowest_ms` to `highest_ms`.
    /// Its timestamp may not be known yet.
    pub fn most_refirings(&self, timestamp_ms: Option<i64>, lowest_ms: i64, highest_ms: i64) -> u64 {
        let definition = self.definition();
        match (self, timestamp_ms) {
            _ if timestamp_ms > Some(highest_ms) => 0,
            (Self::Sessions(_), _) => 1,
            (Self::Slices(slices), None) => slices.grid.most_windows(definition.lateness_ms),
            (Self::Slices(slices), Some(timestamp_ms)) => {
                let ends_ms = definition.expired_end_ms(lowest_ms) + 1..=highest_ms + 1;
                slices.grid.count_windows(timestamp_ms, ends_ms, definition.lateness_ms)
            }
        }
    }

    /// The most slices, or sessions of one key, that timestamps within `spread_ms` of each other can open, and the
    /// memory of each besides its panes.
    pub fn most_spans(&self, spread_ms: i64) -> (i64, usize) {
        match self {
            Self::Slices(slices) => (2 * (spread_ms / slices.grid.slide_ms + 2), Slices::SLICE_BYTES),
            Self::Sessions(sessions) => (spread_ms / sessions.gap_ms + 1, 0),
        }
    }

    /// The memory of one pane with its place in the indexes.
    pub fn pane_bytes(&self) -> usize {
        either!(self, state => state.pane_bytes())
    }

    pub fn panes(&self) -> usize {
        either!(self, state => state.panes())
    }

    pub fn memory_bytes(&self) -> usize {
        either!(self, state => state.memory_bytes())
    }

    /// Writes the panes that the journal lacks events of.
    pub fn save(&mut self, shared: &mut Shared) {
        either!(self, state => state.save(shared));
    }

    /// Writes how long it is until the next early results. After a replay, that is what `due_ms` holds.
    pub fn save_early(&self, steady_ms: i64, journal: &mut Journal) {
        if let Some(early) = self.definition().early {
            self.definition().entry(Op::EarlyDue, journal).signed(early.due_ms - steady_ms);
        }
    }

    /// Writes panes from the bookmark on, until the journal holds `full_bytes`. Returns whether all are written.
    pub fn checkpoint(&mut self, bookmark: &mut Bookmark, full_bytes: usize, shared: &mut Shared) -> bool {
        either!(self, state => state.checkpoint(bookmark, full_bytes, shared))
    }

    /// Replays an entry that names this definition. `slices` are those that the record has named so far.
    #[inline]
    pub fn replay(
        &mut self,
        op: Op,
        from: &mut Unpacker<'_>,
        slices: &mut Vec<SliceId>,
        keys: &mut Keys,
    ) -> Result<(), Damage> {
        match (self, op) {
            (windows, Op::Expire) => {
                let end_ms = from.time()?;
                either!(windows, state => state.expire(end_ms, keys));
                Ok(())
            }
            (windows, Op::EarlyDue) => {
                windows.early().ok_or(Damage("a window has no early results"))?.due_ms = from.time()?;
                Ok(())
            }
            (windows, Op::EarlyDone) => {
                either!(windows, state => state.forget_changes());
                Ok(())
            }
            (Self::Slices(state), Op::Reopen) => from.time().map(|expired_end_ms| state.reopen(expired_end_ms, keys)),
            (Self::Slices(state), Op::Slice | Op::PaneEvent | Op::Pane) => state.replay(op, from, slices, keys),
            (Self::Sessions(state), Op::SessionEvent | Op::Session) => state.replay(op, from, keys),
            _ => Err(Damage("an entry does not fit its kind of window")),
        }
    }

    /// Works out afresh when each window is due.
    pub fn reschedule(&mut self, reach_ms: i64) {
        either!(self, state => state.reschedule(reach_ms));
    }
}

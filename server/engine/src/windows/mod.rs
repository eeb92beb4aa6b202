//! Window state: adding events, firing results and expiring.
//!
//! `reach_ms` is everywhere the watermark as [`crate::time::reach`] gives it.

mod aggregate;
mod grid;
mod keyed;
mod panes;
mod sessions;
mod slices;

use watermark_proto::v1::Timing;

pub(crate) use self::aggregate::Aggregate;
pub(crate) use self::grid::{Grid, SliceId};
use self::panes::Panes;
use self::sessions::Sessions;
use self::slices::Slices;
use crate::Damage;
use crate::journal::{Journal, Op, Pack, Unpacker};
use crate::keys::{KeyId, Keys};
use crate::output::{Outbox, WindowResult};
use crate::spec::{Shape, WindowSpec};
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

/// How far a firing has come. Results go out in order of end, then key.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Cursor {
    /// Windows that end before this are done.
    pub end_ms: i64,
    /// And of those that end there, the keys up to this one.
    pub key: Option<Box<[u8]>>,
}

impl Cursor {
    /// Stands behind all that a watermark has fired.
    pub fn after(reach_ms: i64) -> Self {
        Self { end_ms: reach_ms + 2, key: None }
    }

    fn has_passed(&self, end_ms: i64, key: &[u8]) -> bool {
        (end_ms, Some(key)) <= (self.end_ms, self.key.as_deref())
    }
}

/// How far a checkpoint has come through one definition.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Bookmark {
    slice: Option<SliceId>,
    slot: usize,
}

/// What slices and sessions both know of their definition.
#[derive(Debug)]
struct Definition {
    index: usize,
    name: String,
    lateness_ms: i64,
    width: usize,
}

impl Definition {
    /// Windows that end at or before this have expired.
    #[inline]
    fn expired_end_ms(&self, reach_ms: i64) -> i64 {
        reach_ms + 1 - self.lateness_ms
    }

    /// Starts a journal entry about this definition.
    #[inline]
    fn entry<'a>(&self, op: Op, journal: &'a mut Journal) -> &'a mut Vec<u8> {
        let out = journal.entry(op);
        out.index(self.index);
        out
    }

    #[inline]
    fn emit(&self, (start_ms, end_ms): (i64, i64), timing: Timing, panes: &Panes, slot: usize, shared: &mut Shared) {
        let (head, aggregates) = (panes.heads[slot], panes.aggregates(slot));
        let (window, key) = (&self.name, shared.keys.text(head.key));
        shared.outbox.result(&WindowResult { window, key, start_ms, end_ms, timing, count: head.count, aggregates });
    }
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
        let definition = Definition { index, name: spec.name.clone(), lateness_ms: spec.lateness_ms, width };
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
        if !either!(self, state => state.fire(cursor, reach_ms, full_bytes, shared)) {
            return false;
        }
        let end_ms = self.definition().expired_end_ms(reach_ms);
        if let Some(latest_ms) = either!(self, state => state.expire(end_ms, &mut shared.keys)) {
            self.definition().entry(Op::Expire, &mut shared.journal).signed(latest_ms);
        }
        true
    }

    pub fn can_refire(&self) -> bool {
        self.definition().lateness_ms > 0
    }

    /// The most `LATE` results that an event can fire while the watermark is from `lowest_ms` to `highest_ms`.
    pub fn most_refirings(&self, timestamp_ms: i64, lowest_ms: i64, highest_ms: i64) -> u64 {
        let definition = self.definition();
        match self {
            _ if timestamp_ms > highest_ms => 0,
            Self::Sessions(_) => 1,
            Self::Slices(slices) => {
                let ends_ms = definition.expired_end_ms(lowest_ms) + 1..=highest_ms + 1;
                slices.grid.count_windows(timestamp_ms, ends_ms, definition.lateness_ms)
            }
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

/// Takes the next slot from a [`firing_order`], now and then loading the panes and keys that come after it.
#[inline]
fn next_to_fire(order: &mut Vec<u32>, panes: &Panes, keys: &Keys) -> Option<usize> {
    if order.len().is_multiple_of(warm::BLOCK) {
        panes.warm_with_keys(&order[order.len().saturating_sub(warm::BLOCK)..], keys);
    }
    order.pop().map(|slot| slot as usize)
}

/// Sorts slots into the reverse of firing order, so that the next to fire can be popped.
fn firing_order(
    slots: impl Iterator<Item = usize>,
    end_ms: impl Fn(usize) -> i64,
    panes: &Panes,
    cursor: &Cursor,
    keys: &Keys,
) -> Vec<u32> {
    let text = |slot: u32| keys.text(panes.heads[slot as usize].key);
    let slots: Vec<_> = slots.map(|slot| slot as u32).collect();
    let mut order = Vec::with_capacity(slots.len());
    for block in slots.chunks(warm::BLOCK) {
        keys.warm(block.iter().map(|&slot| panes.heads[slot as usize].key));
        let waiting = block.iter().filter(|&&slot| !cursor.has_passed(end_ms(slot as usize), text(slot)));
        order.extend(waiting.map(|&slot| ((end_ms(slot as usize), keys.prefix(panes.heads[slot as usize].key)), slot)));
    }
    order.sort_unstable_by(|one, other| other.0.cmp(&one.0).then_with(|| text(other.1).cmp(text(one.1))));
    order.iter().map(|&(_, slot)| slot).collect()
}

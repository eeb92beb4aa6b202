//! Session windows: each event opens one, which merges with all that it overlaps or touches.

mod earlier;
mod firing;
mod schedule;
mod stored;

use std::collections::BTreeSet;

use slab::Slab;
use smallvec::SmallVec;
use watermark_proto::v1::Timing;

use self::earlier::Earlier;
use self::schedule::Schedule;
use super::panes::Panes;
use super::{Definition, Sample, Samples, Shared};
use crate::keys::{KeyId, Keys};
use crate::time::TIMESTAMPS_MS;
use crate::warm;

#[derive(Clone, Copy, Debug)]
struct Session {
    start_ms: i64,
    end_ms: i64,
    /// Its place in the schedule. An event that extends it leaves this early, to be put right when it comes up.
    due_ms: i64,
}

#[derive(Debug)]
pub(crate) struct Sessions {
    pub(super) definition: Definition,
    pub(super) gap_ms: i64,
    /// A session's pane has the same slot.
    slab: Slab<Session>,
    panes: Panes,
    /// By key: the slot of the session that starts last, which is where most events belong.
    latest: Vec<Option<u32>>,
    earlier: Earlier,
    schedule: Schedule,
    unsaved: Vec<u32>,
    /// Those that have changed since the last early results.
    changed: BTreeSet<usize>,
    /// What is left of a firing that has paused.
    firing: Vec<u32>,
}

impl Sessions {
    pub(super) fn new(definition: Definition, gap_ms: i64) -> Self {
        Self {
            panes: Panes::new(definition.width),
            definition,
            gap_ms,
            slab: Slab::new(),
            earlier: Earlier::new(gap_ms),
            latest: Vec::new(),
            schedule: Schedule::default(),
            unsaved: Vec::new(),
            changed: BTreeSet::new(),
            firing: Vec::new(),
        }
    }

    /// Returns whether the event joined a session.
    #[inline]
    pub(super) fn add(&mut self, sample: Sample<'_>, reach_ms: i64, shared: &mut Shared) -> bool {
        let (start_ms, end_ms) = (sample.timestamp_ms, sample.timestamp_ms + self.gap_ms);
        let found = self.last_touching(sample.key, start_ms, end_ms);
        if found.is_none() && end_ms <= self.definition.expired_end_ms(reach_ms) {
            return false;
        }
        let (slot, bridged) = self.cover(found, sample.key, start_ms, end_ms, &mut shared.keys);
        self.panes.add(slot, sample.timestamp_ms, sample.values);
        self.set_changed(slot, true);
        self.log_event(slot, bridged, sample, shared);
        let session = self.slab[slot];
        if session.end_ms - 1 <= reach_ms {
            self.definition.emit((session.start_ms, session.end_ms), Timing::Late, &self.panes, slot, shared);
        }
        true
    }

    pub(super) fn warm_all(&self) {
        self.panes.warm_all();
    }

    pub(super) fn warm(&self, samples: Samples<'_>) {
        let latest = |key: &KeyId| self.latest.get(*key as usize).copied().flatten();
        warm::touch(samples.keys.iter().map(|key| latest(key).unwrap_or_default().into()));
        let mut slots: SmallVec<[u32; warm::BLOCK]> = samples.keys.iter().filter_map(latest).collect();
        if self.earlier.len() > self.slab.len() / 2 {
            let events = || {
                samples.keys.iter().zip(samples.timestamps_ms).filter(|(_, time_ms)| TIMESTAMPS_MS.contains(time_ms))
            };
            warm::touch(events().map(|(&key, &time_ms)| self.earlier.warm(key, time_ms)));
            slots.extend(
                events().filter_map(|(&key, time_ms)| Some(self.earlier.last_near(key, time_ms + self.gap_ms)? as u32)),
            );
        }
        warm::touch(
            slots.iter().map(|&slot| self.panes.warm_one(slot as usize) ^ self.slab[slot as usize].end_ms as u64),
        );
    }

    /// Of the key's sessions that overlap or touch the span, the one that starts last.
    #[inline]
    fn last_touching(&self, key: KeyId, start_ms: i64, end_ms: i64) -> Option<usize> {
        let latest = (*self.latest.get(key as usize)?)? as usize;
        let slot = if self.slab[latest].start_ms <= end_ms { latest } else { self.earlier.last_from(key, end_ms)? };
        (self.slab[slot].end_ms >= start_ms).then_some(slot)
    }

    /// Makes one session cover the span, given [`Self::last_touching`]. Also says whether it took in others.
    #[inline]
    fn cover(
        &mut self,
        found: Option<usize>,
        key: KeyId,
        start_ms: i64,
        end_ms: i64,
        keys: &mut Keys,
    ) -> (usize, bool) {
        let Some(slot) = found else { return (self.insert(key, start_ms, end_ms, keys), false) };
        let session = &mut self.slab[slot];
        let due_ms = session.due_ms;
        let extended = end_ms > session.end_ms;
        session.end_ms = session.end_ms.max(end_ms);
        let reaches_back = start_ms < session.start_ms;
        // A session that has fired waits for its expiry, which may lie beyond its new end.
        if end_ms - 1 < due_ms && extended {
            self.set_due(slot, end_ms - 1);
        }
        (slot, reaches_back && self.reach_back(slot, key, start_ms, keys))
    }

    fn reach_back(&mut self, slot: usize, key: KeyId, mut start_ms: i64, keys: &mut Keys) -> bool {
        let old_start_ms = self.slab[slot].start_ms;
        let mut bridged = false;
        while let Some(earlier) =
            self.earlier.last_from(key, old_start_ms - 1).filter(|&other| self.slab[other].end_ms >= start_ms)
        {
            start_ms = start_ms.min(self.slab[earlier].start_ms);
            self.panes.merge_within(slot, earlier);
            self.remove(earlier, keys);
            bridged = true;
        }
        if self.earlier.remove(key, old_start_ms) {
            self.earlier.insert(key, start_ms, slot as u32);
        }
        self.slab[slot].start_ms = start_ms;
        bridged
    }

    fn insert(&mut self, key: KeyId, start_ms: i64, end_ms: i64, keys: &mut Keys) -> usize {
        let slot = self.slab.insert(Session { start_ms, end_ms, due_ms: end_ms - 1 });
        self.panes.reset(slot, key);
        keys.hold(key);
        self.schedule.insert(end_ms - 1, slot);
        self.latest.resize(self.latest.len().max(key as usize + 1), None);
        let latest = &mut self.latest[key as usize];
        let is_latest = latest.is_none_or(|other| self.slab[other as usize].start_ms < start_ms);
        if let Some(earlier) = if is_latest { latest.replace(slot as u32) } else { Some(slot as u32) } {
            self.earlier.insert(key, self.slab[earlier as usize].start_ms, earlier);
        }
        slot
    }

    fn remove(&mut self, slot: usize, keys: &mut Keys) {
        let key = self.panes.heads[slot].key;
        let mut unlisted = Some(slot);
        if self.latest[key as usize] == Some(slot as u32) {
            unlisted = self.earlier.last_from(key, i64::MAX);
            self.latest[key as usize] = unlisted.map(|slot| slot as u32);
        }
        if let Some(unlisted) = unlisted {
            self.earlier.remove(key, self.slab[unlisted].start_ms);
        }
        self.panes.heads[slot].unsaved = false;
        self.set_changed(slot, false);
        self.schedule.remove(self.slab.remove(slot).due_ms, slot);
        keys.release(key);
    }

    fn set_due(&mut self, slot: usize, due_ms: i64) {
        let old_ms = std::mem::replace(&mut self.slab[slot].due_ms, due_ms);
        self.schedule.remove(old_ms, slot);
        self.schedule.insert(due_ms, slot);
    }

    /// When a session fires or, if it has fired, expires.
    fn next_due_ms(&self, slot: usize, reach_ms: i64) -> i64 {
        let fires_ms = self.slab[slot].end_ms - 1;
        if fires_ms > reach_ms { fires_ms } else { fires_ms + self.definition.lateness_ms }
    }

    pub(super) fn reschedule(&mut self, reach_ms: i64) {
        for slot in self.slab.iter().map(|(slot, _)| slot).collect::<Vec<_>>() {
            self.set_due(slot, self.next_due_ms(slot, reach_ms));
        }
    }

    #[inline]
    pub(super) fn due_ms(&self) -> i64 {
        self.schedule.first_ms().unwrap_or(i64::MAX)
    }

    /// Drops the sessions that end at or before `end_ms`, and returns the latest such end.
    pub(super) fn expire(&mut self, end_ms: i64, keys: &mut Keys) -> Option<i64> {
        let reach_ms = end_ms - 1 + self.definition.lateness_ms;
        let mut latest_ms = None;
        // Most of what comes up has only been extended. In order of slot, memory is read front to back.
        let mut due: Vec<_> = std::iter::from_fn(|| self.schedule.take_due(reach_ms)).flatten().collect();
        due.sort_unstable();
        let mut extended = Vec::new();
        for slot in due.into_iter().map(|slot| slot as usize) {
            if self.slab[slot].end_ms <= end_ms {
                latest_ms = latest_ms.max(Some(self.slab[slot].end_ms));
                self.remove(slot, keys);
            } else {
                self.slab[slot].due_ms = self.next_due_ms(slot, reach_ms);
                extended.push((self.slab[slot].due_ms, slot as u32));
            }
        }
        self.schedule.insert_all(extended);
        if self.slab.is_empty() {
            (self.slab, self.panes) = (Slab::new(), Panes::new(self.definition.width));
            (self.latest, self.unsaved, self.schedule) = Default::default();
            self.earlier = Earlier::new(self.gap_ms);
        }
        latest_ms
    }

    pub(super) fn panes(&self) -> usize {
        self.slab.len()
    }

    pub(super) fn pane_bytes(&self) -> usize {
        const INDEX_BYTES: usize = 80;
        Panes::pane_bytes(self.definition.width) + size_of::<Session>() + INDEX_BYTES
    }

    pub(super) fn memory_bytes(&self) -> usize {
        self.slab.len() * self.pane_bytes()
    }
}

//! Things that wait for the watermark: timers, and events that are being put in order.

use std::collections::BTreeMap;
use std::ops::Bound;

use smallvec::SmallVec;

use crate::Damage;
use crate::input::Event;
use crate::journal::{Journal, Op, Pack, Unpacker};
use crate::output::encode_event;
use crate::windows::Shared;

/// What an entry takes in memory besides its name and body.
const ENTRY_BYTES: usize = 96;

/// A timestamp, then a timer's key or an event's number among those with that timestamp.
pub(crate) type Place = (i64, SmallVec<[u8; 16]>);

/// The values are part of the storage format, and the queues fire in their order.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Kind {
    Timers = 0,
    Events = 1,
}

#[derive(Debug)]
pub(crate) struct Queue {
    kind: Kind,
    /// A timer's payload, or an encoded event.
    entries: BTreeMap<Place, Box<[u8]>>,
    content_bytes: usize,
}

impl Queue {
    pub fn new(kind: Kind) -> Self {
        Self { kind, entries: BTreeMap::new(), content_bytes: 0 }
    }

    pub fn memory_bytes(&self) -> usize {
        self.entries.len() * ENTRY_BYTES + self.content_bytes
    }

    pub fn stored_bytes(&self) -> usize {
        self.entries.len() * 12 + self.content_bytes
    }

    pub fn put(&mut self, place: Place, body: &[u8], journal: &mut Journal) {
        self.entry(Op::QueuePut, &place, journal).bytes(body);
        self.set(place, Some(body));
    }

    /// Queues an event behind those with the same timestamp.
    pub fn put_event(&mut self, timestamp_ms: i64, event: &Event<'_>, journal: &mut Journal) {
        let same_time = (timestamp_ms, SmallVec::new())..(timestamp_ms + 1, SmallVec::new());
        let last = self.entries.range(same_time).next_back().and_then(|((_, name), _)| name.first_chunk().copied());
        let number = last.map_or(0, |last| u64::from_be_bytes(last).wrapping_add(1));
        let mut body = Vec::new();
        encode_event(event, &mut body);
        self.put((timestamp_ms, SmallVec::from_slice(&number.to_be_bytes())), &body, journal);
    }

    pub fn remove(&mut self, place: Place, journal: &mut Journal) {
        if self.entries.contains_key(&place) {
            self.entry(Op::QueueRemove, &place, journal);
            self.set(place, None);
        }
    }

    /// Sends what a watermark has reached, until the outbox holds `full_bytes`. Returns whether that was all.
    #[inline]
    pub fn fire(&mut self, reach_ms: i64, full_bytes: usize, shared: &mut Shared) -> bool {
        let (mut last, mut has_room) = (None, true);
        while has_room && let Some((place, body)) = self.pop_if(|&(time_ms, _)| time_ms <= reach_ms) {
            match self.kind {
                Kind::Timers => shared.outbox.timer(&place.1, place.0, &body),
                Kind::Events => shared.outbox.ordered(&body),
            }
            (last, has_room) = (Some(place), shared.outbox.unsaved_bytes < full_bytes);
        }
        if let Some(place) = last {
            self.entry(Op::QueueDrain, &place, &mut shared.journal);
        }
        has_room
    }

    /// Writes the entries after the bookmark, until the journal holds `full_bytes`. Returns whether all are written.
    pub fn checkpoint(&self, bookmark: &mut Option<Place>, full_bytes: usize, journal: &mut Journal) -> bool {
        for (place, body) in
            self.entries.range((bookmark.take().map_or(Bound::Unbounded, Bound::Excluded), Bound::Unbounded))
        {
            self.entry(Op::QueuePut, place, journal).bytes(body);
            if journal.bytes.len() >= full_bytes {
                *bookmark = Some(place.clone());
                return false;
            }
        }
        true
    }

    pub fn replay(&mut self, op: Op, from: &mut Unpacker<'_>) -> Result<(), Damage> {
        let time_ms = from.relative_time()?;
        let name = match self.kind {
            Kind::Timers => from.name()?,
            Kind::Events => from.bytes()?,
        };
        let place = (time_ms, SmallVec::from_slice(name));
        match op {
            Op::QueuePut => self.set(place, Some(self.checked(from.bytes()?)?)),
            Op::QueueRemove => self.set(place, None),
            _ => while self.pop_if(|first| *first <= place).is_some() {},
        }
        Ok(())
    }

    /// An event goes out as it was stored, so it must be one.
    fn checked<'a>(&self, body: &'a [u8]) -> Result<&'a [u8], Damage> {
        match self.kind {
            Kind::Events if <watermark_proto::v1::Event as prost::Message>::decode(body).is_err() => {
                Err(Damage("a queued event is malformed"))
            }
            _ => Ok(body),
        }
    }

    fn entry<'a>(&self, op: Op, (time_ms, name): &Place, journal: &'a mut Journal) -> &'a mut Vec<u8> {
        journal.entry(op).index(self.kind as usize);
        journal.relative_time(*time_ms);
        journal.bytes.bytes(name);
        &mut journal.bytes
    }

    fn set(&mut self, place: Place, body: Option<&[u8]>) {
        let name_bytes = place.1.len();
        self.content_bytes += body.map_or(0, |body| name_bytes + body.len());
        let old = match body {
            Some(body) => self.entries.insert(place, body.into()),
            None => self.entries.remove(&place),
        };
        self.content_bytes -= old.map_or(0, |old| name_bytes + old.len());
    }

    #[inline]
    fn pop_if(&mut self, wanted: impl Fn(&Place) -> bool) -> Option<(Place, Box<[u8]>)> {
        let (place, body) = self.entries.first_entry().filter(|first| wanted(first.key()))?.remove_entry();
        self.content_bytes -= place.1.len() + body.len();
        Some((place, body))
    }
}

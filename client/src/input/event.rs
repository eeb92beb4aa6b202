//! One event, and its encoding as a row.

use std::borrow::Cow;

use super::fields::{integer_len, optional_len, put_bytes, put_fixed, put_header, put_integer};
use crate::proto;

/// One event. It may borrow all its parts, so making one allocates nothing.
#[derive(Clone, Debug, Default, PartialEq)]
#[must_use]
pub struct Event<'a> {
    pub(super) timestamp_ms: Option<i64>,
    pub(super) key: Cow<'a, str>,
    pub(super) partition: Cow<'a, str>,
    pub(super) values: Cow<'a, [f64]>,
    pub(super) payload: Cow<'a, [u8]>,
    pub(super) marker: bool,
    pub(super) position: Option<i64>,
}

impl<'a> Event<'a> {
    /// An event that happened `timestamp_ms` milliseconds after the start of 1970.
    #[inline]
    pub fn at(timestamp_ms: i64) -> Self {
        Self { timestamp_ms: Some(timestamp_ms), ..Self::default() }
    }

    /// An event that carries no timestamp. Unless the strategy assigns one, it comes back rejected.
    #[inline]
    pub fn without_timestamp() -> Self {
        Self::default()
    }

    /// What windows group it by.
    #[inline]
    pub fn key(mut self, key: impl Into<Cow<'a, str>>) -> Self {
        self.key = key.into();
        self
    }

    /// The part of the source that it came from. Each partition has a watermark of its own.
    #[inline]
    pub fn partition(mut self, partition: impl Into<Cow<'a, str>>) -> Self {
        self.partition = partition.into();
        self
    }

    /// One number for each of the stream's value names; NaN for one that is missing.
    #[inline]
    pub fn values(mut self, values: impl Into<Cow<'a, [f64]>>) -> Self {
        self.values = values.into();
        self
    }

    /// Bytes that come back with the event if it is late, rejected or reordered. A strategy may read
    /// them as JSON.
    #[inline]
    pub fn payload(mut self, payload: impl Into<Cow<'a, [u8]>>) -> Self {
        self.payload = payload.into();
        self
    }

    /// Makes it raise a punctuated watermark.
    #[inline]
    pub fn marker(mut self) -> Self {
        self.marker = true;
        self
    }

    /// Its place in a replayable source, such as a Kafka offset. An event at or below its
    /// partition's stored position is a duplicate.
    #[inline]
    pub fn position(mut self, position: i64) -> Self {
        self.position = Some(position);
        self
    }

    /// Appends it as one of `Batch.events`.
    pub(super) fn put(&self, out: &mut Vec<u8>) {
        let integers = [(1, self.timestamp_ms), (6, self.marker.then_some(1)), (7, self.position)];
        let lists = [self.key.len(), self.partition.len(), self.values.len() * 8, self.payload.len()];
        let len = integers.iter().filter_map(|&(_, value)| value).map(|value| integer_len(value as u64)).sum::<usize>()
            + lists.into_iter().map(optional_len).sum::<usize>();
        put_header(out, 2, len);
        for (tag, value) in integers {
            if let Some(value) = value {
                put_integer(out, tag, value as u64);
            }
        }
        put_bytes(out, 2, self.key.as_bytes());
        put_bytes(out, 3, self.partition.as_bytes());
        put_fixed(out, 4, &self.values, f64::to_le_bytes);
        put_bytes(out, 5, &self.payload);
    }
}

impl From<proto::Event> for Event<'_> {
    fn from(event: proto::Event) -> Self {
        let proto::Event { timestamp_ms, key, partition, values, payload, marker, position } = event;
        let (key, partition, values, payload) = (key.into(), partition.into(), values.into(), payload.into());
        Self { timestamp_ms, key, partition, values, payload, marker, position }
    }
}

impl From<Event<'_>> for proto::Event {
    fn from(event: Event<'_>) -> Self {
        Self {
            timestamp_ms: event.timestamp_ms,
            key: event.key.into_owned(),
            partition: event.partition.into_owned(),
            values: event.values.into_owned(),
            payload: event.payload.into_owned(),
            marker: event.marker,
            position: event.position,
        }
    }
}

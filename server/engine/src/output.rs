//! Outputs, numbered and encoded once: the same bytes are stored and sent.

use watermark_proto::v1::{Cause, RejectReason, Timing};

use crate::input::Event;
use crate::journal::Pack;
use crate::windows::Aggregate;

/// A page is closed at this size, so that with its last output it is still far below gRPC's 4 MiB.
const PAGE_BYTES: usize = 128 << 10;

/// Consecutive outputs, as an encoded `watermark.v1.Outputs`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Page {
    pub first_offset: u64,
    pub count: u64,
    pub bytes: Vec<u8>,
}

/// One window of one key.
pub(crate) struct WindowResult<'a> {
    pub window: &'a str,
    pub key: &'a [u8],
    pub start_ms: i64,
    pub end_ms: i64,
    pub timing: Timing,
    pub count: u64,
    pub aggregates: &'a [Aggregate],
}

/// The outputs since the last save.
#[derive(Debug)]
pub(crate) struct Outbox {
    pub next_offset: u64,
    pub unsaved_bytes: usize,
    pages: Vec<Page>,
    body: Vec<u8>,
}

/// Protobuf fields with numbers below 16.
trait Fields: Pack {
    #[inline]
    fn int_field(&mut self, number: u8, value: i64) {
        self.unsigned((number << 3).into());
        self.unsigned(value as u64);
    }

    #[inline]
    fn bytes_field(&mut self, number: u8, bytes: &[u8]) {
        if !bytes.is_empty() {
            self.length_of(number, bytes.len());
            self.raw(bytes);
        }
    }

    #[inline]
    fn length_of(&mut self, number: u8, length: usize) {
        self.unsigned((number << 3 | 2).into());
        self.index(length);
    }
}

impl Fields for Vec<u8> {}

#[inline]
fn varint_length(value: u64) -> usize {
    prost::encoding::encoded_len_varint(value)
}

/// Appends the fields of a `watermark.v1.Event`.
pub(crate) fn encode_event(event: &Event<'_>, out: &mut Vec<u8>) {
    if let Some(timestamp_ms) = event.timestamp_ms {
        out.int_field(1, timestamp_ms);
    }
    out.bytes_field(2, event.key);
    out.bytes_field(3, event.partition);
    if !event.values.is_empty() {
        out.length_of(4, event.values.len() * 8);
        out.extend(event.values.iter().flat_map(|value| value.to_le_bytes()));
    }
    out.bytes_field(5, event.payload);
    if event.marker {
        out.int_field(6, 1);
    }
    if let Some(position) = event.position {
        out.int_field(7, position);
    }
}

impl Default for Outbox {
    fn default() -> Self {
        Self { next_offset: 1, unsaved_bytes: 0, pages: Vec::new(), body: Vec::new() }
    }
}

impl Outbox {
    pub fn watermark(&mut self, timestamp_ms: i64, cause: Cause) {
        self.body.int_field(1, timestamp_ms);
        self.body.int_field(2, cause as i64);
        self.close(2);
    }

    #[inline]
    pub fn result(&mut self, result: &WindowResult<'_>) {
        let body = &mut self.body;
        body.bytes_field(1, result.window.as_bytes());
        body.bytes_field(2, result.key);
        body.int_field(3, result.start_ms);
        body.int_field(4, result.end_ms);
        body.int_field(5, result.timing as i64);
        body.int_field(6, result.count as i64);
        for aggregate in result.aggregates {
            if aggregate.count == 0 {
                body.length_of(7, 0);
                continue;
            }
            let mut figures = [0; 45];
            for ((field, number), figure) in figures.chunks_exact_mut(9).zip(2..).zip(aggregate.figures()) {
                field[0] = number << 3 | 1;
                field[1..].copy_from_slice(&figure.to_le_bytes());
            }
            body.length_of(7, 1 + varint_length(aggregate.count) + figures.len());
            body.int_field(1, aggregate.count as i64);
            body.raw(&figures);
        }
        self.close(3);
    }

    pub fn late(&mut self, event: &Event<'_>, window: &str, watermark_ms: i64) {
        self.event_field(event);
        self.body.bytes_field(2, window.as_bytes());
        self.body.int_field(3, watermark_ms);
        self.close(4);
    }

    pub fn rejected(&mut self, event: &Event<'_>, reason: RejectReason, detail: &str) {
        self.event_field(event);
        self.body.int_field(2, reason as i64);
        self.body.bytes_field(3, detail.as_bytes());
        self.close(5);
    }

    pub fn idleness(&mut self, partition: &[u8], idle: bool) {
        self.body.bytes_field(1, partition);
        self.body.int_field(2, idle.into());
        self.close(6);
    }

    pub fn throttle(&mut self, partition: &[u8], paused: bool) {
        self.body.bytes_field(1, partition);
        self.body.int_field(2, paused.into());
        self.close(7);
    }

    pub fn timer(&mut self, key: &[u8], timestamp_ms: i64, payload: &[u8]) {
        self.body.bytes_field(1, key);
        self.body.int_field(2, timestamp_ms);
        self.body.bytes_field(3, payload);
        self.close(8);
    }

    /// `event` is what [`encode_event`] wrote.
    pub fn ordered(&mut self, event: &[u8]) {
        self.body.raw(event);
        self.close(9);
    }

    /// Starts the body with the event as field 1. Its length is known last, and rotated to the front.
    fn event_field(&mut self, event: &Event<'_>) {
        encode_event(event, &mut self.body);
        let length = self.body.len();
        self.body.length_of(1, length);
        self.body.rotate_left(length);
    }

    /// Numbers the body, and appends it as the given field of `Output.kind`.
    #[inline]
    fn close(&mut self, kind: u8) {
        if self.pages.last().is_none_or(|page| page.bytes.len() >= PAGE_BYTES) {
            let capacity = if self.pages.is_empty() { 0 } else { PAGE_BYTES + 1024 };
            self.pages.push(Page { first_offset: self.next_offset, count: 0, bytes: Vec::with_capacity(capacity) });
        }
        let last = self.pages.len() - 1;
        let (page, body) = (&mut self.pages[last], &self.body);
        let before = page.bytes.len();
        page.bytes.length_of(1, 2 + varint_length(self.next_offset) + varint_length(body.len() as u64) + body.len());
        page.bytes.int_field(1, self.next_offset as i64);
        page.bytes.length_of(kind, body.len());
        page.bytes.raw(body);
        page.count += 1;
        self.unsaved_bytes += page.bytes.len() - before;
        self.next_offset += 1;
        self.body.clear();
    }

    pub fn take(&mut self) -> Vec<Page> {
        std::mem::replace(self, Self { next_offset: self.next_offset, ..Self::default() }).pages
    }
}

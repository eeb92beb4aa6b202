//! Durable outputs on their way to readers.
//!
//! Readers pull, each at its own pace: from a small cache while they keep up, and otherwise from the
//! store. So one that stops reading costs no more than that cache, and holds nobody up.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use bytes::Bytes;
use parking_lot::Mutex;
use prost::encoding::decode_varint;
use slab::Slab;
use tokio::sync::Notify;
use tonic::Status;

use super::Handle;
use crate::store::{Log, Record};

const STREAM_CACHE_BYTES: usize = 8 << 20;
const DAEMON_CACHE_BYTES: usize = 32 << 20;
/// What a cached page takes besides its outputs.
const PAGE_OVERHEAD_BYTES: usize = 128;
/// Small pages are joined into replies of about this size.
const REPLY_BYTES: usize = 128 << 10;

/// What all streams' caches hold.
#[derive(Default)]
pub(super) struct CacheBudget(AtomicUsize);

/// Who reads, which decides how far behind it may fall.
pub(super) enum Reader {
    Plain,
    Subscriber(Arc<str>),
    /// The reply to a `Publish`, which cannot start until the whole batch is done.
    Reply,
}

impl Reader {
    /// Whether this is the very reader that gave this name.
    pub fn is(&self, subscriber: &Arc<str>) -> bool {
        matches!(self, Self::Subscriber(name) if Arc::ptr_eq(name, subscriber))
    }
}

struct Attached {
    reader: Reader,
    /// Its next offset, or why it has been cut off.
    place: Result<u64, Box<Status>>,
}

#[derive(Default)]
struct State {
    /// One past the last durable output.
    next_offset: u64,
    watermark_ms: Option<i64>,
    /// The newest pages that some reader has not been sent.
    cache: VecDeque<Record>,
    cache_bytes: usize,
    readers: Slab<Attached>,
    ended: Option<Box<Status>>,
}

impl State {
    fn slowest_reader(&self) -> Option<u64> {
        self.readers.iter().filter_map(|(_, attached)| attached.place.as_ref().ok().copied()).min()
    }

    fn evict(&mut self, budget: &CacheBudget) {
        let needed = self.slowest_reader().unwrap_or(u64::MAX);
        while let Some(page) = self.cache.pop_front_if(|page| {
            page.end() <= needed
                || self.cache_bytes > STREAM_CACHE_BYTES
                || budget.0.load(Ordering::Relaxed) > DAEMON_CACHE_BYTES
        }) {
            self.cache_bytes -= cached_bytes(&page);
            budget.0.fetch_sub(cached_bytes(&page), Ordering::Relaxed);
        }
    }
}

fn cached_bytes(page: &Record) -> usize {
    page.body.len() + PAGE_OVERHEAD_BYTES
}

pub(super) struct Feed {
    state: Mutex<State>,
    changed: Notify,
}

impl Feed {
    pub fn new(next_offset: u64, watermark_ms: Option<i64>) -> Self {
        Self { state: Mutex::new(State { next_offset, watermark_ms, ..State::default() }), changed: Notify::new() }
    }

    pub fn slowest_reader(&self) -> Option<u64> {
        self.state.lock().slowest_reader()
    }

    /// The readers of a subscription, for [`Reader::is`].
    pub fn subscribers(&self, subscription: &str) -> Vec<Arc<str>> {
        let name = |(_, attached): (usize, &Attached)| match &attached.reader {
            Reader::Subscriber(name) if **name == *subscription => Some(name.clone()),
            _ => None,
        };
        self.state.lock().readers.iter().filter_map(name).collect()
    }

    /// Nothing more will come.
    pub fn end(&self, reason: Status) {
        self.state.lock().ended = Some(reason.into());
        self.changed.notify_waiters();
    }

    pub async fn ended(&self) {
        self.wait_for(|state| state.ended.as_ref().map(drop)).await;
    }

    async fn wait_for<T>(&self, ready: impl Fn(&State) -> Option<T>) -> T {
        loop {
            let changed = self.changed.notified();
            if let Some(found) = ready(&self.state.lock()) {
                return found;
            }
            changed.await;
        }
    }
}

impl Handle {
    /// Ends the readers for which `verdict`, given their next offset, has a reason.
    pub(super) fn cut_off(&self, verdict: impl Fn(&Reader, u64) -> Option<Status>) {
        let (mut state, mut any) = (self.feed.state.lock(), false);
        for (_, Attached { reader, place }) in &mut state.readers {
            if let Some(reason) = place.as_ref().ok().and_then(|&next_offset| verdict(reader, next_offset)) {
                (*place, any) = (Err(reason.into()), true);
            }
        }
        if any {
            state.evict(&self.context.cache);
            self.feed.changed.notify_waiters();
        }
    }

    /// Waits until the durable watermark has reached a timestamp, and returns it.
    pub async fn wait_for_watermark(&self, timestamp_ms: i64) -> Result<i64, Status> {
        let reached = |state: &State| state.watermark_ms.filter(|&watermark_ms| watermark_ms >= timestamp_ms).map(Ok);
        let watermark_ms =
            self.feed.wait_for(|state| reached(state).or_else(|| state.ended.as_deref().cloned().map(Err))).await?;
        self.confirm().await.map(|()| watermark_ms)
    }

    /// Shows readers what has become durable.
    pub(super) fn publish(&self, pages: Vec<Record>, watermark_ms: Option<i64>) {
        let Some(next_offset) = pages.last().map(Record::end) else { return };
        let mut state = self.feed.state.lock();
        let bytes = pages.iter().map(cached_bytes).sum();
        self.context.cache.0.fetch_add(bytes, Ordering::Relaxed);
        state.cache_bytes += bytes;
        state.cache.extend(pages);
        (state.next_offset, state.watermark_ms) = (next_offset, watermark_ms);
        state.evict(&self.context.cache);
        drop(state);
        self.feed.changed.notify_waiters();
    }
}

/// An attached reader. The outputs from its offset on are kept for as long as it lives.
pub struct Cursor {
    handle: Arc<Handle>,
    key: usize,
    next_offset: u64,
}

impl Cursor {
    pub(super) fn attach(handle: &Arc<Handle>, reader: Reader, next_offset: u64) -> Self {
        let key = handle.feed.state.lock().readers.insert(Attached { reader, place: Ok(next_offset) });
        Self { handle: handle.clone(), key, next_offset }
    }

    pub fn next_offset(&self) -> u64 {
        self.next_offset
    }

    /// Waits until [`Self::read`] has outputs or an error, and returns the offset after the last durable output.
    pub async fn wait(&self) -> Result<u64, Status> {
        let ready = |state: &State| match &state.ended {
            _ if state.next_offset > self.next_offset || state.readers[self.key].place.is_err() => {
                Some(Ok(state.next_offset))
            }
            ended => ended.as_deref().cloned().map(Err),
        };
        self.handle.feed.wait_for(ready).await
    }

    /// The next outputs before `end`, which must be durable, as an encoded `Outputs`.
    pub async fn read(&mut self, end: u64) -> Result<Bytes, Status> {
        let (from, handle) = (self.next_offset, &self.handle);
        let mut pages = self.cached(end)?;
        if pages.is_empty() {
            let read = handle.context.store.read(Log::Outputs(handle.id), from..end, REPLY_BYTES).await;
            pages = read.map_err(|error| self.explain(error))?;
        }
        let mut parts: Vec<_> = pages.iter().map(|page| clip(page, from, end)).collect();
        self.next_offset = pages.last().map_or(from, Record::end).min(end);
        let mut state = handle.feed.state.lock();
        if let Ok(place) = &mut state.readers[self.key].place {
            *place = self.next_offset;
        }
        state.evict(&handle.context.cache);
        drop(state);
        Ok(if parts.len() == 1 { parts.remove(0) } else { parts.concat().into() })
    }

    fn check_attached(&self, state: &State) -> Result<(), Status> {
        state.readers[self.key].place.as_ref().map(drop).map_err(|reason| Status::clone(reason))
    }

    fn cached(&self, end: u64) -> Result<Vec<Record>, Status> {
        let state = self.handle.feed.state.lock();
        self.check_attached(&state)?;
        let Some(first) = state.cache.partition_point(|page| page.index <= self.next_offset).checked_sub(1) else {
            return Ok(Vec::new());
        };
        let mut bytes = 0;
        let fits = |page: &&Record| {
            let fits = page.index < end && bytes < REPLY_BYTES;
            bytes += page.body.len();
            fits
        };
        Ok(state.cache.range(first..).take_while(fits).cloned().collect())
    }

    fn explain(&self, error: crate::store::StoreError) -> Status {
        if let Err(reason) = self.check_attached(&self.handle.feed.state.lock()) {
            return reason;
        }
        if self.handle.mailbox.is_closed() {
            return self.handle.mailbox.reason();
        }
        tracing::error!(stream = self.handle.created.name, offset = self.next_offset, "cannot read outputs: {error}");
        error.into()
    }
}

impl Drop for Cursor {
    fn drop(&mut self) {
        let mut state = self.handle.feed.state.lock();
        state.readers.remove(self.key);
        state.evict(&self.handle.context.cache);
    }
}

/// The lengths of each output's tag and length, and of the output itself, in an encoded `Outputs`.
fn frames(mut rest: &[u8]) -> impl Iterator<Item = (usize, usize)> {
    std::iter::from_fn(move || {
        let mut after = rest.get(1..)?;
        let length = usize::try_from(decode_varint(&mut after).ok()?).ok()?;
        let prefix = rest.len() - after.len();
        rest = after.get(length..)?;
        Some((prefix, length))
    })
}

/// The part of a page with the offsets `from..end`.
fn clip(page: &Record, from: u64, end: u64) -> Bytes {
    let position = |offset: u64| match offset.saturating_sub(page.index) {
        before if before >= page.count => page.body.len(),
        before => frames(&page.body).take(before as usize).map(|(prefix, length)| prefix + length).sum(),
    };
    page.body.slice(position(from)..position(end))
}

/// The encoded outputs in an encoded `Outputs`.
pub fn split_outputs(outputs: &Bytes) -> impl Iterator<Item = Bytes> {
    let mut at = 0;
    frames(outputs).map(move |(prefix, length)| {
        at += prefix + length;
        outputs.slice(at - length..at)
    })
}

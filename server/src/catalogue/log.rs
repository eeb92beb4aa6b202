//! The catalogue's log, written out afresh when it has outgrown what it describes. In a cluster every member appends to it.

use std::sync::Arc;

use super::records::{self, Change, Contents, LOG, StoredInterval, changes_in};
use crate::store::{self, Append, Commit, Mark, Record, Store, StoreError, StreamId};

const SLACK_BYTES: u64 = 64 << 10;

/// How far the log has been read.
#[derive(Clone, Copy, Default)]
pub(super) struct Place {
    start: Mark,
    end: Mark,
    /// The size of the first record, which is all that there was when it was written.
    base_bytes: u64,
}

/// What has been stored since the log was last read.
pub(super) enum News {
    Changes(Vec<Change>),
    /// All that exists, since the log has a new start.
    Everything(Contents),
}

pub(super) struct CatalogueLog {
    store: Arc<dyn Store>,
    pub place: Place,
    /// No stream that is or was in the store has a greater one.
    pub last_id: StreamId,
    /// The default interval, if one has been set.
    pub interval_ms: Option<i64>,
}

impl CatalogueLog {
    pub fn new(store: Arc<dyn Store>) -> Self {
        Self { store, place: Place::default(), last_id: StreamId::CATALOGUE, interval_ms: None }
    }

    /// Also returns the place after the news, and whether they set the default interval, if only to what it was.
    pub async fn news(&self) -> Result<(News, Place, bool), StoreError> {
        self.store.refresh(StreamId::CATALOGUE).await?;
        let known = self.place;
        let carries_on = known.end.index > 1 && self.store.outline(LOG)?.start == known.start;
        let (mut news, mut base_bytes, mut sets_interval) = match carries_on {
            true => (News::Changes(Vec::new()), Some(known.base_bytes), false),
            false => (News::Everything(Contents::default()), None, false),
        };
        let take = |record: &Record| {
            let changes = changes_in(record)?;
            base_bytes.get_or_insert(record.body.len() as u64);
            // All but a record's last change only repeat what was so before.
            sets_interval |= record.index >= known.end.index && matches!(changes.last(), Some(Change::Interval(_)));
            match &mut news {
                News::Changes(all) => all.extend(changes),
                News::Everything(contents) => contents.extend(changes),
            }
            Ok::<_, StoreError>(())
        };
        let from = if carries_on { known.end.index } else { 0 };
        let store::Outline { start, end, .. } = store::replay_from(&*self.store, LOG, from, take).await?;
        Ok((news, Place { start, end, base_bytes: base_bytes.unwrap_or(0) }, sets_interval))
    }

    /// The id for a stream that the next record creates.
    pub fn new_id(&self) -> StreamId {
        // A shared store must never see an id again, and nothing lists the deleted ones. But none has passed the index of
        // its record.
        let unused = if self.store.is_shared() { self.place.end.index } else { 0 };
        StreamId(unused.max(self.last_id.0 + 1))
    }

    pub fn is_outgrown(&self) -> bool {
        self.place.end.bytes - self.place.start.bytes > 2 * self.place.base_bytes + SLACK_BYTES
    }

    /// Stores a change. Given `everything` that there is before it, the log starts again from that.
    pub async fn append(&mut self, everything: Option<Vec<Change>>, change: &Change) -> Result<(), StoreError> {
        let mut place = self.place;
        let trim_to = everything.is_some().then_some(place.end);
        let interval = trim_to.map(|_| Change::Interval(StoredInterval { interval_ms: self.interval_ms }));
        let record = records::record(place.end.index, everything.iter().flatten().chain(&interval).chain([change]));
        drop(everything);
        if trim_to.is_some() || place.start == place.end {
            (place.start, place.base_bytes) = (place.end, record.body.len() as u64);
        }
        place.end = place.end.after(&record);
        let state = Append { records: vec![record], trim_to };
        self.store.commit(Commit { id: StreamId::CATALOGUE, state, outputs: Append::default() }).await?;
        self.place = place;
        Ok(())
    }
}

//! A stream as the catalogue knows it, whether or not this daemon runs it.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use parking_lot::Mutex;
use tonic::Status;
use watermark_engine::time::{duration_ms, to_duration};
use watermark_proto::v1;

use super::records::Note;
use crate::store::StreamId;
use crate::stream::Handle;

pub struct Listed {
    pub id: StreamId,
    pub created: Arc<v1::Stream>,
    /// `None` while its settings are those that it was created with.
    note: Mutex<Option<Box<Note>>>,
    /// The strategies of the switches that this daemon has under way.
    pub(super) switching_to: Mutex<Vec<String>>,
    pub(super) running: Mutex<Option<Arc<Handle>>>,
    /// Held while a member starts or stops the stream. It holds the damage that has kept it from starting, if any has.
    pub turn: tokio::sync::Mutex<Option<Box<Status>>>,
    /// Whether a start or a stop already waits for its turn.
    pub is_queued: AtomicBool,
}

impl Listed {
    pub(super) fn new(id: StreamId, created: v1::Stream) -> Self {
        Self {
            id,
            created: created.into(),
            note: Mutex::default(),
            switching_to: Mutex::default(),
            running: Mutex::default(),
            turn: Default::default(),
            is_queued: AtomicBool::new(false),
        }
    }

    pub fn name(&self) -> &str {
        &self.created.name
    }

    /// Its owner in this daemon, which may have ended.
    pub fn running(&self) -> Option<Arc<Handle>> {
        self.running.lock().clone()
    }

    pub(super) fn first_note(&self) -> Note {
        let interval_ms = duration_ms("", self.created.emit_interval).ok().flatten();
        Note {
            stream: self.name().into(),
            strategy: self.created.strategy.clone(),
            interval_ms,
            switching_to: Vec::new(),
        }
    }

    pub(super) fn changed_note(&self) -> Option<Note> {
        self.note.lock().as_deref().cloned()
    }

    pub(super) fn note(&self) -> Note {
        self.changed_note().unwrap_or_else(|| self.first_note())
    }

    pub(super) fn set_note(&self, note: Note) {
        *self.note.lock() = (note != self.first_note()).then(|| note.into());
    }

    /// What the note should say, by the owner's last commit.
    pub(super) fn note_for(&self, handle: &Handle) -> Note {
        // In this order, since a switch first commits and then leaves the list.
        let switching_to = self.switching_to.lock().clone();
        let (strategy, interval_ms) = handle.settings();
        Note { stream: self.name().into(), strategy, interval_ms, switching_to }
    }

    /// The definition with the settings that have changed since.
    pub(super) fn definition(&self) -> v1::Stream {
        let Note { strategy, interval_ms, .. } = self.note();
        v1::Stream { strategy, emit_interval: interval_ms.map(to_duration), ..v1::Stream::clone(&self.created) }
    }

    /// How the stream depends on a strategy, if it does.
    pub(super) fn tie_to(&self, strategy: &str) -> Option<&'static str> {
        let note = self.note.lock();
        let present = note.as_ref().map_or(&self.created.strategy, |note| &note.strategy);
        let is_switching = note.iter().flat_map(|note| &note.switching_to).any(|name| name == strategy);
        (present == strategy).then_some("uses").or(is_switching.then_some("is switching to"))
    }
}

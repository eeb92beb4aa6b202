//! A batch, encoded as it is built.

use prost::Message;

use super::fields::{integer_len, put_integer};
use crate::{Columns, Control, Event, proto};

/// Input that the daemon applies whole or not at all: first its events, then its columns, then its
/// controls, each in the order added.
///
/// Parts are encoded as they are added, so a batch borrows nothing.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Batch {
    sequence: u64,
    /// A `proto::Batch` without its sequence.
    pub(super) body: Vec<u8>,
}

impl Batch {
    /// An empty batch.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds an event as a row.
    pub fn event<'a>(self, event: impl Into<Event<'a>>) -> Self {
        self.events([event])
    }

    /// Adds events as rows.
    pub fn events<'a>(mut self, events: impl IntoIterator<Item = impl Into<Event<'a>>>) -> Self {
        events.into_iter().for_each(|event| self.push(event));
        self
    }

    /// As [`Batch::event`], in place.
    pub fn push<'a>(&mut self, event: impl Into<Event<'a>>) {
        event.into().put(&mut self.body);
    }

    /// Adds events in columns.
    pub fn columns<'a>(mut self, columns: impl Into<Columns<'a>>) -> Self {
        columns.into().put(&mut self.body);
        self
    }

    /// Adds a control.
    pub fn control(mut self, control: impl Into<Control>) -> Self {
        prost::encoding::message::encode(4, &control.into().0, &mut self.body);
        self
    }

    /// Numbers the batch for [`Client::publish_as`](crate::Client::publish_as): 1, 2, 3, … for each
    /// producer name. A [`Producer`](crate::Producer) puts its own number in place of this one.
    pub fn sequence(mut self, sequence: u64) -> Self {
        self.sequence = sequence;
        self
    }

    /// The whole message. Protobuf lets fields come in any order, so the sequence goes last.
    pub(crate) fn encode(mut self) -> Vec<u8> {
        if self.sequence != 0 {
            // Left to itself a full `Vec` would double, and the producer's buffer would hold half as much.
            self.body.reserve_exact(integer_len(self.sequence));
            put_integer(&mut self.body, 1, self.sequence);
        }
        self.body
    }
}

impl From<Event<'_>> for Batch {
    fn from(event: Event<'_>) -> Self {
        Self::new().event(event)
    }
}

impl From<Columns<'_>> for Batch {
    fn from(columns: Columns<'_>) -> Self {
        Self::new().columns(columns)
    }
}

impl From<Control> for Batch {
    fn from(control: Control) -> Self {
        Self::new().control(control)
    }
}

impl From<proto::Batch> for Batch {
    fn from(batch: proto::Batch) -> Self {
        let rows = Self::new().sequence(batch.sequence).events(batch.events);
        let events = batch.columns.into_iter().fold(rows, Self::columns);
        batch.controls.into_iter().fold(events, Self::control)
    }
}

impl From<Batch> for proto::Batch {
    fn from(batch: Batch) -> Self {
        Self::decode(&*batch.encode()).expect("a batch holds only fields that this crate encoded")
    }
}

//! Instructions that travel in order with the events.

use crate::proto::{self, control::Kind};

/// An instruction to a stream, applied after the events of its batch.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Control(pub(super) proto::Control);

crate::wraps!(Control, proto::Control);

impl Control {
    /// Raises a partition's watermark at once, under any strategy.
    pub fn source_watermark(partition: impl Into<String>, timestamp_ms: i64) -> Self {
        Self::of(Kind::SourceWatermark(proto::SourceWatermark { partition: partition.into(), timestamp_ms }))
    }

    /// Stops a partition from holding the watermark back until its next event or source watermark.
    pub fn mark_idle(partition: impl Into<String>) -> Self {
        Self::of(Kind::MarkIdle(proto::PartitionRef { partition: partition.into() }))
    }

    /// Lets a partition join ahead of its first event.
    pub fn add_partition(partition: impl Into<String>) -> Self {
        Self::of(Kind::AddPartition(proto::PartitionRef { partition: partition.into() }))
    }

    /// Forgets a partition, with its position.
    pub fn remove_partition(partition: impl Into<String>) -> Self {
        Self::of(Kind::RemovePartition(proto::PartitionRef { partition: partition.into() }))
    }

    /// Moves a manual clock forward to `to_ms`, which runs a periodic emit if one is due.
    pub fn advance_clock(to_ms: i64) -> Self {
        Self::of(Kind::AdvanceClock(proto::AdvanceClock { to_ms }))
    }

    /// Asks for an [`OutputKind::Timer`](crate::OutputKind::Timer) with this payload once the watermark has
    /// reached `timestamp_ms`. It replaces a timer with the same key and timestamp.
    pub fn set_timer(key: impl Into<String>, timestamp_ms: i64, payload: impl Into<Vec<u8>>) -> Self {
        Self::of(Kind::SetTimer(proto::Timer { key: key.into(), timestamp_ms, payload: payload.into() }))
    }

    /// Drops the timer with this key and timestamp, if there is one.
    pub fn cancel_timer(key: impl Into<String>, timestamp_ms: i64) -> Self {
        Self::of(Kind::CancelTimer(proto::Timer { key: key.into(), timestamp_ms, payload: Vec::new() }))
    }

    /// Lowers every watermark and greatest timestamp to at most `to_ms`. Windows that end later are open
    /// again, though what has expired is gone.
    pub fn rewind(to_ms: i64) -> Self {
        Self::of(Kind::Rewind(proto::Rewind { to_ms }))
    }

    /// Fires every window and ends the stream for good.
    pub fn finish() -> Self {
        Self::of(Kind::Finish(proto::Finish {}))
    }

    fn of(kind: Kind) -> Self {
        Self(proto::Control { kind: Some(kind) })
    }
}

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

    /// Fires every window and ends the stream for good.
    pub fn finish() -> Self {
        Self::of(Kind::Finish(proto::Finish {}))
    }

    fn of(kind: Kind) -> Self {
        Self(proto::Control { kind: Some(kind) })
    }
}

//! Reads a `watermark.v1.Control`.

use super::wire::{Fields, Span};
use crate::Invalid;
use crate::time::{TIMESTAMPS_MS, out_of_range};

#[derive(Clone, Copy, Debug)]
pub(crate) enum Control {
    SourceWatermark { partition: Span, timestamp_ms: i64 },
    MarkIdle(Span),
    AddPartition(Span),
    RemovePartition(Span),
    AdvanceClock { to_ms: i64 },
    Finish,
    SetTimer { key: Span, timestamp_ms: i64, payload: Span },
    CancelTimer { key: Span, timestamp_ms: i64 },
    Rewind { to_ms: i64 },
}

/// The kinds, by field number from 1.
const KINDS: [&str; 9] = [
    "source_watermark",
    "mark_idle",
    "add_partition",
    "remove_partition",
    "advance_clock",
    "finish",
    "set_timer",
    "cancel_timer",
    "rewind",
];

/// What has been read of a control. Protobuf merges a kind that occurs again, and starts afresh at another.
#[derive(Default)]
struct Parts {
    kind: u64,
    name: Span,
    time_ms: i64,
    payload: Span,
}

impl Control {
    /// Checks that the time which it carries, if any, is a possible timestamp.
    pub fn check_range(&self) -> Result<(), Invalid> {
        let (field, time_ms) = match *self {
            Self::SourceWatermark { timestamp_ms, .. } => ("source_watermark.timestamp_ms", timestamp_ms),
            Self::AdvanceClock { to_ms } => ("advance_clock.to_ms", to_ms),
            Self::SetTimer { timestamp_ms, .. } => ("set_timer.timestamp_ms", timestamp_ms),
            Self::CancelTimer { timestamp_ms, .. } => ("cancel_timer.timestamp_ms", timestamp_ms),
            Self::Rewind { to_ms } => ("rewind.to_ms", to_ms),
            Self::MarkIdle(_) | Self::AddPartition(_) | Self::RemovePartition(_) | Self::Finish => return Ok(()),
        };
        if TIMESTAMPS_MS.contains(&time_ms) { Ok(()) } else { Err(Invalid::new(field, out_of_range(time_ms))) }
    }

    pub(super) fn read(mut fields: Fields<'_>) -> Result<Self, Invalid> {
        let (mut control, mut parts) = (None, Parts::default());
        while let Some((number, value)) = fields.next()? {
            if let Some(kind) = KINDS.get(number as usize - 1) {
                let body = Fields::within(fields.bytes, value.span(kind)?);
                if parts.kind != number {
                    parts = Parts { kind: number, ..Parts::default() };
                }
                control = Some(Self::read_kind(&mut parts, body).map_err(|fault| fault.within(kind))?);
            }
        }
        control.ok_or_else(|| Invalid::new("kind", "is missing, or unknown to this version of the daemon"))
    }

    fn read_kind(parts: &mut Parts, mut body: Fields<'_>) -> Result<Self, Invalid> {
        while let Some((number, value)) = body.next()? {
            match (parts.kind, number) {
                (1..=4, 1) => parts.name = value.name("partition", body.bytes)?,
                (7 | 8, 1) => parts.name = value.name("key", body.bytes)?,
                (7 | 8, 3) => parts.payload = super::rows::payload(value)?,
                (1 | 7 | 8, 2) => parts.time_ms = value.varint("timestamp_ms")? as i64,
                (5 | 9, 1) => parts.time_ms = value.varint("to_ms")? as i64,
                _ => {}
            }
        }
        let Parts { kind, name, time_ms, payload } = *parts;
        Ok(match kind {
            1 => Self::SourceWatermark { partition: name, timestamp_ms: time_ms },
            2 => Self::MarkIdle(name),
            3 => Self::AddPartition(name),
            4 => Self::RemovePartition(name),
            5 => Self::AdvanceClock { to_ms: time_ms },
            6 => Self::Finish,
            7 => Self::SetTimer { key: name, timestamp_ms: time_ms, payload },
            8 => Self::CancelTimer { key: name, timestamp_ms: time_ms },
            _ => Self::Rewind { to_ms: time_ms },
        })
    }
}

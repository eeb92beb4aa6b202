//! Reads a `watermark.v1.Control`.

use super::wire::{Fields, Span};
use crate::Invalid;
use crate::time::TIMESTAMPS_MS;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Control {
    SourceWatermark { partition: Span, timestamp_ms: i64 },
    MarkIdle(Span),
    AddPartition(Span),
    RemovePartition(Span),
    AdvanceClock { to_ms: i64 },
    Finish,
}

/// The kinds, by field number from 1.
const KINDS: [&str; 6] =
    ["source_watermark", "mark_idle", "add_partition", "remove_partition", "advance_clock", "finish"];

/// What has been read of a control. Protobuf merges a kind that occurs again, and starts afresh at another.
#[derive(Default)]
struct Parts {
    kind: u64,
    name: Span,
    time_ms: i64,
}

impl Control {
    /// Whether the time that it carries, if any, is a possible timestamp.
    pub fn is_in_range(&self) -> bool {
        match self {
            Self::SourceWatermark { timestamp_ms: time_ms, .. } | Self::AdvanceClock { to_ms: time_ms } => {
                TIMESTAMPS_MS.contains(time_ms)
            }
            _ => true,
        }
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
                (1, 2) => parts.time_ms = value.varint("timestamp_ms")? as i64,
                (5, 1) => parts.time_ms = value.varint("to_ms")? as i64,
                _ => {}
            }
        }
        let Parts { kind, name, time_ms } = *parts;
        Ok(match kind {
            1 => Self::SourceWatermark { partition: name, timestamp_ms: time_ms },
            2 => Self::MarkIdle(name),
            3 => Self::AddPartition(name),
            4 => Self::RemovePartition(name),
            5 => Self::AdvanceClock { to_ms: time_ms },
            _ => Self::Finish,
        })
    }
}

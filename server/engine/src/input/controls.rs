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
        let mut control = None;
        while let Some((number, value)) = fields.next()? {
            if let Some(kind) = KINDS.get(number as usize - 1) {
                let body = Fields::within(fields.bytes, value.span(kind)?);
                control = Some(Self::read_kind(number, body).map_err(|fault| fault.within(kind))?);
            }
        }
        control.ok_or_else(|| Invalid::new("kind", "is missing, or unknown to this version of the daemon"))
    }

    fn read_kind(kind: u64, mut body: Fields<'_>) -> Result<Self, Invalid> {
        let (mut name, mut time_ms) = (Span::default(), 0);
        while let Some((number, value)) = body.next()? {
            match (kind, number) {
                (1..=4, 1) => name = value.name("partition", body.bytes)?,
                (1, 2) => time_ms = value.varint("timestamp_ms")? as i64,
                (5, 1) => time_ms = value.varint("to_ms")? as i64,
                _ => {}
            }
        }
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

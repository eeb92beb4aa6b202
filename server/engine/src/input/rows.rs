//! Reads a `watermark.v1.Event`.

use super::wire::{Fields, Span, Value};
use super::{Batch, Row, Run};
use crate::{Invalid, limits};

impl Batch {
    pub(super) fn reserve_rows(&mut self, rows: usize) {
        self.timestamps_ms.reserve(rows);
        self.key_indexes.reserve(rows);
        self.keys.reserve(rows);
        self.rows.reserve(rows);
        self.values.reserve((rows * self.width).min(self.bytes.len() / 8));
    }

    #[inline]
    pub(super) fn read_row(&mut self, mut fields: Fields<'_>) -> Result<(), Invalid> {
        let (bytes, index) = (fields.bytes, self.rows.len());
        let (mut timestamp_ms, mut key, mut partition) = (None, Span::default(), Span::default());
        let mut row = Row::default();
        while let Some((number, value)) = fields.next()? {
            match number {
                1 => timestamp_ms = Some(value.varint("timestamp_ms")? as i64),
                2 => key = value.name("key", bytes)?,
                3 => partition = value.name("partition", bytes)?,
                4 => self.values.extend(value.words("values", bytes)?.iter().map(|&word| f64::from_le_bytes(word))),
                5 => row.payload = payload(value)?,
                6 => row.marker = value.varint("marker")? != 0,
                7 => {
                    self.positions.resize(index, None);
                    self.positions.push(Some(value.varint("position")? as i64));
                }
                _ => {}
            }
        }
        let values = self.values.len() - index * self.width;
        if values != self.width {
            return Err(wrong_width(values, self.width));
        }
        self.timestamps_ms.push(timestamp_ms.unwrap_or_default());
        self.key_indexes.push(index as u32);
        self.keys.push(key);
        self.rows.push(Row { untimed: timestamp_ms.is_none(), ..row });
        match self.runs.last_mut() {
            Some(run) if same_name(run.partition.of(bytes), partition.of(bytes)) => run.end += 1,
            _ => self.runs.push(Run { partition, end: index as u32 + 1, source: index as u32 }),
        }
        Ok(())
    }
}

/// Most streams have only the unnamed partition, which needs no call to `memcmp`.
#[inline]
fn same_name(one: &[u8], other: &[u8]) -> bool {
    one.len() == other.len() && (one.is_empty() || one == other)
}

pub(super) fn payload(value: Value) -> Result<Span, Invalid> {
    let span = value.span("payload")?;
    if span.len() > limits::PAYLOAD_BYTES {
        return Err(Invalid::new("payload", format!("has {} bytes, past the limit of 1 MiB", span.len())));
    }
    Ok(span)
}

pub(super) fn wrong_width(values: usize, width: usize) -> Invalid {
    let why = format!("has {values} entries, but the stream has {width} value_names; send NaN for a missing value");
    Invalid::new("values", why)
}

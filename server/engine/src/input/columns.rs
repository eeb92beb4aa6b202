//! Reads a `watermark.v1.Columns`.

use super::rows::wrong_width;
use super::wire::{Fields, Span};
use super::{Batch, Run, check_items};
use crate::Invalid;

fn wrong_length(field: &str, events: usize) -> Invalid {
    Invalid::new(field, format!("must have one entry for each of the {events} timestamps_ms"))
}

impl Batch {
    pub(super) fn read_columns(&mut self, message: Fields<'_>, index: usize, controls: usize) -> Result<(), Invalid> {
        let (bytes, first, first_key) = (message.bytes, self.events(), self.keys.len());

        // Timestamps come first, wherever they stand, since their number sizes everything else.
        let (mut partition, mut value_columns) = (Span::default(), 0);
        let mut fields = message.clone();
        while let Some((number, value)) = fields.next()? {
            match number {
                1 => partition = value.name("partition", bytes)?,
                2 => {
                    let words = value.words("timestamps_ms", bytes)?;
                    check_items(self.events() + words.len() + controls)?;
                    self.timestamps_ms.extend(words.iter().map(|&word| i64::from_le_bytes(word)));
                }
                3 => {
                    let at = self.keys.len() - first_key;
                    self.keys.push(value.name("", bytes).map_err(|fault| fault.within(format_args!("keys[{at}]")))?);
                }
                5 => value_columns += 1,
                _ => {}
            }
        }
        let (end, events) = (self.events(), self.events() - first);
        if value_columns != self.width && (events > 0 || value_columns > 0) {
            return Err(wrong_width(value_columns, self.width));
        }
        if end * self.width > self.bytes.len() / 8 {
            return Err(wrong_length("values", events));
        }
        self.values.resize(end * self.width, 0.0);
        self.key_indexes.reserve(events);

        let (mut fields, mut column) = (message, 0);
        while let Some((number, value)) = fields.next()? {
            match number {
                4 => {
                    let room = end - self.key_indexes.len();
                    let each = |at: u64| self.key_indexes.push(u32::try_from(at).unwrap_or(u32::MAX));
                    if !value.varints("key_indexes", bytes, room, each)? {
                        return Err(wrong_length("key_indexes", events));
                    }
                }
                5 => {
                    let read =
                        value.span("").and_then(|span| self.read_values(Fields::within(bytes, span), first, column));
                    read.map_err(|fault| fault.within(format_args!("values[{column}]")))?;
                    column += 1;
                }
                6 if !matches!(value.span(""), Ok(packed) if packed.len() == 0) => {
                    self.positions.resize(self.positions.len().max(first), None);
                    let room = end - self.positions.len();
                    if !value
                        .varints("positions", bytes, room, |position| self.positions.push(Some(position as i64)))?
                    {
                        return Err(wrong_length("positions", events));
                    }
                }
                _ => {}
            }
        }
        if (first + 1..end).contains(&self.positions.len()) {
            return Err(wrong_length("positions", events));
        }
        self.link_keys(first, first_key)?;
        if events > 0 {
            self.runs.push(Run { partition, end: end as u32, source: index as u32 });
        }
        Ok(())
    }

    fn read_values(&mut self, mut fields: Fields<'_>, first: usize, column: usize) -> Result<(), Invalid> {
        let (events, mut read) = (self.events() - first, 0);
        while let Some((number, value)) = fields.next()? {
            if number == 1 {
                let words = value.words("values", fields.bytes)?;
                let rows = self.values[first * self.width..].chunks_exact_mut(self.width).skip(read);
                rows.zip(words).for_each(|(row, &word)| row[column] = f64::from_le_bytes(word));
                read += words.len();
            }
        }
        if read == events { Ok(()) } else { Err(wrong_length("values", events)) }
    }

    /// Points the events from `first` on at their keys, which start at `first_key`.
    fn link_keys(&mut self, first: usize, first_key: usize) -> Result<(), Invalid> {
        let (end, keys, base) = (self.events(), self.keys.len() - first_key, first_key as u32);
        let indexes = &mut self.key_indexes[first..];
        if !indexes.is_empty() {
            if first + indexes.len() != end {
                return Err(wrong_length("key_indexes", end - first));
            }
            if indexes.iter().fold(0, |most, &at| at.max(most)) as usize >= keys {
                let at = indexes.iter().position(|&at| at as usize >= keys).unwrap_or_default();
                return Err(Invalid::new(format!("key_indexes[{at}]"), format!("is past the end of the {keys} keys")));
            }
            indexes.iter_mut().for_each(|at| *at += base);
        } else if keys == end - first {
            self.key_indexes.extend(base..base + keys as u32);
        } else if keys == 0 {
            self.keys.push(Span::default());
            self.key_indexes.resize(end, base);
        } else if end > first {
            let why = format!(
                "has {keys} entries; without key_indexes it needs none, or one for each of the {} events",
                end - first
            );
            return Err(Invalid::new("keys", why));
        }
        Ok(())
    }
}

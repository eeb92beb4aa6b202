//! Events of one partition, column by column, and their encoding.

use std::borrow::Cow;

use super::fields::{Varints, delimited_len, optional_len, put_bytes, put_fixed, put_header};
use crate::proto;

/// Room for a control and the sequence, so that adding them does not move the columns.
const TRAILER_BYTES: usize = 64;

/// Events of one partition, for data that is in columns already. Each column may be borrowed, and
/// has one entry for each timestamp.
#[derive(Clone, Debug, Default, PartialEq)]
#[must_use]
pub struct Columns<'a> {
    partition: Cow<'a, str>,
    timestamps_ms: Cow<'a, [i64]>,
    keys: Cow<'a, [String]>,
    key_indexes: Cow<'a, [u32]>,
    values: Vec<Cow<'a, [f64]>>,
    positions: Cow<'a, [i64]>,
}

impl<'a> Columns<'a> {
    /// One event for each timestamp, in milliseconds since 1970.
    pub fn new(timestamps_ms: impl Into<Cow<'a, [i64]>>) -> Self {
        Self { timestamps_ms: timestamps_ms.into(), ..Self::default() }
    }

    /// The partition of all the events.
    pub fn partition(mut self, partition: impl Into<Cow<'a, str>>) -> Self {
        self.partition = partition.into();
        self
    }

    /// A key for each event.
    pub fn keys(self, keys: impl Into<Cow<'a, [String]>>) -> Self {
        self.dictionary(keys, Vec::new())
    }

    /// The distinct keys, and for each event the index of its key. Faster than [`Columns::keys`]
    /// where keys repeat.
    pub fn dictionary(mut self, keys: impl Into<Cow<'a, [String]>>, indexes: impl Into<Cow<'a, [u32]>>) -> Self {
        self.keys = keys.into();
        self.key_indexes = indexes.into();
        self
    }

    /// Adds the column for the next of the stream's value names.
    pub fn values(mut self, column: impl Into<Cow<'a, [f64]>>) -> Self {
        self.values.push(column.into());
        self
    }

    /// A [position](crate::Event::position) for each event.
    pub fn positions(mut self, positions: impl Into<Cow<'a, [i64]>>) -> Self {
        self.positions = positions.into();
        self
    }

    pub(super) fn put(&self, out: &mut Vec<u8>) {
        let view = ColumnsView {
            partition: &self.partition,
            timestamps_ms: &self.timestamps_ms,
            keys: self.keys.iter().map(String::as_bytes),
            key_indexes: &self.key_indexes,
            values: &self.values,
            positions: &self.positions,
        };
        view.put(out);
    }
}

/// The fields of a `Columns` message, wherever they are kept.
pub(super) struct ColumnsView<'a, Keys, Column> {
    pub partition: &'a str,
    pub timestamps_ms: &'a [i64],
    pub keys: Keys,
    pub key_indexes: &'a [u32],
    pub values: &'a [Column],
    pub positions: &'a [i64],
}

impl<'a, Keys: Iterator<Item = &'a [u8]> + Clone, Column: AsRef<[f64]>> ColumnsView<'a, Keys, Column> {
    /// Appends it as one of `Batch.columns`.
    pub(super) fn put(self, out: &mut Vec<u8>) {
        let key_indexes = Varints::new(self.key_indexes.iter().map(|&index| u64::from(index)));
        let positions = Varints::new(self.positions.iter().map(|&position| position as u64));
        let column_len = |column: &Column| optional_len(column.as_ref().len() * 8);
        let len = optional_len(self.partition.len())
            + optional_len(self.timestamps_ms.len() * 8)
            + self.keys.clone().map(|key| delimited_len(key.len())).sum::<usize>()
            + key_indexes.field_len()
            + self.values.iter().map(|column| delimited_len(column_len(column))).sum::<usize>()
            + positions.field_len();

        out.reserve(delimited_len(len) + TRAILER_BYTES);
        put_header(out, 3, len);
        put_bytes(out, 1, self.partition.as_bytes());
        put_fixed(out, 2, self.timestamps_ms, i64::to_le_bytes);
        for key in self.keys {
            put_header(out, 3, key.len());
            out.extend_from_slice(key);
        }
        key_indexes.put(out, 4);
        for column in self.values {
            put_header(out, 5, column_len(column));
            put_fixed(out, 1, column.as_ref(), f64::to_le_bytes);
        }
        positions.put(out, 6);
    }
}

impl From<proto::Columns> for Columns<'_> {
    fn from(columns: proto::Columns) -> Self {
        Self {
            partition: columns.partition.into(),
            timestamps_ms: columns.timestamps_ms.into(),
            keys: columns.keys.into(),
            key_indexes: columns.key_indexes.into(),
            values: columns.values.into_iter().map(|column| column.values.into()).collect(),
            positions: columns.positions.into(),
        }
    }
}

impl From<Columns<'_>> for proto::Columns {
    fn from(columns: Columns<'_>) -> Self {
        Self {
            partition: columns.partition.into_owned(),
            timestamps_ms: columns.timestamps_ms.into_owned(),
            keys: columns.keys.into_owned(),
            key_indexes: columns.key_indexes.into_owned(),
            values: columns.values.into_iter().map(|values| proto::ValueColumn { values: values.into() }).collect(),
            positions: columns.positions.into_owned(),
        }
    }
}

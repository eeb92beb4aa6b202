//! Protobuf fields written straight from borrowed data, which prost's messages would have to own.
//!
//! All tags are below 16, so a field's key is one byte.

use prost::encoding::{WireType, encoded_len_varint};

#[inline]
pub(super) fn put_varint(out: &mut Vec<u8>, mut value: u64) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

/// An integer field, written even if it is zero.
#[inline]
pub(super) fn put_integer(out: &mut Vec<u8>, tag: u8, value: u64) {
    out.push(tag << 3 | WireType::Varint as u8);
    put_varint(out, value);
}

#[inline]
pub(super) fn integer_len(value: u64) -> usize {
    1 + encoded_len_varint(value)
}

/// What precedes the `len` bytes of a string, message or packed list.
#[inline]
pub(super) fn put_header(out: &mut Vec<u8>, tag: u8, len: usize) {
    out.push(tag << 3 | WireType::LengthDelimited as u8);
    put_varint(out, len as u64);
}

/// The size of a header and its `len` bytes.
#[inline]
pub(super) fn delimited_len(len: usize) -> usize {
    integer_len(len as u64) + len
}

/// As [`delimited_len`], for a field that is left out when empty.
#[inline]
pub(super) fn optional_len(len: usize) -> usize {
    if len == 0 { 0 } else { delimited_len(len) }
}

/// A string or bytes field, left out when empty.
#[inline]
pub(super) fn put_bytes(out: &mut Vec<u8>, tag: u8, bytes: &[u8]) {
    if !bytes.is_empty() {
        put_header(out, tag, bytes.len());
        out.extend_from_slice(bytes);
    }
}

/// A packed list of 8-byte numbers, left out when empty. On a little-endian machine the loop
/// compiles to a block copy.
#[inline]
pub(super) fn put_fixed<T: Copy>(out: &mut Vec<u8>, tag: u8, values: &[T], to_le_bytes: impl Fn(T) -> [u8; 8]) {
    if !values.is_empty() {
        put_header(out, tag, values.len() * 8);
        out.extend(values.iter().flat_map(|&value| to_le_bytes(value)));
    }
}

/// A packed list of varints, measured once for both its parent's header and its own.
pub(super) struct Varints<I> {
    values: I,
    len: usize,
}

impl<I: Iterator<Item = u64> + Clone> Varints<I> {
    pub(super) fn new(values: I) -> Self {
        Self { len: values.clone().map(encoded_len_varint).sum(), values }
    }

    pub(super) fn field_len(&self) -> usize {
        optional_len(self.len)
    }

    pub(super) fn put(self, out: &mut Vec<u8>, tag: u8) {
        if self.len > 0 {
            put_header(out, tag, self.len);
            self.values.for_each(|value| put_varint(out, value));
        }
    }
}

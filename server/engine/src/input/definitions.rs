//! Decodes definitions, counting their lists first: two bytes on the wire can become a hundred in memory.

use prost::Message;
use watermark_proto::v1;

use super::wire::{Fields, Value};
use crate::{Invalid, limits};

/// A list's name, the field numbers that lead to it, and its limit.
type List = (&'static str, &'static [u64], usize);

pub fn decode_strategy(bytes: &[u8]) -> Result<v1::Strategy, Invalid> {
    let lists: [List; 3] = [
        ("punctuated.keys", &[5, 2], limits::PUNCTUATING_KEYS),
        ("custom.state", &[7, 3], limits::STATE_NAMES),
        ("custom.update_state", &[7, 4], limits::STATE_NAMES),
    ];
    decode(bytes, &lists).map_err(|fault| fault.within("strategy"))
}

pub fn decode_stream(bytes: &[u8]) -> Result<v1::Stream, Invalid> {
    let lists: [List; 3] = [
        ("partitions", &[3], limits::PARTITIONS),
        ("windows", &[5], limits::WINDOWS),
        ("value_names", &[6], limits::VALUES),
    ];
    decode(bytes, &lists).map_err(|fault| fault.within("stream"))
}

fn decode<M: Message + Default>(bytes: &[u8], lists: &[List]) -> Result<M, Invalid> {
    for &(name, path, limit) in lists {
        limits::check_entries(name, count(Fields::of(bytes)?, path)?, limit)?;
    }
    M::decode(bytes).map_err(|error| Invalid::new("", error.to_string()))
}

fn count(mut fields: Fields<'_>, path: &[u64]) -> Result<usize, Invalid> {
    let mut entries = 0;
    while let Some((number, value)) = fields.next()? {
        entries += match (path, value) {
            (&[last], _) if number == last => 1,
            (&[first, ref rest @ ..], Value::Delimited(span)) if number == first => {
                count(Fields::within(fields.bytes, span), rest)?
            }
            _ => 0,
        };
    }
    Ok(entries)
}

//! The keys and values in sled. Every value ends with a checksum that also covers where it belongs.

use prost::encoding::{decode_varint, encode_varint};

use crate::store::{Log, StreamId};

/// Any larger, and sled would put a full leaf into a blob file, which it never syncs.
pub const CHUNK_BYTES: u64 = 4000;
pub const CHUNKS_IN_EXTENT: u64 = 16;
pub const EXTENT_BYTES: u64 = CHUNK_BYTES * CHUNKS_IN_EXTENT;

pub const CHUNK: u8 = b'c';
pub const HEAD: u8 = b'h';
pub const META: u8 = b'm';
pub const EXTENT: u8 = b'x';

fn log_number(log: Log) -> u64 {
    match log {
        Log::State(id) => id.0 * 2,
        Log::Outputs(id) => id.0 * 2 + 1,
    }
}

pub fn log_of(number: u64) -> Log {
    if number.is_multiple_of(2) { Log::State(StreamId(number / 2)) } else { Log::Outputs(StreamId(number / 2)) }
}

fn key(kind: u8, numbers: &[u64]) -> Vec<u8> {
    [kind].into_iter().chain(numbers.iter().flat_map(|number| number.to_be_bytes())).collect()
}

pub fn head_key(log: Log) -> Vec<u8> {
    key(HEAD, &[log_number(log)])
}

pub fn extent_key(log: Log, extent: u64) -> Vec<u8> {
    key(EXTENT, &[log_number(log), extent])
}

/// Where a log's chunk is kept, given the slot of its extent.
pub fn chunk_key(slot: u64, chunk: u64) -> Vec<u8> {
    key(CHUNK, &[slot * CHUNKS_IN_EXTENT + chunk % CHUNKS_IN_EXTENT])
}

/// What a chunk's checksum covers besides its bytes, so that a slot's earlier content cannot pass for it.
pub fn chunk_place(log: Log, chunk: u64) -> Vec<u8> {
    key(CHUNK, &[log_number(log), chunk])
}

fn checksum(place: &[u8], body: &[u8]) -> [u8; 4] {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(place);
    hasher.update(body);
    hasher.finalize().to_le_bytes()
}

pub fn seal(place: &[u8], body: &[u8]) -> Vec<u8> {
    [body, &checksum(place, body)].concat()
}

pub fn unseal<'a>(place: &[u8], value: &'a [u8]) -> Option<&'a [u8]> {
    value.split_last_chunk().filter(|(body, sum)| **sum == checksum(place, body)).map(|(body, _)| body)
}

pub fn seal_numbers(key: &[u8], numbers: &[u64]) -> Vec<u8> {
    let mut body = Vec::new();
    numbers.iter().for_each(|&number| encode_varint(number, &mut body));
    seal(key, &body)
}

pub fn unseal_numbers(key: &[u8], value: &[u8]) -> Option<Vec<u64>> {
    let (mut body, mut numbers) = (unseal(key, value)?, Vec::new());
    while !body.is_empty() {
        numbers.push(decode_varint(&mut body).ok().filter(|&number| number < 1 << 62)?);
    }
    Some(numbers)
}

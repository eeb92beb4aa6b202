//! Records as they lie in a log's bytes: a header of four varints, then the body, compressed if that pays.

use bytes::Bytes;
use prost::encoding::{decode_varint, encode_varint};

use super::{Log, Record};

const WORTH_COMPRESSING_BYTES: usize = 512;
/// No LZ4 block expands by more than this.
const GREATEST_RATIO: u64 = 255;

/// A record's whole frame.
pub fn frame(record: &Record) -> Vec<u8> {
    let Framed { header, stored } = Framed::new(record, true);
    [&header.encode()[..], &stored].concat()
}

/// The record whose frame starts these bytes.
pub fn unframe(mut bytes: &[u8]) -> Option<Record> {
    take_frame(&mut bytes)
}

/// Like [`unframe`], and moves on past the frame.
pub(super) fn take_frame(bytes: &mut &[u8]) -> Option<Record> {
    let header = Header::decode(bytes)?;
    header.record(bytes.split_off(..usize::try_from(header.stored_bytes).ok()?)?)
}

pub(super) struct Framed {
    pub header: Header,
    pub stored: Bytes,
}

#[derive(Clone, Copy)]
pub(super) struct Header {
    pub index: u64,
    pub count: u64,
    pub body_bytes: u64,
    /// Less than `body_bytes` if the body is compressed.
    pub stored_bytes: u64,
}

impl Framed {
    pub fn for_log(log: Log, record: &Record) -> Self {
        // State records are packed already, and shrink too little to be worth the time.
        Self::new(record, matches!(log, Log::Outputs(_)))
    }

    fn new(record: &Record, may_compress: bool) -> Self {
        let body = &record.body;
        let compressed = (may_compress && body.len() >= WORTH_COMPRESSING_BYTES).then(|| lz4_flex::compress(body));
        let stored = compressed.filter(|less| less.len() < body.len()).map_or_else(|| body.clone(), Bytes::from);
        let (body_bytes, stored_bytes) = (body.len() as u64, stored.len() as u64);
        Self { header: Header { index: record.index, count: record.count, body_bytes, stored_bytes }, stored }
    }
}

impl Header {
    pub const MAX_BYTES: u64 = 40;

    pub fn encode(&self) -> Vec<u8> {
        let mut out = Vec::new();
        [self.index, self.count, self.body_bytes, self.stored_bytes]
            .iter()
            .for_each(|&number| encode_varint(number, &mut out));
        out
    }

    pub fn decode(bytes: &mut &[u8]) -> Option<Self> {
        let mut number = || decode_varint(bytes).ok().filter(|&number| number < 1 << 62);
        let header = Self { index: number()?, count: number()?, body_bytes: number()?, stored_bytes: number()? };
        let possible = header.stored_bytes..=header.stored_bytes.saturating_mul(GREATEST_RATIO);
        (header.count > 0 && possible.contains(&header.body_bytes)).then_some(header)
    }

    pub fn record(&self, stored: &[u8]) -> Option<Record> {
        let body = if self.stored_bytes == self.body_bytes {
            stored.to_vec()
        } else {
            lz4_flex::decompress(stored, self.body_bytes as usize).ok()?
        };
        (body.len() as u64 == self.body_bytes).then(|| Record {
            index: self.index,
            count: self.count,
            body: body.into(),
        })
    }
}

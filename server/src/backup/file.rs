//! The export file: a version, then logs and their records in checksummed blocks, then an end marker.
//!
//! `docs/backup.md` has the format.

use std::io::{self, Read, Write};

use anyhow::{Context as _, bail, ensure};
use bytes::Bytes;
use prost::Message;

use crate::store::{Log, Mark, Record, StreamId};

const MAGIC: &[u8] = b"watermarkd export\n";
/// The version that is written, and the newest that is read.
const VERSION: u32 = 1;
/// No id, index or size comes near this, and the store can add to what is below it.
const NUMBER_BOUND: u64 = 1 << 61;

#[derive(Clone, PartialEq, Message)]
struct LogStart {
    #[prost(uint64, tag = "1")]
    id: u64,
    #[prost(bool, tag = "2")]
    outputs: bool,
    #[prost(uint64, tag = "3")]
    index: u64,
    #[prost(uint64, tag = "4")]
    bytes: u64,
}

#[derive(Clone, PartialEq, Message)]
struct NextRecord {
    #[prost(uint64, tag = "1")]
    count: u64,
    #[prost(bytes = "bytes", tag = "2")]
    body: Bytes,
}

#[derive(Clone, PartialEq, prost::Oneof)]
enum Kind {
    #[prost(message, tag = "1")]
    Log(LogStart),
    #[prost(message, tag = "2")]
    Record(NextRecord),
    #[prost(message, tag = "3")]
    End(()),
}

#[derive(Message)]
struct Block {
    #[prost(oneof = "Kind", tags = "1, 2, 3")]
    kind: Option<Kind>,
}

/// Each checksum covers the whole file so far, other checksums aside, so that no block can be dropped or moved.
pub struct Writer<W> {
    out: W,
    sum: crc32fast::Hasher,
}

impl<W: Write> Writer<W> {
    pub fn new(out: W) -> io::Result<Self> {
        let mut writer = Self { out, sum: crc32fast::Hasher::new() };
        writer.sealed(&[MAGIC, &VERSION.to_le_bytes()].concat())?;
        Ok(writer)
    }

    /// Starts a log. They go by rising id, with a state log before its output log.
    pub fn log(&mut self, log: Log, Mark { index, bytes }: Mark) -> io::Result<()> {
        self.kind(Kind::Log(LogStart { id: log.id().0, outputs: matches!(log, Log::Outputs(_)), index, bytes }))
    }

    pub fn record(&mut self, record: &Record) -> io::Result<()> {
        self.kind(Kind::Record(NextRecord { count: record.count, body: record.body.clone() }))
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.kind(Kind::End(()))?;
        self.out.flush()
    }

    fn kind(&mut self, kind: Kind) -> io::Result<()> {
        self.block(&Block { kind: Some(kind) }.encode_to_vec())
    }

    /// The length has a checksum of its own, so that a damaged one is never acted on.
    pub fn block(&mut self, encoded: &[u8]) -> io::Result<()> {
        self.sealed(&u32::try_from(encoded.len()).map_err(io::Error::other)?.to_le_bytes())?;
        self.sealed(encoded)
    }

    fn sealed(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.sum.update(bytes);
        self.out.write_all(bytes)?;
        self.out.write_all(&self.sum.clone().finalize().to_le_bytes())
    }
}

pub enum Item {
    Start(Log, Mark),
    Record(Log, Record),
}

/// Hands over only what has passed its checksum and carries on from what went before.
pub struct Reader<R> {
    source: R,
    sum: crc32fast::Hasher,
    position: u64,
    /// The log being read, and its end so far.
    current: Option<(Log, Mark)>,
}

impl<R: Read> Reader<R> {
    pub fn new(source: R) -> anyhow::Result<Self> {
        let mut reader = Self { source, sum: crc32fast::Hasher::new(), position: 0, current: None };
        let header = reader.take(MAGIC.len() as u64 + 4)?;
        let version = header.strip_prefix(MAGIC).and_then(|rest| rest.try_into().ok()).map(u32::from_le_bytes);
        let version = version.context("it is not an export of watermarkd, or its start is damaged")?;
        reader.check_sum(&header)?;
        ensure!(
            version == VERSION,
            "it has export version {version}, and this watermarkd reads version {VERSION}; run a newer one"
        );
        Ok(reader)
    }

    /// `None` once the file has proved whole.
    pub fn next(&mut self) -> anyhow::Result<Option<Item>> {
        let at = self.position;
        let length = u32::from_le_bytes(self.sealed(4)?[..].try_into()?);
        let item = match Block::decode(Bytes::from(self.sealed(length.into())?)).ok().and_then(|block| block.kind) {
            Some(Kind::Log(start)) => self.start(&start),
            Some(Kind::Record(record)) => self.record(record),
            Some(Kind::End(())) if self.take(1)?.is_empty() => return Ok(None),
            Some(Kind::End(())) => bail!("it is damaged: more follows its end marker at byte {at}"),
            None => None,
        };
        item.map(Some).with_context(|| format!("it is damaged: the block at byte {at} is not valid"))
    }

    fn start(&mut self, &LogStart { id, outputs, index, bytes }: &LogStart) -> Option<Item> {
        let log = if outputs { Log::Outputs(StreamId(id)) } else { Log::State(StreamId(id)) };
        let in_order = self.current.is_none_or(|(before, _)| (before.id(), before) < (log.id(), log));
        self.current = Some((log, Mark { index, bytes }));
        (in_order && index > 0 && id.max(index).max(bytes) < NUMBER_BOUND)
            .then_some(Item::Start(log, Mark { index, bytes }))
    }

    fn record(&mut self, NextRecord { count, body }: NextRecord) -> Option<Item> {
        let (log, end) = self.current.as_mut().filter(|(_, end)| (1..NUMBER_BOUND - end.index).contains(&count))?;
        let record = Record { index: end.index, count, body };
        *end = end.after(&record);
        Some(Item::Record(*log, record))
    }

    fn sealed(&mut self, length: u64) -> anyhow::Result<Vec<u8>> {
        let bytes = self.take(length)?;
        self.check_sum(&bytes)?;
        Ok(bytes)
    }

    /// Reads the checksum that follows `bytes`.
    fn check_sum(&mut self, bytes: &[u8]) -> anyhow::Result<()> {
        self.sum.update(bytes);
        let (at, stored) = (self.position, self.take(4)?);
        ensure!(stored.len() == 4, "it is damaged: it is cut short at byte {}", self.position);
        ensure!(stored == self.sum.clone().finalize().to_le_bytes(), "it is damaged: the checksum at byte {at} fails");
        Ok(())
    }

    /// Up to `length` bytes. Memory is taken as they come, not as they are announced.
    fn take(&mut self, length: u64) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.position += self.source.by_ref().take(length).read_to_end(&mut bytes)? as u64;
        Ok(bytes)
    }
}

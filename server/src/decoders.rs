//! The daemon's decoders of stored bytes, opened up to the fuzz targets. Not an API.
//!
//! Each returns whether it took the bytes. None may panic, whatever they are.

use watermark_proto::v1;

use crate::backup::file::{Reader, Writer};
use crate::catalogue::records::{self, Change, Contents};
use crate::store::{self, Log, Mark, Record, StreamId};
use crate::stream::Stored;

/// A ledger and an engine's entries, of a stream with that definition.
pub fn state_record(stream: &v1::Stream, bytes: &[u8]) -> bool {
    let layout = watermark_engine::Layout::new(stream);
    layout.is_ok_and(|layout| Stored::new(StreamId(1), stream.clone().into(), layout).replay(bytes).is_ok())
}

pub fn catalogue_record(bytes: &[u8]) -> bool {
    let Some(changes) = records::decode(bytes) else { return false };
    let mut contents = Contents::default();
    contents.extend(changes);
    contents.strategies.values().all(|encoded| records::compile(encoded).is_ok())
}

/// The body of the record in a frame.
pub fn frame(bytes: &[u8]) -> Option<Vec<u8>> {
    store::unframe(bytes).map(|record| record.body.into())
}

/// The frame of a record with that body.
pub fn frame_of(body: &[u8]) -> Vec<u8> {
    store::frame(&Record { index: 1, count: 1, body: body.to_vec().into() })
}

pub fn export_file(bytes: &[u8]) -> bool {
    Reader::new(bytes).is_ok_and(|mut reader| std::iter::from_fn(|| reader.next().transpose()).all(|item| item.is_ok()))
}

/// An export file with the right checksums, of a catalogue and then any blocks.
pub fn export_file_of<'a>(blocks: impl IntoIterator<Item = &'a [u8]>) -> std::io::Result<Vec<u8>> {
    let mut file = Vec::new();
    let mut writer = Writer::new(&mut file)?;
    writer.log(Log::State(StreamId::CATALOGUE), Mark::default())?;
    writer.record(&records::record(1, [Change::StreamGone("gone".into())]))?;
    blocks.into_iter().try_for_each(|block| writer.block(block))?;
    writer.finish()?;
    Ok(file)
}

//! Copying a store's logs into an export file.

use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::Path;

use anyhow::{Context as _, ensure};

use super::STANDARD_STREAM;
use super::check::Report;
use super::file::Writer;
use crate::catalogue::records::{Change, record};
use crate::store::{self, Log, Store, StreamId};

/// Exports the catalogue and the streams that `report` found whole. A file appears complete and synced, or not at all.
pub(super) async fn write(store: &dyn Store, report: &Report, path: &Path) -> anyhow::Result<()> {
    if path == STANDARD_STREAM {
        ensure!(!io::stdout().is_terminal(), "standard output is a terminal; redirect it, or name a file");
        return copy(store, report, io::stdout()).await;
    }
    // The rename would replace a device, a pipe or a link instead of writing to it.
    let is_special = path.symlink_metadata().is_ok_and(|found| !found.is_file());
    ensure!(!is_special, "it is not a regular file; name one, or - for standard output");
    let path = std::path::absolute(path)?;
    let folder = path.parent().context("it is not a file name")?;
    let partial = tempfile::Builder::new().prefix(".watermarkd-export-").tempfile_in(folder)?;
    copy(store, report, partial.as_file()).await?;
    partial.as_file().sync_all()?;
    partial.persist(&path)?;
    Ok(File::open(folder)?.sync_all()?)
}

async fn copy(store: &dyn Store, report: &Report, out: impl Write) -> anyhow::Result<()> {
    let mut writer = Writer::new(BufWriter::new(out))?;
    let end = copy_log(store, Log::State(StreamId::CATALOGUE), &mut writer).await?;
    if !report.damaged.is_empty() {
        writer.record(&record(end, report.damaged.keys().cloned().map(Change::StreamGone)))?;
    }
    let mut ids = report.whole.clone();
    ids.sort_unstable();
    for log in ids.into_iter().flat_map(|id| [Log::State(id), Log::Outputs(id)]) {
        copy_log(store, log, &mut writer).await?;
    }
    Ok(writer.finish()?)
}

/// Returns the index after its last record.
async fn copy_log(store: &dyn Store, log: Log, writer: &mut Writer<impl Write>) -> anyhow::Result<u64> {
    writer.log(log, store.outline(log)?.start)?;
    Ok(store::replay(store, log, |record| anyhow::Ok(writer.record(record)?)).await?.end.index)
}

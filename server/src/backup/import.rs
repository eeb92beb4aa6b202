//! Filling an empty store from an export file.
//!
//! An import takes many commits. Its first leaves a marker that only its last removes, so that nothing runs on half of it.

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::Path;

use anyhow::{bail, ensure};
use futures_util::future::try_join_all;

use super::STANDARD_STREAM;
use super::check::{self, Report};
use super::file::{Item, Reader};
use crate::store::{Append, Commit, Log, Mark, Store, StreamId};

/// An id that no stream can have. While it has a log, an import has not finished.
const MARKER: StreamId = StreamId(1 << 62);
/// Reading waits for the store after this many bytes or commits.
const IN_FLIGHT_BYTES: usize = 4 << 20;
const IN_FLIGHT_COMMITS: usize = 4096;

pub fn refuse_unfinished(store: &dyn Store) -> anyhow::Result<()> {
    ensure!(!store.ids().contains(&MARKER), "an import into the data directory did not finish; import again");
    Ok(())
}

pub(super) fn open(path: &Path) -> anyhow::Result<Reader<Box<dyn Read>>> {
    Reader::new(if path == STANDARD_STREAM {
        Box::new(io::stdin())
    } else {
        Box::new(BufReader::new(File::open(path)?))
    })
}

pub(super) async fn load(mut source: Reader<impl Read>, store: &dyn Store) -> anyhow::Result<Report> {
    let ids = store.ids();
    if ids.contains(&MARKER) {
        try_join_all(ids.into_iter().filter(|&id| id != MARKER).map(|id| store.remove(id))).await?;
    } else {
        ensure!(ids.is_empty(), "the data directory already holds data; use an empty or a new --data-dir");
        store.commit(commit(Item::Start(Log::State(MARKER), Mark::default()))).await?;
    }

    let (mut in_flight, mut bytes) = (Vec::new(), 0);
    while let Some(item) = source.next()? {
        if let Item::Record(_, record) = &item {
            bytes += record.body.len();
        }
        in_flight.push(store.commit(commit(item)));
        if bytes >= IN_FLIGHT_BYTES || in_flight.len() >= IN_FLIGHT_COMMITS {
            try_join_all(in_flight.drain(..)).await?;
            bytes = 0;
        }
    }
    try_join_all(in_flight).await?;

    let report = check::all(store).await?;
    if let Some(fault) = report.faults().next() {
        bail!("it is damaged: {fault}");
    }
    store.remove(MARKER).await?;
    Ok(report)
}

fn commit(item: Item) -> Commit {
    let (log, append) = match item {
        Item::Start(log, start) => (log, Append { records: Vec::new(), trim_to: Some(start) }),
        Item::Record(log, record) => (log, Append { records: vec![record], trim_to: None }),
    };
    match log {
        Log::State(id) => Commit { id, state: append, outputs: Append::default() },
        Log::Outputs(id) => Commit { id, state: Append::default(), outputs: append },
    }
}

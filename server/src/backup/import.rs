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
use crate::catalogue::records::{Change, LOG, record};
use crate::store::{Append, Commit, Log, Mark, Record, Store, StreamId};

/// An id that no stream can have. While it has a log, an import has not finished.
const MARKER: StreamId = StreamId(1 << 62);
/// A log's records are joined into commits of up to this many bytes or records.
const COMMIT_BYTES: usize = 512 << 10;
const COMMIT_RECORDS: usize = 4096;
/// Reading waits for the store after this many bytes or commits.
const IN_FLIGHT_BYTES: usize = 4 << 20;
const IN_FLIGHT_COMMITS: usize = 1024;

pub async fn refuse_unfinished(store: &dyn Store) -> anyhow::Result<()> {
    ensure!(!store.has(MARKER).await?, "an import into {} did not finish; import again", place(store).0);
    Ok(())
}

/// What to call a store, and how to name an empty one.
fn place(store: &dyn Store) -> (&'static str, &'static str) {
    match store.is_shared() {
        true => ("the cluster", "a new --cluster-name"),
        false => ("the data directory", "an empty or a new --data-dir"),
    }
}

pub(super) fn open(path: &Path) -> anyhow::Result<Reader<Box<dyn Read>>> {
    Reader::new(if path == STANDARD_STREAM {
        Box::new(io::stdin())
    } else {
        Box::new(BufReader::new(File::open(path)?))
    })
}

pub(super) async fn load(mut source: Reader<impl Read>, store: &dyn Store) -> anyhow::Result<Report> {
    let ids = store.ids().await?;
    if ids.contains(&MARKER) {
        try_join_all(ids.into_iter().filter(|&id| id != MARKER).map(|id| store.remove(id))).await?;
    } else {
        let (place, empty) = place(store);
        ensure!(ids.is_empty(), "{place} already holds data; use {empty}");
        store.claim(MARKER).await?;
        store.commit(commit(Log::State(MARKER), Vec::new(), Some(Mark::default()))).await?;
    }

    let (mut in_flight, mut bytes, mut claimed) = (Vec::new(), 0, None);
    let mut next = source.next()?;
    while let Some(item) = next.take() {
        let commit = match item {
            Item::Start(log, start) => {
                if claimed.replace(log.id()) != Some(log.id()) {
                    store.claim(log.id()).await?;
                }
                next = source.next()?;
                commit(log, Vec::new(), Some(start))
            }
            Item::Record(log, first) => {
                let (mut size, mut records) = (first.body.len(), vec![first]);
                loop {
                    match source.next()? {
                        Some(Item::Record(_, record)) if size < COMMIT_BYTES && records.len() < COMMIT_RECORDS => {
                            size += record.body.len();
                            records.push(record);
                        }
                        other => break next = other,
                    }
                }
                bytes += size;
                commit(log, records, None)
            }
        };
        in_flight.push(store.commit(commit));
        if bytes >= IN_FLIGHT_BYTES || in_flight.len() >= IN_FLIGHT_COMMITS {
            try_join_all(in_flight.drain(..)).await?;
            bytes = 0;
        }
    }
    try_join_all(in_flight).await?;

    let mut report = check::all(store).await?;
    if let Some(fault) = report.faults().next() {
        bail!("it is damaged: {fault}");
    }
    // The file's own notes, if it has any, may be from before a time as a single daemon.
    if store.is_shared() && !report.notes.is_empty() {
        let notes = std::mem::take(&mut report.notes).into_iter().map(Change::Note);
        store.commit(commit(LOG, vec![record(store.outline(LOG)?.end.index, notes)], None)).await?;
    }
    store.remove(MARKER).await?;
    Ok(report)
}

fn commit(log: Log, records: Vec<Record>, trim_to: Option<Mark>) -> Commit {
    let append = Append { records, trim_to };
    match log {
        Log::State(id) => Commit { id, state: append, outputs: Append::default() },
        Log::Outputs(id) => Commit { id, state: Append::default(), outputs: append },
    }
}

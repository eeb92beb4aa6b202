//! The one thread that writes: all commits that are waiting share one atomic batch and one sync.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::mpsc;

use tokio::sync::{oneshot, watch};

use super::Database;
use super::index::{Extent, Index};
use super::reader::append_chunk;
use super::rows::{self, CHUNK_BYTES, EXTENT_BYTES};
use crate::store::frames::Framed;
use crate::store::{Log, Mark, StoreError};

/// A group takes no further commits past this size, so that none waits long for the others.
const GROUP_BYTES: usize = 4 << 20;

pub(super) enum Change {
    Append(Vec<Framed>, Option<Mark>),
    Remove,
}

pub(super) struct Job {
    pub changes: Vec<(Log, Change)>,
    /// Dropped unanswered if the commit fails.
    pub done: oneshot::Sender<()>,
}

/// Runs until the store is dropped or fails. After an error sled's state is unknown, so nothing more is written.
pub(super) fn run(database: &Database, queue: &mpsc::Receiver<Job>, failed: &watch::Sender<Option<StoreError>>) {
    while let Ok(first) = queue.recv() {
        if let Err(error) = commit_group(database, std::iter::once(first).chain(queue.try_iter())) {
            failed.send_replace(Some(error));
            return;
        }
    }
}

fn commit_group(database: &Database, jobs: impl Iterator<Item = Job>) -> Result<(), StoreError> {
    let mut group = Group { tree: &database.tree, batch: sled::Batch::default(), tails: HashMap::new(), bytes: 0 };
    let mut waiting = Vec::new();
    for job in jobs {
        let mut index = database.index.lock();
        for (log, change) in job.changes {
            match change {
                Change::Append(records, trim_to) => group.append(&mut index, log, &records, trim_to)?,
                Change::Remove => group.remove(&mut index, log),
            }
        }
        waiting.push(job.done);
        if group.bytes >= GROUP_BYTES {
            break;
        }
    }
    let (commits, slots, heads_sum) = {
        let mut index = database.index.lock();
        index.commits += 1;
        (index.commits, index.slots, index.heads_sum)
    };
    group.put_numbers(vec![rows::META], &[commits, slots, heads_sum.into()]);
    database.tree.apply_batch(group.batch)?;
    database.directory.sync(&database.tree)?;
    // Before anything is confirmed, so that after a kill the note covers all that was.
    database.directory.note_durable(commits)?;
    for done in waiting {
        let _ = done.send(());
    }
    Ok(())
}

struct Group<'a> {
    tree: &'a sled::Db,
    batch: sled::Batch,
    /// The partly filled last chunk of each log that this group has appended to.
    tails: HashMap<Log, Vec<u8>>,
    bytes: usize,
}

impl Group<'_> {
    fn put_numbers(&mut self, key: Vec<u8>, numbers: &[u64]) {
        let value = rows::seal_numbers(&key, numbers);
        self.batch.insert(key, value);
    }

    fn append(
        &mut self,
        index: &mut Index,
        log: Log,
        records: &[Framed],
        trim_to: Option<Mark>,
    ) -> Result<(), StoreError> {
        index.heads_sum ^= index.logs.get(&log).map_or(0, |kept| kept.head_sum(log));
        let kept = index.logs.entry(log).or_default();
        if let Some(start) = trim_to.filter(|_| kept.length == 0 && records.is_empty()) {
            kept.end = start;
        }
        let mut tail = self.tails.remove(&log).unwrap_or_default();
        if tail.is_empty() && !kept.length.is_multiple_of(CHUNK_BYTES) {
            append_chunk(self.tree, log, kept.slot_at(kept.length), kept.length / CHUNK_BYTES, &mut tail)?;
            if tail.len() as u64 != kept.length % CHUNK_BYTES {
                return Err(StoreError::Damaged(format!("the last chunk of {log} has the wrong length")));
            }
        }
        for Framed { header, stored } in records {
            debug_assert_eq!(header.index, kept.end.index);
            let (record, record_at) = (kept.end, kept.length);
            for mut bytes in [&header.encode()[..], stored] {
                while !bytes.is_empty() {
                    if kept.length.is_multiple_of(EXTENT_BYTES) {
                        let slot = index.free.pop_first().unwrap_or(index.slots);
                        index.slots = index.slots.max(slot + 1);
                        let extent = Extent { slot, record, record_at };
                        self.put_numbers(rows::extent_key(log, kept.length / EXTENT_BYTES), &extent.numbers());
                        kept.extents.push_back(extent);
                    }
                    let (fits, rest) = bytes.split_at(bytes.len().min(CHUNK_BYTES as usize - tail.len()));
                    tail.extend_from_slice(fits);
                    (kept.length, bytes) = (kept.length + fits.len() as u64, rest);
                    if tail.len() == CHUNK_BYTES as usize {
                        self.put_last_chunk(log, kept, &tail);
                        tail.clear();
                    }
                }
            }
            kept.end = Mark { index: header.index + header.count, bytes: record.bytes + header.body_bytes };
        }
        if !tail.is_empty() {
            self.put_last_chunk(log, kept, &tail);
            self.tails.insert(log, tail);
        }
        if let Some(start) = trim_to {
            kept.start = start;
            let needed = kept.seek(start.index).map_or(0, |extent| extent.record_at / EXTENT_BYTES);
            for number in kept.first_extent()..needed {
                self.batch.remove(rows::extent_key(log, number));
                index.free.extend(kept.extents.pop_front().map(|extent| extent.slot));
            }
        }
        self.put_numbers(rows::head_key(log), &kept.numbers());
        index.heads_sum ^= kept.head_sum(log);
        Ok(())
    }

    fn put_last_chunk(&mut self, log: Log, kept: &super::index::LogIndex, bytes: &[u8]) {
        let chunk = (kept.length - 1) / CHUNK_BYTES;
        if let Some(extent) = kept.extents.back() {
            self.batch.insert(rows::chunk_key(extent.slot, chunk), rows::seal(&rows::chunk_place(log, chunk), bytes));
            self.bytes += bytes.len();
        }
    }

    fn remove(&mut self, index: &mut Index, log: Log) {
        let Entry::Occupied(entry) = index.logs.entry(log) else { return };
        let gone = entry.remove();
        index.heads_sum ^= gone.head_sum(log);
        for (number, extent) in (gone.first_extent()..).zip(&gone.extents) {
            self.batch.remove(rows::extent_key(log, number));
            index.free.insert(extent.slot);
        }
        self.batch.remove(rows::head_key(log));
        self.tails.remove(&log);
    }
}

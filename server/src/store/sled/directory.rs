//! The data directory: its format version, its lock, and the syncs that sled leaves out.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::{DirBuilderExt, FileExt};
use std::path::Path;

use anyhow::{Context as _, bail};

use super::rows;
use crate::store::StoreError;

/// The format that this version writes, and the newest that it reads.
const FORMAT: u32 = 1;
const FORMAT_FILE: &str = "FORMAT";
/// Becomes the format file once the database is complete. While it is there, nothing has been stored.
const UNFINISHED_FILE: &str = "FORMAT.new";
/// sled's cache only needs the chunks that are being appended to.
const CACHE_BYTES: u64 = 4 << 20;

pub(super) struct Directory {
    /// Locked. It holds the number of a commit that is known to be durable.
    lock: File,
    sled_file: File,
}

impl Directory {
    pub fn open(path: &Path) -> anyhow::Result<(Self, sled::Db)> {
        // Before anything is written, so that a newer directory stays untouched.
        has_format(path)?;
        let absolute = std::path::absolute(path)?;
        let created: Vec<_> = absolute.ancestors().take_while(|folder| !folder.exists()).collect();
        fs::DirBuilder::new().recursive(true).mode(0o700).create(path)?;
        let lock = File::options().read(true).write(true).create(true).truncate(false).open(path.join("lock"))?;
        match lock.try_lock() {
            Err(TryLockError::WouldBlock) => {
                bail!("it is locked by another watermarkd; stop that one or use another --data-dir")
            }
            outcome => outcome.context("cannot lock it")?,
        }

        let (sled_path, is_new) = (path.join("sled"), !has_format(path)?);
        if is_new {
            start_afresh(path, &sled_path)?;
        } else {
            drop_unfinished_snapshots(&sled_path)?;
        }
        let config = sled::Config::new().path(&sled_path).cache_capacity(CACHE_BYTES).flush_every_ms(None);
        let tree = config.open().map_err(StoreError::from)?;
        let directory = Self { lock, sled_file: File::open(sled_path.join("db"))? };

        // A killed daemon may have left a commit in the page cache, and what was recovered is about to be shown.
        directory.sync(&tree)?;
        for synced in [&sled_path.join("conf"), &sled_path] {
            File::open(synced)?.sync_all()?;
        }
        if is_new {
            fs::rename(path.join(UNFINISHED_FILE), path.join(FORMAT_FILE))?;
        }
        for folder in created.iter().filter_map(|folder| folder.parent()).chain([path]) {
            File::open(folder)?.sync_all()?;
        }
        Ok((directory, tree))
    }

    /// sled's own flush does not reach the disk's platter or flash.
    pub fn sync(&self, tree: &sled::Db) -> Result<(), StoreError> {
        tree.flush()?;
        Ok(self.sled_file.sync_data()?)
    }

    /// A file system that cannot tell is taken to have room; if it has none, a commit will say so.
    pub fn free_bytes(&self) -> u64 {
        rustix::fs::fstatvfs(&self.sled_file).map_or(u64::MAX, |disk| disk.f_bavail.saturating_mul(disk.f_frsize))
    }

    /// Notes that this many commits are durable. The note is not synced, so it can only be behind.
    pub fn note_durable(&self, commits: u64) -> io::Result<()> {
        self.lock.write_all_at(&rows::seal(b"lock", &commits.to_le_bytes()), 0)
    }

    /// sled takes damage in its log for a torn write, and silently opens as it was before that.
    pub fn check_nothing_lost(&self, commits: u64) -> Result<(), StoreError> {
        let mut note = [0; 12];
        let read =
            self.lock.read_exact_at(&mut note, 0).ok().and_then(|()| rows::unseal(b"lock", &note)?.try_into().ok());
        match read.map(u64::from_le_bytes) {
            Some(durable) if durable > commits => Err(StoreError::Damaged(format!(
                "sled/db is readable only up to commit {commits} of {durable}; restore a backup, \
                 or delete the file named lock to go on without the rest"
            ))),
            _ => Ok(()),
        }
    }
}

pub(super) fn require_format(path: &Path) -> anyhow::Result<()> {
    if !has_format(path)? {
        bail!("it does not exist, or has no {FORMAT_FILE} file; name a daemon's directory with --data-dir");
    }
    Ok(())
}

/// Whether the directory holds data. Data of an unknown format is an error.
fn has_format(path: &Path) -> anyhow::Result<bool> {
    let text = match fs::read(path.join(FORMAT_FILE)) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(false),
        outcome => outcome?,
    };
    match String::from_utf8_lossy(&text).trim().parse::<u32>() {
        Ok(FORMAT) => Ok(true),
        Ok(newer) if newer > FORMAT => {
            bail!("it has format {newer}, and this version reads up to format {FORMAT}; run a newer watermarkd")
        }
        _ => bail!("its {FORMAT_FILE} file is damaged: it should hold a format number"),
    }
}

fn start_afresh(path: &Path, sled_path: &Path) -> anyhow::Result<()> {
    let unfinished = path.join(UNFINISHED_FILE);
    if sled_path.exists() {
        if !unfinished.exists() {
            bail!("it has a sled folder but no {FORMAT_FILE} file, so it is damaged or not watermarkd's");
        }
        fs::remove_dir_all(sled_path)?;
    }
    let mut file = File::create(unfinished)?;
    writeln!(file, "{FORMAT}")?;
    file.sync_all()?;
    Ok(File::open(path)?.sync_all()?)
}

/// A start that was cut short leaves half a snapshot, which sled would take for corruption.
fn drop_unfinished_snapshots(sled_path: &Path) -> anyhow::Result<()> {
    if !sled_path.join("db").exists() {
        bail!("it is damaged: sled/db is missing; restore a backup");
    }
    for entry in fs::read_dir(sled_path)? {
        let path = entry?.path();
        if path.extension().is_some_and(|extension| extension == "generating") {
            fs::remove_file(path)?;
        }
    }
    Ok(())
}

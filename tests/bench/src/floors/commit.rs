//! A bare commit: one small sled batch, made durable as the daemon makes its own.

use std::fs::File;

use anyhow::Result;
use tempfile::TempDir;

pub struct BareStore {
    tree: sled::Db,
    file: File,
    commits: u64,
    _scratch: TempDir,
}

impl BareStore {
    /// On the same file system as the daemon's data.
    pub fn new() -> Result<Self> {
        let scratch = tempfile::tempdir()?;
        let tree = sled::Config::new().path(scratch.path()).flush_every_ms(None).open()?;
        Ok(Self { tree, file: File::open(scratch.path().join("db"))?, commits: 0, _scratch: scratch })
    }

    pub fn commit(&mut self) -> Result<()> {
        self.commits += 1;
        let mut batch = sled::Batch::default();
        batch.insert("watermark", &self.commits.to_le_bytes());
        self.tree.apply_batch(batch)?;
        self.tree.flush()?;
        Ok(self.file.sync_data()?)
    }
}

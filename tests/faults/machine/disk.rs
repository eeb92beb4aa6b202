//! An ext4 file system in an image file, which can be filled up or lose its power.

use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use tempfile::TempDir;

pub const MIB: u64 = 1 << 20;

/// Dropping it unmounts and removes it.
pub struct Disk(TempDir);

impl Disk {
    pub fn new(bytes: u64) -> Result<Self> {
        ensure!(rustix::process::geteuid().is_root(), "this check mounts a disk image, so it must run as root");
        let disk = Self(tempfile::Builder::new().prefix("watermarkd-disk-").tempdir()?);
        File::create(disk.image())?.set_len(bytes)?;
        fs::create_dir(disk.root())?;
        // No blocks reserved for root, and nothing left for the kernel to write in the background.
        let options = ["-q", "-b", "4096", "-m", "0", "-E", "lazy_itable_init=0,lazy_journal_init=0"];
        run(Command::new("mkfs.ext4").args(options).arg(disk.image()))?;
        disk.mount()?;
        Ok(disk)
    }

    pub fn data_dir(&self) -> PathBuf {
        self.root().join("data")
    }

    /// Forgets all that has not reached the image, as a power cut forgets the page cache. The daemon must have ended.
    pub fn cut_power(&self) -> Result<()> {
        let copy = self.0.path().join("copy");
        let written_at = || fs::metadata(self.image())?.modified();
        // A copy made while the kernel writes would show a state that the disk was never in.
        loop {
            let before = written_at()?;
            run(Command::new("cp").arg("--sparse=always").arg(self.image()).arg(&copy))?;
            if written_at()? == before {
                break;
            }
        }
        run(Command::new("umount").arg(self.root()))?;
        fs::rename(copy, self.image())?;
        self.mount()
    }

    /// Takes up all free space but that much.
    pub fn fill(&self, left_bytes: u64) -> Result<()> {
        let mut ballast = File::options().create(true).append(true).open(self.ballast())?;
        let error = std::iter::repeat_with(|| ballast.write_all(&[0; 4096])).find_map(Result::err);
        ensure!(error.as_ref().is_some_and(|error| error.kind() == ErrorKind::StorageFull), "cannot fill: {error:?}");
        ballast.set_len(ballast.metadata()?.len().saturating_sub(left_bytes))?;
        Ok(ballast.sync_all()?)
    }

    /// Gives back what [`Disk::fill`] took.
    pub fn make_room(&self) -> Result<()> {
        fs::remove_file(self.ballast())?;
        Ok(File::open(self.root())?.sync_all()?)
    }

    /// The long commit interval keeps ext4 from saving, by its own timer, what nobody synced.
    fn mount(&self) -> Result<()> {
        run(Command::new("mount").args(["-o", "loop,commit=300"]).arg(self.image()).arg(self.root()))
    }

    fn image(&self) -> PathBuf {
        self.0.path().join("image")
    }

    fn root(&self) -> PathBuf {
        self.0.path().join("mounted")
    }

    fn ballast(&self) -> PathBuf {
        self.root().join("ballast")
    }
}

impl Drop for Disk {
    fn drop(&mut self) {
        // Lazily, since a daemon that was just killed may still have files open.
        if let Err(error) = run(Command::new("umount").arg("--lazy").arg(self.root())) {
            eprintln!("{error:#}");
        }
    }
}

fn run(command: &mut Command) -> Result<()> {
    let output = command.output().with_context(|| format!("cannot run {command:?}"))?;
    ensure!(output.status.success(), "{command:?} failed: {}", String::from_utf8_lossy(&output.stderr));
    Ok(())
}

//! Power cuts at random moments, and the proof that they would show a missing sync.

use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use watermark_tests::{Daemon, Launch};

use crate::disk::{Disk, MIB};
use crate::rig::witness::Lost;
use crate::rig::{self, Fault, Moment};

struct PowerCut<'a> {
    disk: &'a Disk,
    without_sync: Option<&'a PathBuf>,
}

impl Fault for PowerCut<'_> {
    async fn strike(&mut self, daemon: &mut Daemon, moment: Moment) -> Result<()> {
        daemon.kill().await?;
        // Syncs stay on until the streams exist, so that what goes missing is batches and not the whole directory.
        if let (Some(library), Moment::Running) = (self.without_sync, moment) {
            daemon.reconfigure(|launch| launch.env("LD_PRELOAD", library));
        }
        self.disk.cut_power()
    }
}

pub async fn check(launch: Launch, count: u64, seed: u64, without_sync: Option<PathBuf>) -> Result<String> {
    ensure!(without_sync.iter().all(|library| library.is_file()), "--without-sync: there is no such file");
    let disk = Disk::new(192 * MIB)?;
    let launch = launch.env("WATERMARKD_MIN_FREE_DISK", "0");
    let mut fault = PowerCut { disk: &disk, without_sync: without_sync.as_ref() };
    let outcome = rig::run(&launch, &disk.data_dir(), &mut fault, count, seed).await;
    match (outcome, without_sync) {
        (Ok(tally), None) => Ok(format!("power cuts: {tally}")),
        (Ok(_), Some(_)) => bail!("nothing was lost without syncs, so these power cuts prove nothing"),
        (Err(error), Some(_)) if error.is::<Lost>() => Ok(format!("without syncs, as it must be: {error:#}")),
        (Err(error), _) => Err(error),
    }
}

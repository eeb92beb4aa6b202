//! Kills the real daemon at random moments. The faults that need root or a preloaded library are in `machine/`.

mod rig;

use anyhow::Result;
use watermark_tests::{Daemon, Launch, setting};

use crate::rig::{Fault, Moment};

struct Kill;

impl Fault for Kill {
    async fn strike(&mut self, daemon: &mut Daemon, _: Moment) -> Result<()> {
        daemon.kill().await
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn kills_at_random_moments_change_no_output() -> Result<()> {
    let program = std::env::var_os("WATERMARKD_BIN").unwrap_or(env!("CARGO_BIN_EXE_watermarkd-under-test").into());
    let (kills, seed) = (setting("FAULTS_KILLS", 24)?, setting("FAULTS_SEED", 1)?);
    let scratch = tempfile::tempdir()?;
    let data_dir = scratch.path().join("data");
    println!("kills: {}", rig::run(&Launch::new(program), &data_dir, &mut Kill, kills, seed).await?);
    Ok(())
}

//! Faults of the machine under the daemon. They need root, for loop mounts, or a library to preload, so they are a
//! program that `.ci/run machine-faults` runs and not part of `cargo test`.

mod clock;
mod disk;
mod full_disk;
mod load;
mod power;
#[path = "../rig/mod.rs"]
mod rig;
mod steady;

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use clap::{Parser, Subcommand};
use tokio::signal::unix::{SignalKind, signal};
use watermark_tests::{Launch, PATIENCE};

/// Puts watermarkd through a fault of its machine, and fails if it breaks a promise
#[derive(Parser)]
struct Arguments {
    /// The daemon to test
    daemon: PathBuf,
    #[command(subcommand)]
    check: Check,
}

#[derive(Subcommand)]
enum Check {
    /// Power cuts at random moments lose nothing. Needs root
    PowerCuts {
        #[arg(long, default_value_t = 50)]
        count: u64,
        #[arg(long, default_value_t = 1)]
        seed: u64,
        /// Preload this library, which must turn syncs off, and require that data is lost
        #[arg(long, value_name = "LIBRARY")]
        without_sync: Option<PathBuf>,
    },
    /// A disk that fills up stops the daemon and loses nothing. Needs root
    FullDisk,
    /// Below --min-free-disk, events are refused until there is room. Needs root
    LowDisk,
    /// Steps of the system clock lower no watermark and make no partition idle
    ClockSteps {
        /// The path of libfaketimeMT.so.1
        library: PathBuf,
    },
    /// Disk use stays flat under a steady load
    SteadyLoad,
}

#[tokio::main]
async fn main() -> Result<()> {
    let Arguments { daemon, check } = Arguments::parse();
    let launch = Launch::new(daemon);
    let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    // Dropping the check is what unmounts its disk.
    let report = tokio::select! {
        report = run(check, launch) => report?,
        _ = interrupt.recv() => anyhow::bail!("interrupted"),
        _ = terminate.recv() => anyhow::bail!("terminated"),
    };
    println!("{report}");
    Ok(())
}

async fn run(check: Check, launch: Launch) -> Result<String> {
    match check {
        Check::PowerCuts { count, seed, without_sync } => power::check(launch, count, seed, without_sync).await,
        Check::FullDisk => full_disk::without_limit(launch).await,
        Check::LowDisk => full_disk::with_limit(launch).await,
        Check::ClockSteps { library } => clock::check(launch, &library).await,
        Check::SteadyLoad => steady::check(launch).await,
    }
}

/// Polls until the condition holds.
async fn eventually(what: &str, mut condition: impl AsyncFnMut() -> Result<bool>) -> Result<()> {
    let polling = async {
        while !condition().await? {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        Ok(())
    };
    tokio::time::timeout(PATIENCE, polling).await.with_context(|| format!("waited in vain until {what}"))?
}

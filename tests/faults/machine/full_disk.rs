//! A disk that runs out of room, with and without `--min-free-disk` to see it coming.

use anyhow::{Result, bail, ensure};
use futures_util::TryStreamExt;
use tokio::time::timeout;
use watermark_client::{Client, Code, Error, Output, ReadOptions};
use watermark_tests::{Daemon, Exit, Launch, PATIENCE};

use crate::disk::{Disk, MIB};
use crate::eventually;
use crate::load::{self, EVENTS, PRODUCER, STREAM};

/// Batches enough to use up the room that a check leaves, and too few for outputs to be trimmed.
const MOST_BATCHES: u64 = 80;

/// A daemon on a small disk, and what it has confirmed.
struct Trial {
    daemon: Daemon,
    client: Client,
    disk: Disk,
    confirmed: u64,
    shown: Vec<Output>,
}

pub async fn without_limit(launch: Launch) -> Result<String> {
    let mut trial = Trial::start(launch, "0").await?;
    trial.disk.fill(3 * MIB)?;
    trial.run_into_full_disk().await?;
    let confirmed = trial.confirmed;
    ensure!(confirmed > 0, "the disk was full before anything was confirmed");

    // With no room at all, and with enough to get some way into a start.
    for left_bytes in [0, 8 << 10, MIB] {
        trial.disk.fill(left_bytes)?;
        match trial.restart().await {
            Ok(()) => {
                trial.check_nothing_lost().await?;
                trial.run_into_full_disk().await?;
            }
            Err(_) => check_exit(&trial.daemon.exit().await?)?,
        }
    }

    trial.disk.make_room()?;
    trial.restart().await?;
    trial.check_nothing_lost().await?;
    trial.carry_on().await?;
    Ok(format!("full disk: stopped after {confirmed} batches and at each start while full, and lost nothing"))
}

pub async fn with_limit(launch: Launch) -> Result<String> {
    let mut trial = Trial::start(launch, "32MiB").await?;
    trial.disk.fill(35 * MIB)?;
    let refusal = trial.send_until_refused().await?;
    ensure!(refusal.code() == Code::ResourceExhausted, "the refusal is {refusal}");
    ensure!(refusal.to_string().contains("--min-free-disk"), "the refusal does not name the limit: {refusal}");
    let confirmed = trial.confirmed;
    ensure!(trial.check_nothing_lost().await? == confirmed, "the refused batch was applied");

    trial.disk.make_room()?;
    eventually("events are taken again", async || match trial.send().await {
        Err(error) if error.code() == Code::ResourceExhausted => Ok(false),
        outcome => Ok(outcome.map(|()| true)?),
    })
    .await?;
    trial.carry_on().await?;
    Ok(format!("low disk: refused events after {confirmed} batches, stayed up, and carried on"))
}

fn check_exit(exit: &Exit) -> Result<()> {
    let names_cause = exit.lines.last().is_some_and(|line| line.contains("No space left on device"));
    ensure!(exit.status.code() == Some(1) && names_cause, "the daemon did not fail with the cause: {exit:#?}");
    Ok(())
}

impl Trial {
    async fn start(launch: Launch, min_free: &str) -> Result<Self> {
        let disk = Disk::new(96 * MIB)?;
        let daemon =
            launch.flag("--data-dir", disk.data_dir()).env("WATERMARKD_MIN_FREE_DISK", min_free).start().await?;
        let client = Client::connect(daemon.address()).await?;
        load::create(&client).await?;
        Ok(Self { daemon, client, disk, confirmed: 0, shown: Vec::new() })
    }

    async fn restart(&mut self) -> Result<()> {
        self.daemon.start().await?;
        self.client = Client::connect(self.daemon.address()).await?;
        Ok(())
    }

    /// Sends the first batch that is not confirmed.
    async fn send(&mut self) -> Result<(), Error> {
        let publishing = self.client.publish_as(STREAM, PRODUCER, load::batch(self.confirmed + 1));
        self.shown.extend(timeout(PATIENCE, publishing).await.expect("no answer came in time")?.outputs);
        self.confirmed += 1;
        Ok(())
    }

    async fn send_until_refused(&mut self) -> Result<Error> {
        while self.confirmed < MOST_BATCHES {
            if let Err(error) = self.send().await {
                return Ok(error);
            }
        }
        bail!("more was confirmed than there is room for")
    }

    async fn run_into_full_disk(&mut self) -> Result<()> {
        let refusal = self.send_until_refused().await?;
        ensure!(self.send().await.is_err(), "a batch was confirmed after this error: {refusal}");
        check_exit(&self.daemon.exit().await?)
    }

    /// Returns the number of batches stored. The last may be one whose confirmation never left.
    async fn check_nothing_lost(&self) -> Result<u64> {
        let status = self.client.get_stream(STREAM).await?.status;
        let stored = status.events_rejected;
        ensure!(stored >= self.confirmed, "{} batches were confirmed, and {stored} are left", self.confirmed);
        ensure!(status.events_accepted == stored * EVENTS, "a batch is stored in part: {status:?}");
        let outputs = self.client.subscribe(STREAM, ReadOptions::new().from_offset(1).stop_at_end()).await?;
        let log: Vec<_> = timeout(PATIENCE, outputs.try_collect()).await??;
        let changed = self.shown.iter().find(|shown| log.get(shown.offset as usize - 1) != Some(shown));
        ensure!(changed.is_none(), "output {:?} has changed or is gone", changed.map(|output| output.offset));
        Ok(stored)
    }

    /// Requires that further batches count once each, and outlive a kill.
    async fn carry_on(&mut self) -> Result<()> {
        for _ in 0..10 {
            self.send().await?;
        }
        self.daemon.kill().await?;
        self.restart().await?;
        ensure!(self.check_nothing_lost().await? == self.confirmed, "a batch counted twice");
        Ok(())
    }
}

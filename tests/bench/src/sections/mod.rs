//! The sections of a run, and what they share: a fresh daemon for each measurement, and the record of figures.

pub mod cluster;
pub mod footprint;
pub mod growth;
pub mod latency;
mod throughput;

use std::time::Instant;

use anyhow::{Context, Result};
use watermark_client::Client;
use watermark_tests::{Daemon, Launch};

use crate::figures::{CORES, CPU_S, EVENTS_PER_S, Figures, PEAK_MB};
use crate::load::{self, Counts, Workload};
use crate::options::Options;
use crate::process::{Usage, describe_machine};

pub const SECTIONS: [&str; 6] = ["throughput", "floors", "latency", "footprint", "growth", "cluster"];

struct Bench<'a> {
    options: &'a Options,
    figures: Figures,
    started: Instant,
}

pub async fn run(options: &Options) -> Result<Figures> {
    let figures = Figures { machine: describe_machine()?, scale: options.scale, subjects: Default::default() };
    let mut bench = Bench { options, figures, started: Instant::now() };
    throughput::run(&mut bench).await?;
    latency::run(&mut bench).await.context("latency")?;
    footprint::run(&mut bench).await.context("footprint")?;
    growth::run(&mut bench).await?;
    cluster::run(&mut bench).await.context("cluster")?;
    Ok(bench.figures)
}

impl Bench<'_> {
    /// With its default settings.
    async fn fresh_daemon(&self) -> Result<(Daemon, Client)> {
        let daemon = Launch::new(&self.options.daemon).start().await?;
        let client = Client::connect(daemon.address()).await?;
        Ok((daemon, client))
    }

    /// Shows one measurement, and saves it before the next begins.
    fn record(&mut self, subject: &str, metrics: &[(&str, f64)]) -> Result<()> {
        let shown: Vec<_> = metrics.iter().map(|(metric, value)| format!("{metric}={value:.2}")).collect();
        eprintln!("[{:4} s] {subject}: {}", self.started.elapsed().as_secs(), shown.join(" "));
        metrics.iter().for_each(|&(metric, value)| self.figures.add(subject, metric, value));
        self.figures.write(&self.options.json)
    }

    async fn measure_workload(&mut self, subject: &str, workload: &Workload, expected: Counts) -> Result<()> {
        let (daemon, client) = self.fresh_daemon().await?;
        let streams = load::prepare(&client, workload).await.context(subject.to_owned())?;
        let (before, client_before) = (Usage::of(daemon.pid()?)?, Usage::of(std::process::id())?);
        let elapsed = load::run(&client, streams, expected).await.context(subject.to_owned())?;
        let (after, client_after) = (Usage::of(daemon.pid()?)?, Usage::of(std::process::id())?);
        let events = workload.total_events() as f64;
        let metrics = [
            (EVENTS_PER_S, events / elapsed.as_secs_f64()),
            (PEAK_MB, after.peak_mb),
            (CPU_S, (after.cpu - before.cpu).as_secs_f64()),
            (CORES, after.cores_since(&before, elapsed)),
            ("client_cores", client_after.cores_since(&client_before, elapsed)),
            ("written_bytes_per_event", (after.written - before.written) as f64 / events),
            ("seconds", elapsed.as_secs_f64()),
        ];
        self.record(subject, &metrics)?;
        discard(daemon).await
    }
}

/// Waits for the end, so that the next measurement has the machine to itself.
async fn discard(mut daemon: Daemon) -> Result<()> {
    daemon.kill().await
}

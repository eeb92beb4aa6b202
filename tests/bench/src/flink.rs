//! Runs a workload on real Flink, through `tests/flink/run`.

use std::process::Stdio;

use anyhow::{Context, Result, ensure};
use serde::Deserialize;
use tokio::process::Command;

use crate::figures::{EVENTS_PER_S, Figures};
use crate::load::{Counts, Workload};

pub const SETUPS: [&str; 3] = ["chained", "1", "2"];

const SCRIPT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../flink/run");

/// The line that `Bench.java` prints.
#[derive(Deserialize)]
pub struct Run {
    events: u64,
    results: u64,
    counted: u64,
    pub events_per_s: f64,
    pub peak_rss_kib: u64,
}

/// A wrong count is an error, as it is for the daemon.
pub async fn measure(workload: &Workload, setup: &str, expected: Counts) -> Result<Run> {
    let mut command = Command::new(SCRIPT);
    command.args(["bench", workload.name, &workload.events.to_string(), setup]).stdout(Stdio::piped());
    let output = command.spawn().with_context(|| format!("cannot run {SCRIPT}"))?.wait_with_output().await?;
    ensure!(output.status.success(), "Flink failed ({}); it needs Java 17 and pip, or pass --no-flink", output.status);
    let text = String::from_utf8_lossy(&output.stdout);
    let run: Run = serde_json::from_str(text.lines().last().unwrap_or_default())
        .with_context(|| format!("Flink printed no figures: {text}"))?;
    ensure!(run.events == workload.events, "Flink made {} events, not {}", run.events, workload.events);
    Counts { results: run.results, counted: run.counted }.check(expected).context("Flink's answer is wrong")?;
    Ok(run)
}

pub fn subject(workload: &str, setup: &str) -> String {
    crate::figures::subject(workload, &format!("flink-{setup}"))
}

/// The set-up with the highest median so far.
pub fn best_setup(figures: &Figures, workload: &str) -> Option<&'static str> {
    let speed = |setup| Some((setup, figures.median(&subject(workload, setup), EVENTS_PER_S)?));
    SETUPS.into_iter().filter_map(speed).max_by(|a, b| a.1.total_cmp(&b.1)).map(|(setup, _)| setup)
}

pub fn best_subject(figures: &Figures, workload: &str) -> Option<String> {
    Some(subject(workload, best_setup(figures, workload)?))
}

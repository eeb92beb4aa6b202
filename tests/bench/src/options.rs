//! The command line, and what it selects.

use std::path::PathBuf;

use clap::builder::PossibleValuesParser;
use clap::{Parser, value_parser};

use crate::flink::SETUPS;
use crate::load::WORKLOADS;
use crate::sections::{SECTIONS, cluster, growth};

/// Measures watermarkd beside Flink and beside its floors, checks every count, and prints a Markdown report.
///
/// A wrong count is an error; a missed target is only marked. Data goes under TMPDIR, which should be on a real disk.
#[derive(Parser)]
#[command(name = "tests/bench/run", args_override_self = true)]
pub struct Options {
    /// Runs only these sections, workloads, kinds of growth or parts of the cluster's section.
    #[arg(long, value_name = "NAMES", value_delimiter = ',', value_parser = selectable())]
    pub only: Vec<String>,
    /// How often each measurement is made; footprint, growth and cluster stop at 3.
    #[arg(long, default_value_t = 5, value_parser = value_parser!(u32).range(1..))]
    pub rounds: u32,
    /// The share of the full numbers of events, samples and quiet streams, above 0 and at most 1.
    #[arg(long, default_value_t = 1.0, value_parser = share)]
    pub scale: f64,
    /// Leaves Flink out, so that Java is not needed.
    #[arg(long)]
    pub no_flink: bool,
    /// Flink's set-ups: one thread with no shuffle, or a parallelism.
    #[arg(long, value_name = "NAMES", value_delimiter = ',', value_parser = SETUPS, default_values = SETUPS)]
    pub setups: Vec<String>,
    /// Runs all of Flink's set-ups in every round, and not just the best so far after the first.
    #[arg(long)]
    pub all_setups: bool,
    /// The daemon to measure.
    #[arg(long, value_name = "PATH", default_value = "target/release/watermarkd")]
    pub daemon: PathBuf,
    /// Where the raw figures are written after every measurement.
    #[arg(long, value_name = "FILE", default_value = "target/bench.json")]
    pub json: PathBuf,
    /// Draws throughput and peak memory as SVG.
    #[arg(long, value_name = "FILE")]
    pub chart: Option<PathBuf>,
    /// Measures nothing, and reports on the raw figures of an earlier run.
    #[arg(long, value_name = "FILE")]
    pub report_from: Option<PathBuf>,
    /// How this program starts itself as a second process.
    #[arg(long, hide = true)]
    pub do_nothing_server: bool,
}

impl Options {
    /// Whether any of these names is selected.
    pub fn wants(&self, names: &[&str]) -> bool {
        self.only.is_empty() || self.only.iter().any(|name| names.contains(&name.as_str()))
    }

    /// The rounds of the sections whose figures vary little or whose runs are many.
    pub fn few_rounds(&self) -> u32 {
        self.rounds.min(3)
    }

    pub fn scaled(&self, full: u64, least: u64) -> u64 {
        ((full as f64 * self.scale) as u64).max(least)
    }
}

fn selectable() -> PossibleValuesParser {
    let workloads = WORKLOADS.iter().map(|workload| workload.name);
    let axes = growth::AXES.iter().map(|axis| axis.name);
    PossibleValuesParser::new(SECTIONS.into_iter().chain(workloads).chain(axes).chain(cluster::PARTS))
}

fn share(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|share| *share > 0.0 && *share <= 1.0).ok_or("write a number above 0 and at most 1")
}

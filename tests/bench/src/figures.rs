//! The raw figures of a run: for each subject and metric, one value a round.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

/// Who or what was measured, as the last part of a subject such as `hot/watermarkd`.
pub const DAEMON: &str = "watermarkd";
pub const FLOOR: &str = "floor";

pub const EVENTS_PER_S: &str = "events_per_s";
pub const PEAK_MB: &str = "peak_rss_mb";
pub const CPU_S: &str = "cpu_s";
/// CPU time over elapsed time.
pub const CORES: &str = "cores";

#[derive(Serialize, Deserialize)]
pub struct Figures {
    pub machine: String,
    pub scale: f64,
    pub subjects: BTreeMap<String, BTreeMap<String, Vec<f64>>>,
}

/// One metric over the rounds.
#[derive(Clone, Copy)]
pub struct Summary {
    pub median: f64,
    pub least: f64,
    pub most: f64,
    pub runs: usize,
}

impl Figures {
    pub fn read(path: &Path) -> Result<Self> {
        let read = || anyhow::Ok(serde_json::from_slice(&fs::read(path)?)?);
        read().with_context(|| format!("cannot read the figures in {}", path.display()))
    }

    /// Replaces the file whole, so that an interruption never leaves half of one.
    pub fn write(&self, path: &Path) -> Result<()> {
        let write = || {
            let draft = path.with_added_extension("draft");
            fs::write(&draft, serde_json::to_string_pretty(self)? + "\n")?;
            anyhow::Ok(fs::rename(draft, path)?)
        };
        write().with_context(|| format!("cannot write the figures to {}", path.display()))
    }

    pub fn add(&mut self, subject: &str, metric: &str, value: f64) {
        self.subjects.entry(subject.into()).or_default().entry(metric.into()).or_default().push(value);
    }

    /// `None` if it was not measured.
    pub fn summary(&self, subject: &str, metric: &str) -> Option<Summary> {
        let mut values = self.subjects.get(subject)?.get(metric)?.clone();
        values.sort_by(f64::total_cmp);
        let (least, most) = (*values.first()?, *values.last()?);
        Some(Summary { median: quantile(&mut values, 0.5), least, most, runs: values.len() })
    }

    pub fn median(&self, subject: &str, metric: &str) -> Option<f64> {
        Some(self.summary(subject, metric)?.median)
    }

    /// One subject's median over another's.
    pub fn ratio(&self, subject: &str, other: &str, metric: &str) -> Option<f64> {
        Some(self.median(subject, metric)? / self.median(other, metric)?)
    }
}

pub fn subject(what: &str, who: &str) -> String {
    format!("{what}/{who}")
}

/// Interpolates between the two nearest ranks. There must be a value.
pub fn quantile(values: &mut [f64], share: f64) -> f64 {
    values.sort_by(f64::total_cmp);
    let rank = (values.len() - 1) as f64 * share;
    let (below, above) = (values[rank.floor() as usize], values[rank.ceil() as usize]);
    below + (above - below) * rank.fract()
}

//! The counts that a stream's results must have, worked out from all its events at once, and those that they do have.

use std::time::Duration;

use anyhow::{Result, bail, ensure};
use watermark_client::{OutputKind, Outputs};

use super::workload::{Windows, Workload};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    pub results: u64,
    /// The sum of the results' counts: an event counts in each window that holds it.
    pub counted: u64,
}

impl Counts {
    /// For one stream. No event is late, so watermarks play no part.
    pub fn expected(workload: &Workload) -> Result<Self> {
        let counts = match workload.windows {
            Windows::Tumbling { size } => in_windows(workload, size, size),
            Windows::Sliding { size, slide } => in_windows(workload, size, slide),
            Windows::Session { gap } => in_sessions(workload, gap),
        };
        if let Some(known) = workload.known_results {
            ensure!(counts.results == known, "{} should have {known} results, not {}", workload.name, counts.results);
        }
        Ok(counts)
    }

    /// Reads until the stream is finished.
    pub async fn received(mut outputs: Outputs) -> Result<Self> {
        let mut counts = Self::default();
        while let Some(page) = outputs.next_page().await? {
            for output in page {
                match output.kind {
                    OutputKind::Result(result) => {
                        counts.results += 1;
                        counts.counted += result.count;
                    }
                    OutputKind::Watermark(_) => {}
                    other => bail!("unexpected output: {other:?}"),
                }
            }
        }
        Ok(counts)
    }

    pub fn check(self, expected: Self) -> Result<()> {
        ensure!(self == expected, "got {self:?}, but the events make {expected:?}");
        Ok(())
    }
}

/// `size` is a multiple of `slide`, so a window is named by the last of the slides that it covers.
fn in_windows(workload: &Workload, size: Duration, slide: Duration) -> Counts {
    let (slide_ms, overlap) = (slide.as_millis() as i64, (size.as_millis() / slide.as_millis()) as i64);
    let mut slides_of_key = vec![Vec::new(); workload.keys as usize];
    for sample in (0..workload.events).map(|index| workload.sample(index)) {
        let (slides, slide) = (&mut slides_of_key[sample.key as usize], sample.timestamp_ms.div_euclid(slide_ms));
        if !slides.iter().rev().any(|&seen| seen == slide) {
            slides.push(slide);
        }
    }
    let windows_of = |slides: Vec<i64>| {
        let mut windows: Vec<i64> = slides.into_iter().flat_map(|slide| slide..slide + overlap).collect();
        windows.sort_unstable();
        windows.dedup();
        windows.len() as u64
    };
    Counts { results: slides_of_key.into_iter().map(windows_of).sum(), counted: workload.events * overlap as u64 }
}

fn in_sessions(workload: &Workload, gap: Duration) -> Counts {
    let samples = (0..workload.events).map(|index| workload.sample(index));
    let mut events: Vec<_> = samples.map(|sample| (sample.key, sample.timestamp_ms)).collect();
    events.sort_unstable();
    let sessions = events.chunk_by(|a, b| a.0 == b.0 && b.1 - a.1 <= gap.as_millis() as i64);
    Counts { results: sessions.count() as u64, counted: workload.events }
}

//! How time per event and memory grow when one thing does.

use std::time::Duration;

use anyhow::Result;
use watermark_client::{Punctuation, WatermarkStrategy};

use super::Bench;
use crate::load::{Counts, DISORDER, Form, HOT, SESSION, SESSION_SPACING, Spread, Windows, Workload};

/// One thing that grows.
pub struct Axis {
    pub name: &'static str,
    pub label: &'static str,
    /// The usual size, then the grown one.
    pub sizes: [u32; 2],
    workload: fn(u32) -> Workload,
}

/// The one axis that is about using more cores, and not about ten times the size.
pub const CORES_AXIS: &str = "growth-cores";

const MOST_SESSIONS: u32 = 100_000;
const BASE: Workload = Workload { name: "growth", events: 20_000_000, known_results: None, ..HOT };

pub const AXES: &[Axis] = &[
    Axis {
        name: "growth-keys",
        label: "Keys",
        sizes: [1_000, 10_000],
        // Batches large enough for both sizes to travel with a dictionary.
        workload: |keys| Workload { keys, form: Form::Columns { batch: 32_768 }, ..BASE },
    },
    Axis {
        name: "growth-partitions",
        label: "Partitions, punctuated on every event",
        sizes: [1_000, 10_000],
        workload: |partitions| Workload {
            partitions,
            events: 4_000_000,
            form: Form::Rows { batch: 1_000 },
            strategy: || WatermarkStrategy::for_punctuated(Punctuation::every_event().with_lag(DISORDER)),
            ..BASE
        },
    },
    Axis {
        name: "growth-streams",
        label: "Streams sharing the same events",
        sizes: [10, 100],
        workload: |streams| Workload { streams, events: BASE.events / u64::from(streams), ..BASE },
    },
    Axis {
        name: "growth-overlap",
        label: "`size / slide`",
        sizes: [12, 120],
        // The slide stays, so that both sizes fire equally often.
        workload: |overlap| {
            let slide = Duration::from_secs(1);
            Workload { windows: Windows::Sliding { size: slide * overlap, slide }, ..BASE }
        },
    },
    Axis {
        name: "growth-sessions",
        label: "Open sessions of one key",
        sizes: [MOST_SESSIONS / 10, MOST_SESSIONS],
        workload: |sessions| Workload {
            keys: 1,
            events: 3_000_000,
            spread: Spread::Bursts(sessions),
            strategy: || WatermarkStrategy::for_bounded_out_of_orderness(SESSION_SPACING * MOST_SESSIONS),
            windows: SESSION.windows,
            ..BASE
        },
    },
    Axis {
        name: "growth-length",
        label: "Length of run, in millions of events",
        sizes: [8, 80],
        workload: |millions| Workload { events: u64::from(millions) * 1_000_000, ..BASE },
    },
    Axis {
        name: CORES_AXIS,
        label: "Streams, each with all of `session`",
        sizes: [1, 2],
        // Sessions cost the daemon most for the client's effort, which leaves a core for the second stream.
        workload: |streams| Workload { streams, ..SESSION },
    },
];

impl Axis {
    pub fn subjects(&self) -> [String; 2] {
        self.sizes.map(|size| crate::figures::subject(self.name, &size.to_string()))
    }
}

pub(super) async fn run(bench: &mut Bench<'_>) -> Result<()> {
    let options = bench.options;
    for axis in AXES.iter().filter(|axis| options.wants(&["growth", axis.name])) {
        let workloads = axis.sizes.map(|size| (axis.workload)(size).scaled(options.scale));
        let expected = [Counts::expected(&workloads[0])?, Counts::expected(&workloads[1])?];
        for _ in 0..options.few_rounds() {
            for ((subject, workload), expected) in axis.subjects().iter().zip(&workloads).zip(expected) {
                bench.measure_workload(subject, workload, expected).await?;
            }
        }
    }
    Ok(())
}

//! The four workloads, and their events: the same that `tests/flink/Bench.java` gives Flink.

use std::time::Duration;

/// How far out of order events may be, and so the strategy's bound.
pub const DISORDER: Duration = Duration::from_secs(3);

const FIRST_TIMESTAMP_MS: i64 = 1_700_000_040_000;
const EVENTS_PER_MS: u64 = 100;

#[derive(Clone, Copy)]
pub enum Windows {
    Tumbling { size: Duration },
    Sliding { size: Duration, slide: Duration },
    Session { gap: Duration },
}

#[derive(Clone, Copy)]
pub struct Workload {
    pub name: &'static str,
    pub keys: u32,
    pub windows: Windows,
    pub events: u64,
    /// How many results Flink gives for these events.
    pub results: u64,
}

pub const WORKLOADS: [Workload; 4] = [
    Workload {
        name: "hot",
        keys: 1_000,
        windows: Windows::Tumbling { size: Duration::from_secs(10) },
        events: 29_999_104,
        results: 31_000,
    },
    Workload {
        name: "wide",
        keys: 1_000_000,
        windows: Windows::Tumbling { size: Duration::from_secs(60) },
        events: 11_999_232,
        results: 2_133_275,
    },
    Workload {
        name: "sliding",
        keys: 1_000,
        windows: Windows::Sliding { size: Duration::from_secs(60), slide: Duration::from_secs(5) },
        events: 7_999_488,
        results: 28_000,
    },
    Workload {
        name: "session",
        keys: 100_000,
        windows: Windows::Session { gap: Duration::from_secs(5) },
        events: 4_999_168,
        results: 130_381,
    },
];

pub struct Event {
    pub timestamp_ms: i64,
    /// The N of `key-N`.
    pub key: u32,
    pub value: f64,
}

impl Workload {
    pub fn named(name: &str) -> Option<Self> {
        WORKLOADS.into_iter().find(|workload| workload.name == name)
    }

    #[inline]
    pub fn event(&self, index: u64) -> Event {
        let hash = split_mix_64(index);
        Event {
            timestamp_ms: FIRST_TIMESTAMP_MS + (index / EVENTS_PER_MS) as i64
                - ((hash & 0xFFFF) % DISORDER.as_millis() as u64) as i64,
            key: (hash >> 32) as u32 % self.keys,
            value: f64::from((hash >> 16) as u32 & 0x3FF),
        }
    }

    /// What the counts of all results must add up to: an event counts in each window that holds it.
    pub fn counted(&self) -> u64 {
        match self.windows {
            Windows::Sliding { size, slide } => self.events * (size.as_millis() / slide.as_millis()) as u64,
            Windows::Tumbling { .. } | Windows::Session { .. } => self.events,
        }
    }
}

fn split_mix_64(index: u64) -> u64 {
    let z = (index + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    let z = (z ^ (z >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let z = (z ^ (z >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    z ^ (z >> 31)
}

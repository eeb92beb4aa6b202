//! The workloads, and their events: the same that `tests/flink/Bench.java` gives Flink.

use std::io::Write;
use std::time::Duration;

use watermark_client::{CustomGenerator, JsonField, WatermarkStrategy};

/// How far out of order events may be, and so the strategy's bound.
pub const DISORDER: Duration = Duration::from_secs(3);
/// The distance between the bursts of [`Spread::Bursts`].
pub const SESSION_SPACING: Duration = Duration::from_secs(10);

const FIRST_TIMESTAMP_MS: i64 = 1_700_000_040_000;
const EVENTS_PER_MS: u64 = 100;
/// Flink's source makes events in blocks of this many.
const BLOCK_EVENTS: u64 = 1_024;

#[derive(Clone, Copy)]
pub enum Windows {
    Tumbling { size: Duration },
    Sliding { size: Duration, slide: Duration },
    Session { gap: Duration },
}

/// How events lie over time and keys.
#[derive(Clone, Copy)]
pub enum Spread {
    /// A hundred a millisecond, up to [`DISORDER`] behind, with random keys.
    Steady,
    /// The same times, with the keys in turn.
    KeysInTurn,
    /// Each event falls at random into one of this many bursts, none longer than [`DISORDER`].
    Bursts(u32),
}

/// How events are handed to the client crate.
#[derive(Clone, Copy)]
pub enum Form {
    /// With a dictionary if there are no more keys than a batch has events. Columns carry no partition or payload.
    Columns {
        batch: u32,
    },
    Rows {
        batch: u32,
    },
    /// Plain `send(event)`.
    Single,
}

#[derive(Clone, Copy)]
pub struct Workload {
    pub name: &'static str,
    /// Each stream gets the same events.
    pub streams: u32,
    /// For each stream.
    pub events: u64,
    pub keys: u32,
    /// Declared partitions, which take events in turn. With 0 there is only the unnamed one.
    pub partitions: u32,
    pub spread: Spread,
    pub form: Form,
    /// Appends an event's payload, which is then the only place that has its timestamp.
    pub payload: Option<fn(&Sample, &mut Vec<u8>)>,
    /// It must let no event be late.
    pub strategy: fn() -> WatermarkStrategy,
    pub windows: Windows,
    /// How many results Flink is known to give for exactly these events.
    pub known_results: Option<u64>,
    /// `Bench.java` has a workload of this name.
    pub on_flink: bool,
    /// It is also sent to the do-nothing server.
    pub on_floor: bool,
}

pub const HOT: Workload = Workload {
    name: "hot",
    streams: 1,
    events: 29_999_104,
    keys: 1_000,
    partitions: 0,
    spread: Spread::Steady,
    form: Form::Columns { batch: 8_192 },
    payload: None,
    strategy: || WatermarkStrategy::for_bounded_out_of_orderness(DISORDER),
    windows: Windows::Tumbling { size: Duration::from_secs(10) },
    known_results: Some(31_000),
    on_flink: true,
    on_floor: true,
};

const WIDE: Workload = Workload {
    name: "wide",
    events: 11_999_232,
    keys: 1_000_000,
    windows: Windows::Tumbling { size: Duration::from_secs(60) },
    known_results: Some(2_133_275),
    on_floor: false,
    ..HOT
};

const SLIDING: Workload = Workload {
    name: "sliding",
    events: 7_999_488,
    windows: Windows::Sliding { size: Duration::from_secs(60), slide: Duration::from_secs(5) },
    known_results: Some(28_000),
    on_floor: false,
    ..HOT
};

pub const SESSION: Workload = Workload {
    name: "session",
    events: 4_999_168,
    keys: 100_000,
    windows: Windows::Session { gap: Duration::from_secs(5) },
    known_results: Some(130_381),
    on_floor: false,
    ..HOT
};

/// The bounded generator in CEL, with a maximum of its own, so that an expression runs for every event.
const CEL: Workload = Workload {
    name: "cel",
    events: 7_999_488,
    strategy: || {
        let generator = CustomGenerator::new()
            .state("greatest", i64::MIN)
            .update_state("greatest", "max(state.greatest, ts)")
            .on_periodic_emit(format!("state.greatest - {} - 1", DISORDER.as_millis()));
        WatermarkStrategy::for_generator(generator)
    },
    known_results: None,
    on_flink: false,
    on_floor: false,
    ..HOT
};

/// Rows whose time is the last field of about 60 bytes of JSON.
const JSON: Workload = Workload {
    name: "json",
    events: 3_999_744,
    form: Form::Rows { batch: 1_000 },
    payload: Some(|Sample { timestamp_ms, key, value }, payload| {
        let price = *value as u32;
        write!(payload, r#"{{"symbol":{key},"trade":{{"price":{price},"time":{timestamp_ms}}}}}"#)
            .expect("memory can be written");
    }),
    strategy: || (HOT.strategy)().with_json_timestamp(JsonField::milliseconds("/trade/time")),
    ..CEL
};

/// The throughput section. An entry here is selectable, measured, checked and reported.
pub const WORKLOADS: &[Workload] = &[
    HOT,
    WIDE,
    SLIDING,
    SESSION,
    Workload { name: "hot-rows", form: Form::Rows { batch: 1_000 }, on_flink: false, ..HOT },
    Workload { name: "hot-send", form: Form::Single, on_flink: false, on_floor: false, ..HOT },
    CEL,
    JSON,
];

/// The numbers of one event.
pub struct Sample {
    pub timestamp_ms: i64,
    /// The N of `key-N`.
    pub key: u32,
    pub value: f64,
}

impl Workload {
    /// With only the first part of the events.
    pub fn scaled(self, scale: f64) -> Self {
        let events = ((self.events as f64 * scale) as u64 / BLOCK_EVENTS).max(1) * BLOCK_EVENTS;
        Self { events, known_results: self.known_results.filter(|_| events == self.events), ..self }
    }

    pub fn total_events(&self) -> u64 {
        self.events * u64::from(self.streams)
    }

    #[inline]
    pub fn sample(&self, index: u64) -> Sample {
        let hash = split_mix_64(index);
        let (random, steady_ms) = ((hash >> 32) as u32, index / EVENTS_PER_MS);
        let (time_ms, key) = match self.spread {
            Spread::Steady => (steady_ms, random),
            Spread::KeysInTurn => (steady_ms, index as u32),
            Spread::Bursts(bursts) => (u64::from(random % bursts) * SESSION_SPACING.as_millis() as u64, random),
        };
        Sample {
            timestamp_ms: FIRST_TIMESTAMP_MS + time_ms as i64 - ((hash & 0xFFFF) % DISORDER.as_millis() as u64) as i64,
            key: key % self.keys,
            value: f64::from((hash >> 16) as u32 & 0x3FF),
        }
    }
}

fn split_mix_64(index: u64) -> u64 {
    let z = (index + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    let z = (z ^ (z >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let z = (z ^ (z >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    z ^ (z >> 31)
}

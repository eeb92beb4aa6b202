//! How far out of order a stream's events have been lately, for advice on the bound.

use watermark_proto::v1;

use crate::Damage;
use crate::journal::{Journal, Op, Pack, Unpacker};
use crate::time::to_duration;

/// Eight buckets for each doubling, up to the greatest difference of two timestamps.
const BUCKETS: usize = 8 * 48;
/// At this many events all counts are halved, so that the past fades.
const MEMORY_EVENTS: u64 = 1 << 17;
/// Of a long run of events, one in this many stands for all.
const STRIDE: usize = 16;
/// The shares of late events that there is advice for.
const SHARES: [f64; 5] = [0.1, 0.05, 0.01, 0.001, 0.0];

#[derive(Debug, Default)]
pub(crate) struct Disorder {
    counts: Vec<u32>,
    total: u64,
    unsaved: bool,
}

/// How far an event is behind `max_ms`, its partition's greatest timestamp before it.
#[inline]
pub(crate) fn disorder_ms(max_ms: Option<i64>, timestamp_ms: i64) -> i64 {
    max_ms.map_or(0, |max_ms| (max_ms - timestamp_ms).max(0))
}

#[inline]
fn bucket(disorder_ms: i64) -> usize {
    let shift = (disorder_ms | 8).ilog2() - 3;
    (shift as usize * 8 + (disorder_ms >> shift) as usize).min(BUCKETS - 1)
}

fn greatest_in(bucket: usize) -> i64 {
    let shift = (bucket / 8).saturating_sub(1);
    (((bucket - shift * 8) as i64 + 1) << shift) - 1
}

impl Disorder {
    #[inline]
    pub fn note(&mut self, disorder_ms: i64, weight: usize) {
        let bucket = bucket(disorder_ms);
        if bucket >= self.counts.len() {
            self.counts.resize(bucket + 1, 0);
        }
        self.counts[bucket] += weight as u32;
        (self.total, self.unsaved) = (self.total + weight as u64, true);
        if self.total >= MEMORY_EVENTS {
            self.counts.iter_mut().for_each(|count| *count /= 2);
            self.total = self.counts.iter().copied().map(u64::from).sum();
        }
    }

    /// Notes consecutive events of a partition.
    #[inline]
    pub fn note_all(&mut self, mut max_ms: Option<i64>, timestamps_ms: &[i64]) {
        let stride = if timestamps_ms.len() >= crate::warm::BLOCK { STRIDE } else { 1 };
        for group in timestamps_ms.chunks(stride) {
            // The place varies, by the golden ratio, or disorder that recurs at a fixed period could hide between two.
            let turn = ((self.total / STRIDE as u64) as u32).wrapping_mul(0x9E37_79B9);
            let at = ((u64::from(turn) * group.len() as u64) >> 32) as usize;
            self.note(disorder_ms(max_ms.max(group[..at].iter().copied().max()), group[at]), group.len());
            max_ms = max_ms.max(group.iter().copied().max());
        }
    }

    /// The least bound for each of [`SHARES`], without repeats.
    pub fn advice(&self) -> Vec<v1::BoundAdvice> {
        let (mut advice, mut beyond, mut shares) = (Vec::new(), self.total, SHARES.iter().peekable());
        for (bucket, &count) in self.counts.iter().enumerate().filter(|&(_, &count)| count > 0) {
            beyond -= u64::from(count);
            let late_fraction = beyond as f64 / self.total as f64;
            if std::iter::from_fn(|| shares.next_if(|&&share| late_fraction <= share)).count() > 0 {
                advice.push(v1::BoundAdvice { bound: Some(to_duration(greatest_in(bucket))), late_fraction });
            }
        }
        advice
    }

    /// Writes the counts if they have changed, or for a checkpoint if there are any.
    pub fn save(&mut self, all: bool, journal: &mut Journal) {
        if std::mem::take(&mut self.unsaved) || (all && self.total > 0) {
            let out = journal.entry(Op::Disorder);
            out.index(self.counts.len());
            self.counts.iter().for_each(|&count| out.unsigned(count.into()));
        }
    }

    pub fn unpack(from: &mut Unpacker<'_>) -> Result<Self, Damage> {
        let counts = (0..from.index_below(BUCKETS + 1)?)
            .map(|_| from.index_below(MEMORY_EVENTS as usize).map(|count| count as u32));
        let counts: Vec<_> = counts.collect::<Result<_, _>>()?;
        Ok(Self { total: counts.iter().copied().map(u64::from).sum(), counts, unsaved: false })
    }
}

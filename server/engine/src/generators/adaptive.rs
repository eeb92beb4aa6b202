//! Learns the bound that lets a given share of a partition's events be late.
//!
//! Disorder comes in spells, so the bound is a *scale*, which follows the latest events, times a *ratio*: the quantile
//! of disorder over scale that the target asks for. Disorder above the bound is not quite lateness, since the watermark
//! moves only at emits and never falls, so the share that really is late slowly corrects the quantile's level.
//! Only integers and `+ - * /` are used, which give the same results on every platform.

use crate::Damage;
use crate::journal::{Pack, Unpacker};

/// Events in the scale's two means. The short one follows a spell; the long one keeps a lull from being trusted fully.
const SHORT_EVENTS: u64 = 16;
const LONG_EVENTS: u64 = 4096;
/// A lone straggler counts as at most this many scales, or one bad clock would hold the watermark back for long.
const STRAGGLER_SCALES: f64 = 8.0;
/// Ratios are counted in 1024ths, in four buckets to a doubling, up to 2^31.
const RATIO_ONE: f64 = 1024.0;
const BUCKETS: usize = 160;
/// What an event adds to its bucket: enough to fade smoothly in whole numbers.
const EVENT_WEIGHT: u32 = 1024;
/// The late events too many or too few that change the level by a factor of e.
const CORRECTION_LATE: f64 = 50.0;
/// A correction shows only after the next emit, and swings if it is faster than that. Emits may be far apart, so it is
/// also spread over an eighth of the events seen so far, within these limits.
const CORRECTION_EVENTS: (u64, u64) = (1 << 12, 1 << 18);
/// Rounds in the histogram's memory. They hold about eight late events: the fewest that place the quantile well.
const MEMORY_ROUNDS: u32 = 16;
/// The level stays above a sixteenth of the target, where the histogram has next to nothing left to tell.
const MAX_CAUTION: f64 = 16.0;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Target {
    /// Above 0 and below 1.
    pub late_fraction: f64,
    pub min_bound_ms: i64,
    pub max_bound_ms: i64,
}

impl Target {
    /// Events between reviews: half a late event's worth, but enough to spread the cost and too few to fill a bucket.
    fn round(&self) -> u64 {
        ((0.5 / self.late_fraction) as u64).clamp(16, 1 << 17)
    }
}

/// What one partition has learnt.
#[derive(Debug, Default)]
pub(crate) struct Learner {
    seen: u64,
    /// Finished rounds, and the events left and late in this one.
    rounds: u64,
    left: u64,
    late: u64,
    short_mean_ms: f64,
    long_mean_ms: f64,
    /// The latest disorder above zero. A second straggler in a row is believed.
    previous_ms: f64,
    /// The greatest disorder in this span of `MEMORY_ROUNDS`, and in the one before. More bound than that buys little,
    /// so it is a ceiling, which keeps the bound sane while scale and ratio catch up with a great change.
    peaks_ms: [f64; 2],
    /// The share of ratios that may exceed `ratio`, or zero while too little is known.
    level: f64,
    ratio: f64,
    /// The fading histogram of ratios, as long as the greatest ratio so far needs.
    weights: Vec<u32>,
}

impl Learner {
    /// Takes an event that is `disorder_ms` below the greatest timestamp before it, and perhaps `behind` the watermark.
    #[inline]
    pub fn observe(&mut self, target: &Target, disorder_ms: i64, behind: bool) {
        let (disorder_ms, scale_ms) = (disorder_ms.max(0) as f64, self.scale_ms());
        self.seen += 1;
        self.late += u64::from(behind);
        // A ratio to a scale that has not settled would mislead for long.
        if self.seen > SHORT_EVENTS {
            let bucket = bucket_of((disorder_ms * RATIO_ONE / scale_ms) as u64);
            if bucket >= self.weights.len() {
                self.weights.resize(bucket + 1, 0);
            }
            self.weights[bucket] = self.weights[bucket].saturating_add(EVENT_WEIGHT);
        }
        let mut believed_ms = disorder_ms;
        if disorder_ms > STRAGGLER_SCALES * scale_ms {
            std::hint::cold_path();
            believed_ms = disorder_ms.min(self.previous_ms.max(STRAGGLER_SCALES * scale_ms));
        }
        // This keeps the means of ordered data from fading into subnormal numbers, which are slow.
        believed_ms += 1.0;
        self.short_mean_ms += (believed_ms - self.short_mean_ms) * newest_share(self.seen, SHORT_EVENTS);
        self.long_mean_ms += (believed_ms - self.long_mean_ms) * newest_share(self.seen, LONG_EVENTS);
        self.previous_ms = if disorder_ms > 0.0 { disorder_ms } else { self.previous_ms };
        self.peaks_ms[0] = self.peaks_ms[0].max(disorder_ms);
        self.left = self.left.saturating_sub(1);
        if self.left == 0 {
            self.review(target);
        }
    }

    /// Always within the target's bounds, and the greatest until about `1 / late_fraction` events have been seen.
    pub fn bound_ms(&self, target: &Target) -> i64 {
        let ceiling_ms = self.peaks_ms[0].max(self.peaks_ms[1]);
        let learnt_ms = if self.level > 0.0 { (self.ratio * self.scale_ms()).min(ceiling_ms) as i64 } else { i64::MAX };
        learnt_ms.max(target.min_bound_ms).min(target.max_bound_ms)
    }

    fn scale_ms(&self) -> f64 {
        self.short_mean_ms + self.long_mean_ms + 1.0
    }

    fn review(&mut self, target: &Target) {
        if self.level > 0.0 {
            self.correct_level(target);
        } else if self.seen > 2 * target.round() {
            self.level = target.late_fraction;
        }
        self.ratio = quantile(&self.weights, self.level);
        self.weights.iter_mut().for_each(|weight| *weight -= weight.div_ceil(MEMORY_ROUNDS));
        (self.rounds, self.left, self.late) = (self.rounds + 1, target.round(), 0);
        if self.rounds.is_multiple_of(MEMORY_ROUNDS.into()) {
            self.peaks_ms = [0.0, self.peaks_ms[0]];
        }
    }

    fn correct_level(&mut self, target: &Target) {
        let spare = target.late_fraction * target.round() as f64 - self.late as f64;
        let bound_ms = self.bound_ms(target);
        // A bound at its limit cannot answer, and the correction would only pile up, to be undone later.
        let can_move = if spare > 0.0 { bound_ms > target.min_bound_ms } else { bound_ms < target.max_bound_ms };
        if can_move {
            let events = (self.seen / 8).clamp(CORRECTION_EVENTS.0, CORRECTION_EVENTS.1) as f64;
            let step = (spare / CORRECTION_LATE.max(events * target.late_fraction)).max(-1.0);
            // Close to e^step, and opposite steps cancel, so the level rests only where the target is met on average.
            let level = self.level * (2.0 + step) / (2.0 - step);
            self.level = level.max(target.late_fraction / MAX_CAUTION).min(1.0);
        }
    }

    pub fn pack(&self, out: &mut Vec<u8>) {
        for count in [self.seen, self.rounds, self.left, self.late] {
            out.unsigned(count);
        }
        for value in [self.short_mean_ms, self.long_mean_ms, self.previous_ms, self.level, self.ratio] {
            out.float(value);
        }
        self.peaks_ms.iter().for_each(|&peak_ms| out.float(peak_ms));
        out.index(self.weights.len());
        self.weights.iter().for_each(|&weight| out.unsigned(weight.into()));
    }

    pub fn unpack(from: &mut Unpacker<'_>) -> Result<Self, Damage> {
        const DAMAGE: Damage = Damage("an adaptive bound's state is out of range");
        let (seen, rounds, left, late) = (from.count()?, from.count()?, from.count()?, from.count()?);
        let mut float = || Some(from.float()?).filter(|value| (0.0..1e20).contains(value)).ok_or(DAMAGE);
        let (short_mean_ms, long_mean_ms, previous_ms) = (float()?, float()?, float()?);
        let (level, ratio, peaks_ms) = (float()?, float()?, [float()?, float()?]);
        let weights = (0..from.index_below(BUCKETS + 1)?)
            .map(|_| u32::try_from(from.unsigned()?).map_err(|_| DAMAGE))
            .collect::<Result<_, _>>()?;
        Ok(Self { seen, rounds, left, late, short_mean_ms, long_mean_ms, previous_ms, peaks_ms, level, ratio, weights })
    }
}

/// The newest event's share in a fading mean, which is a plain mean until it has seen `events`.
#[inline]
fn newest_share(seen: u64, events: u64) -> f64 {
    if seen < events { 1.0 / seen as f64 } else { 1.0 / events as f64 }
}

#[inline]
fn bucket_of(ratio: u64) -> usize {
    let shift = (ratio | 4).ilog2() - 2;
    (4 * shift as usize + (ratio >> shift) as usize).min(BUCKETS - 1)
}

fn least_ratio(bucket: usize) -> f64 {
    let bucket = bucket as u64;
    (if bucket < 4 { bucket } else { (4 + bucket % 4) << (bucket / 4 - 1) }) as f64 / RATIO_ONE
}

/// The ratio with `level` of the weight above it, taking each bucket as evenly filled and the first as all zeros.
fn quantile(weights: &[u32], level: f64) -> f64 {
    let mut allowed = level * weights.iter().map(|&weight| u64::from(weight)).sum::<u64>() as f64;
    for (bucket, &weight) in weights.iter().enumerate().skip(1).rev() {
        if f64::from(weight) > allowed {
            let (low, high) = (least_ratio(bucket), least_ratio(bucket + 1));
            return high - (high - low) * allowed / f64::from(weight);
        }
        allowed -= f64::from(weight);
    }
    0.0
}

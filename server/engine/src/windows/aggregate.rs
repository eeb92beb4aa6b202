//! What a window keeps of one value.

use crate::Damage;
use crate::journal::{Journal, Pack, Unpacker};

/// `first` and `last` go by timestamp, and by arrival among equals. It fills one cache line.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
pub(crate) struct Aggregate {
    pub count: u64,
    sum: f64,
    min: f64,
    max: f64,
    first: f64,
    last: f64,
    first_ms: i64,
    last_ms: i64,
}

impl Aggregate {
    pub const EMPTY: Self = Self {
        count: 0,
        sum: 0.0,
        min: f64::INFINITY,
        max: f64::NEG_INFINITY,
        first: 0.0,
        last: 0.0,
        first_ms: i64::MAX,
        last_ms: i64::MIN,
    };

    /// NaN is a missing value.
    #[inline]
    pub fn add(&mut self, timestamp_ms: i64, value: f64) {
        if !value.is_nan() {
            let (first_ms, last_ms) = (timestamp_ms, timestamp_ms);
            self.merge(&Self {
                count: 1,
                sum: value,
                min: value,
                max: value,
                first: value,
                last: value,
                first_ms,
                last_ms,
            });
        }
    }

    /// Takes in events that arrived later, or whose timestamps differ from all of this one's.
    #[inline]
    pub fn merge(&mut self, later: &Self) {
        // Out-of-order events make each of these a coin toss, which a branch would lose half the time.
        use std::hint::select_unpredictable as select;
        self.count = self.count.wrapping_add(later.count);
        self.sum += later.sum;
        self.min = if later.min < self.min { later.min } else { self.min };
        self.max = if later.max > self.max { later.max } else { self.max };
        self.first =
            f64::from_bits(select(later.first_ms < self.first_ms, later.first.to_bits(), self.first.to_bits()));
        self.last = f64::from_bits(select(later.last_ms >= self.last_ms, later.last.to_bits(), self.last.to_bits()));
        self.first_ms = self.first_ms.min(later.first_ms);
        self.last_ms = self.last_ms.max(later.last_ms);
    }

    /// In the order of the API's fields.
    #[inline]
    pub fn figures(&self) -> [f64; 5] {
        [self.sum, self.min, self.max, self.first, self.last]
    }

    #[inline]
    pub fn pack(&self, journal: &mut Journal) {
        journal.bytes.unsigned(self.count);
        match self.count {
            0 => {}
            1 => journal.event(self.first_ms, &[self.first]),
            _ => {
                journal.event(self.first_ms, &self.figures());
                journal.relative_time(self.last_ms);
            }
        }
    }

    #[inline]
    pub fn unpack(from: &mut Unpacker<'_>) -> Result<Self, Damage> {
        let mut aggregate = Self::EMPTY;
        match from.count()? {
            0 => {}
            1 => aggregate.add(from.relative_time()?, from.float()?),
            count => {
                aggregate = Self {
                    count,
                    first_ms: from.relative_time()?,
                    sum: from.float()?,
                    min: from.float()?,
                    max: from.float()?,
                    first: from.float()?,
                    last: from.float()?,
                    last_ms: from.relative_time()?,
                };
            }
        }
        Ok(aggregate)
    }
}

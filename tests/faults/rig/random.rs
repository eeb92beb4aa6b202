//! Seeded numbers, the same on every platform and with every version of every crate.

use std::time::Duration;

/// SplitMix64.
pub struct Random(pub u64);

impl Random {
    pub fn bits(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        mixed ^ (mixed >> 31)
    }

    pub fn below(&mut self, limit: i64) -> i64 {
        (self.bits() % limit as u64) as i64
    }

    pub fn one_in(&mut self, chances: i64) -> bool {
        self.below(chances) == 0
    }

    pub fn part_of(&mut self, whole: Duration) -> Duration {
        whole * self.below(1_000) as u32 / 1_000
    }
}

//! Times written as numbers: what each unit makes of one, and for which numbers it is a likely unit.

use std::ops::Range;

use jiff::civil::{Date, DateTime};

use super::choice::Way;

const DAY_MS: i128 = 86_400_000;
/// A spreadsheet's day numbers for the years 1970 to 2099.
const LIKELY_DAYS: Range<i128> = 25_569..73_051;
/// The first millisecond of the year 10000, and a microsecond in 1978.
const END_MS: i128 = 253_402_300_800_000;
/// Digits beyond these many are dropped from a fraction. They are far below a millisecond in every unit.
const FRACTION_DIGITS: usize = 15;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unit {
    Seconds,
    Milliseconds,
    Microseconds,
    Nanoseconds,
    Excel,
    Excel1904,
    /// Not a count at all, but the digits of a date such as 20130101. These are only ever suggested.
    Digits(&'static str),
}

impl Way for Unit {
    const ALL: &[Self] = &[
        Self::Seconds,
        Self::Milliseconds,
        Self::Microseconds,
        Self::Nanoseconds,
        Self::Excel,
        Self::Excel1904,
        Self::Digits("%Y%m%d"),
        Self::Digits("%Y%m%d%H"),
        Self::Digits("%Y%m%d%H%M"),
        Self::Digits("%Y%m%d%H%M%S"),
    ];
    const FLAG: &str = "--time-format";

    fn name(self) -> &'static str {
        match self {
            Self::Seconds => "s",
            Self::Milliseconds => "ms",
            Self::Microseconds => "us",
            Self::Nanoseconds => "ns",
            Self::Excel => "excel",
            Self::Excel1904 => "excel1904",
            Self::Digits(pattern) => pattern,
        }
    }
}

/// A time that may still need its zone.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Moment {
    Instant(i64),
    Local(DateTime),
}

/// `digits / scale`, exactly: a float would lose the last digits of a time in nanoseconds.
#[derive(Clone, Copy)]
pub struct Decimal {
    digits: i128,
    scale: i128,
    /// Whether an exponent stands in for digits, as in 1.35704E+12.
    pub rounded: bool,
}

impl Decimal {
    /// `None` if it is far too large for a time.
    pub fn parse(plain: &str) -> Option<Self> {
        if let Ok(whole) = plain.parse::<i64>() {
            return Some(Self { digits: whole.into(), scale: 1, rounded: false });
        }
        let (mantissa, exponent) = plain.split_once(['e', 'E']).unwrap_or((plain, "0"));
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let exponent: i32 = exponent.parse().ok()?;
        let fraction = &fraction[..fraction.len().min(FRACTION_DIGITS + exponent.max(0) as usize)];
        let digits: i128 = format!("{whole}{fraction}").parse().ok()?;
        let shift = exponent - fraction.len() as i32;
        let power = 10_i128.checked_pow(shift.unsigned_abs()).filter(|&power| power < 10_i128.pow(25))?;
        let (digits, scale) = if shift > 0 { (digits.checked_mul(power)?, 1) } else { (digits, power) };
        Some(Self { digits, scale, rounded: shift > 0 })
    }

    fn size(self) -> i128 {
        self.digits.saturating_abs() / self.scale
    }

    pub fn is_zero(self) -> bool {
        self.digits == 0
    }

    fn is_whole(self) -> bool {
        self.digits % self.scale == 0
    }
}

impl Unit {
    /// The unit that a column's name ends in, as in `event_ms` or `Time (seconds)`.
    pub fn named_by(column: &str) -> Option<Self> {
        let column = column.trim_end_matches(|character: char| !character.is_alphanumeric());
        let start = column.rfind(|it: char| !it.is_ascii_lowercase()).unwrap_or(0);
        let ending = column[start..].trim_start_matches(|character: char| !character.is_alphabetic());
        let word = column.rsplit(|character: char| !character.is_alphabetic()).next().unwrap_or(column);
        // The ending of timestampMs is a word, and that of TS is not.
        [word, if ending.len() > 1 { ending } else { word }].into_iter().find_map(|word| {
            Some(match word.to_lowercase().as_str() {
                "s" | "sec" | "secs" | "seconds" => Self::Seconds,
                "ms" | "msec" | "msecs" | "millis" | "milliseconds" => Self::Milliseconds,
                "us" | "µs" | "μs" | "usec" | "usecs" | "micros" | "microseconds" => Self::Microseconds,
                "ns" | "nsec" | "nsecs" | "nanos" | "nanoseconds" => Self::Nanoseconds,
                _ => return None,
            })
        })
    }

    /// Counts are rounded down to a millisecond, as the daemon does. Day numbers are rounded to the nearest, because
    /// a spreadsheet cannot hold 10:00 exactly.
    pub fn moment(self, number: Decimal) -> Option<Moment> {
        let Decimal { digits, scale, .. } = number;
        let count = |up: i128, down: i128| i64::try_from(digits.checked_mul(up)?.div_euclid(scale * down)).ok();
        match self {
            Self::Seconds => count(1000, 1).map(Moment::Instant),
            Self::Milliseconds => count(1, 1).map(Moment::Instant),
            Self::Microseconds => count(1, 1000).map(Moment::Instant),
            Self::Nanoseconds => count(1, 1_000_000).map(Moment::Instant),
            Self::Excel => day_number(jiff::civil::date(1899, 12, 30), number),
            Self::Excel1904 => day_number(jiff::civil::date(1904, 1, 1), number),
            Self::Digits(pattern) => date_digits(pattern.len(), number),
        }
    }

    /// Whether anyone would write `number` in this unit. `named` says that the column's name gives it.
    pub fn is_likely(self, number: Decimal, named: bool) -> bool {
        let (size, whole) = (number.size(), number.is_whole());
        let day = LIKELY_DAYS.contains(&size);
        let small = size < 10_i128.pow(8) && (whole || !day);
        match self {
            Self::Seconds => day || (named && small) || (10_i128.pow(8)..10_i128.pow(11)).contains(&size),
            Self::Excel => day,
            Self::Excel1904 => false,
            Self::Digits(_) => whole,
            _ if named && small => true,
            Self::Milliseconds => (whole && size < 10_i128.pow(9)) || (10_i128.pow(10)..END_MS).contains(&size),
            Self::Microseconds => (END_MS..END_MS * 1000).contains(&size),
            Self::Nanoseconds => size >= END_MS * 1000,
        }
    }
}

fn day_number(epoch: Date, Decimal { digits, scale, .. }: Decimal) -> Option<Moment> {
    let round = |step: i128| Some(digits.checked_mul(DAY_MS / step)?.checked_add(scale / 2)?.div_euclid(scale) * step);
    let (exact, second) = (round(1)?, round(1000)?);
    // If the digits written cannot tell the time from a whole second, that is what they were rounded from.
    let ms = if (exact - second).abs().checked_mul(scale)? <= DAY_MS / 2 { second } else { exact };
    let since = jiff::SignedDuration::from_millis(ms.try_into().ok()?);
    DateTime::from(epoch).checked_add(since).ok().map(Moment::Local)
}

/// Each pattern happens to be two characters shorter than the digits that it reads.
fn date_digits(pattern_len: usize, number: Decimal) -> Option<Moment> {
    let padding = 10_i128.pow(12 - pattern_len as u32);
    let digits = i64::try_from((number.digits / number.scale).checked_mul(padding)?).ok()?;
    let year = i16::try_from(digits / 10_i64.pow(10)).ok().filter(|year| (1970..2100).contains(year))?;
    let [month, day, hour, minute, second] = [8, 6, 4, 2, 0].map(|power| (digits / 10_i64.pow(power) % 100) as i8);
    DateTime::new(year, month, day, hour, minute, second, 0).ok().map(Moment::Local)
}

//! The ranges of timestamps and durations, all in milliseconds.

use std::ops::RangeInclusive;

use prost_types::Duration;

use crate::Invalid;

/// The years 1 to 9999.
pub const TIMESTAMPS_MS: RangeInclusive<i64> = -62_135_596_800_000..=253_402_300_799_999;
/// 100 years.
pub const MAX_DURATION_MS: i64 = 36_525 * 86_400_000;

/// Beyond every window's end, yet far enough from the ends of `i64` to add durations to.
pub(crate) const FAR_MS: i64 = 1 << 56;

/// How far a watermark has come, in a form that is safe to calculate with.
pub(crate) fn reach(watermark_ms: Option<i64>) -> i64 {
    watermark_ms.map_or(-FAR_MS, |watermark| watermark.min(FAR_MS))
}

/// Reads a duration that must not be negative. An unset one stays unset.
pub fn duration_ms(field: &str, duration: Option<Duration>) -> Result<Option<i64>, Invalid> {
    match offset_ms(field, duration)? {
        Some(..0) => Err(Invalid::new(field, "must not be negative")),
        ms => Ok(ms),
    }
}

/// Reads a duration that must be set and above zero.
pub(crate) fn positive_ms(field: &str, duration: Option<Duration>) -> Result<i64, Invalid> {
    duration_ms(field, duration)?.filter(|&ms| ms > 0).ok_or_else(|| Invalid::new(field, "must be at least 1 ms"))
}

/// Reads a duration of either sign.
pub(crate) fn offset_ms(field: &str, duration: Option<Duration>) -> Result<Option<i64>, Invalid> {
    let Some(Duration { seconds, nanos }) = duration else { return Ok(None) };
    if nanos.unsigned_abs() > 999_999_999 || seconds.signum() * i64::from(nanos.signum()) < 0 {
        return Err(Invalid::new(
            field,
            "is not a duration: nanos must be below a second and share the sign of seconds",
        ));
    }
    if nanos % 1_000_000 != 0 {
        return Err(Invalid::new(field, "must be whole milliseconds"));
    }
    let ms = seconds.saturating_mul(1000).saturating_add(i64::from(nanos / 1_000_000));
    if !(-MAX_DURATION_MS..=MAX_DURATION_MS).contains(&ms) {
        return Err(Invalid::new(field, "is past the limit of 100 years"));
    }
    Ok(Some(ms))
}

/// The API's form of a duration.
pub fn to_duration(ms: i64) -> Duration {
    Duration { seconds: ms / 1000, nanos: (ms % 1000) as i32 * 1_000_000 }
}

/// A duration for people to read, to its two largest units.
pub(crate) fn spoken(ms: i64) -> String {
    const UNITS: [(i64, &str); 5] = [(86_400_000, "d"), (3_600_000, "h"), (60_000, "min"), (1000, "s"), (1, "ms")];
    let at = UNITS.iter().position(|&(size, _)| ms >= size).unwrap_or(UNITS.len() - 1);
    let (size, unit) = UNITS[at];
    match UNITS.get(at + 1) {
        Some(&(smaller, rest)) if ms % size >= smaller => {
            format!("{} {unit} {} {rest}", ms / size, ms % size / smaller)
        }
        _ => format!("{} {unit}", ms / size),
    }
}

/// Says that a timestamp is out of range, and what was probably meant.
pub(crate) fn out_of_range(timestamp_ms: i64) -> String {
    let cause = match timestamp_ms {
        100_000_000_000_000..10_000_000_000_000_000 => "it looks like microseconds, so divide it by 1,000",
        100_000_000_000_000_000..5_000_000_000_000_000_000 => "it looks like nanoseconds, so divide it by 1,000,000",
        _ => "it may be a placeholder for a missing time",
    };
    format!("{timestamp_ms} ms is outside the years 1 to 9999; {cause}")
}

/// Says that a timestamp is too far ahead of the clock, and what may be wrong.
pub(crate) fn too_far_ahead(timestamp_ms: i64, clock_ms: i64, skew_ms: i64) -> String {
    let ahead_ms = timestamp_ms - clock_ms;
    let cause =
        if ahead_ms <= 14 * 3_600_000 { "local time sent as UTC, or a fast clock" } else { "a wrong clock or unit" };
    format!(
        "{timestamp_ms} ms is {} ahead of the clock, and max_future_skew is {}; the likely cause is {cause}",
        spoken(ahead_ms),
        spoken(skew_ms)
    )
}

/// A time for people to read.
pub(crate) fn dated(time_ms: i64) -> String {
    jiff::Timestamp::from_millisecond(time_ms)
        .map_or_else(|_| time_ms.to_string(), |date| format!("{time_ms} ({date})"))
}

/// Looks up an IANA zone in the data that is built in. The empty name is UTC.
pub(crate) fn time_zone(field: &str, name: &str) -> Result<jiff::tz::TimeZone, Invalid> {
    let zone = if name.is_empty() { Some(jiff::tz::TimeZone::UTC) } else { jiff::tz::TimeZone::get(name).ok() };
    let unknown = || Invalid::new(field, format!("{name:?} is not an IANA zone such as Europe/Berlin"));
    zone.filter(|zone| !zone.is_unknown()).ok_or_else(unknown)
}

/// A date and time that is taken to be in UTC, rounded down to a millisecond.
pub(crate) fn civil_ms(time: jiff::civil::DateTime) -> i64 {
    time.duration_since(jiff::civil::datetime(1970, 1, 1, 0, 0, 0, 0)).as_nanos().div_euclid(1_000_000) as i64
}

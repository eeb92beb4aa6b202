//! Durations and times as users write them, in arguments and in YAML.

use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use jiff::fmt::temporal::Pieces;
use jiff::{Timestamp, civil};

/// The daemon's limit, with leap days to spare.
const LONGEST: Duration = Duration::from_secs(100 * 366 * 86_400);

/// Such as `200ms`, `1.5s` or `1h30m`.
pub fn duration(text: &str) -> Result<Duration> {
    let duration =
        humantime::parse_duration(text).ok().context("write a duration with its unit, such as 3s or 1h30m")?;
    ensure!(duration.subsec_nanos().is_multiple_of(1_000_000), "a duration is whole milliseconds");
    ensure!(duration <= LONGEST, "a duration is at most 100 years");
    Ok(duration)
}

pub fn timeout(text: &str) -> Result<Duration> {
    let timeout = duration(text)?;
    ensure!(!timeout.is_zero(), "a timeout is above zero");
    Ok(timeout)
}

/// A duration for a message of the API. It may have a minus sign; the daemon knows which fields allow that.
pub fn span(text: &str) -> Result<prost_types::Duration> {
    let (sign, size) = text.strip_prefix('-').map_or((1, text), |size| (-1, size));
    let size = prost_types::Duration::try_from(duration(size)?)?;
    Ok(prost_types::Duration { seconds: size.seconds * i64::from(sign), nanos: size.nanos * sign })
}

/// Milliseconds since 1970, from that number, from `now`, or from a date, which is in UTC unless it has an offset.
pub fn time(text: &str) -> Result<i64> {
    if text == "now" {
        return Ok(Timestamp::now().as_millisecond());
    }
    if let Ok(milliseconds) = text.parse() {
        return Ok(milliseconds);
    }
    let Ok(pieces) = Pieces::parse(text) else {
        bail!("write a date such as 2030-01-31, 2030-01-31T12:00:00Z, `now` or milliseconds since 1970");
    };
    let offset = pieces.to_numeric_offset();
    ensure!(offset.is_some() || pieces.time_zone_annotation().is_none(), "give an offset, such as +01:00");
    let local = pieces.date().to_datetime(pieces.time().unwrap_or_default());
    let nanoseconds = local.duration_since(civil::datetime(1970, 1, 1, 0, 0, 0, 0)).as_nanos();
    Ok(i64::try_from(nanoseconds.div_euclid(1_000_000))? - offset.map_or(0, |it| i64::from(it.seconds()) * 1000))
}

/// As [`time`], or `end` for the watermark of a finished stream.
pub fn time_or_end(text: &str) -> Result<i64> {
    if text == "end" { Ok(i64::MAX) } else { time(text) }
}

/// To the API an empty name often means "none" or "all", which an unset shell variable must not ask for.
pub fn name(text: &str) -> Result<String> {
    ensure!(!text.is_empty(), "a name is not empty");
    Ok(text.into())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::show;

    #[test]
    fn a_time_may_be_written_in_many_ways() {
        for text in ["86400000", "1970-01-02", "1970-01-02 00:00", "1970-01-02T00:00:00Z", "1970-01-02T01:00+01:00"] {
            assert_eq!(time(text).unwrap(), 86_400_000, "{text}");
        }
        for text in ["", "end", "01/02/1970", "1970-02-30", "1970-01-02T00:00[Europe/Berlin]"] {
            assert!(time(text).is_err(), "{text}");
        }
    }

    #[test]
    fn what_is_shown_can_be_given_back() {
        for timestamp in [-62_135_596_800_000, -1, 0, 1_700_000_000_120, 253_402_300_799_999, i64::MAX] {
            assert_eq!(time_or_end(&show::date(timestamp)).unwrap(), timestamp);
        }
        for text in ["0s", "200ms", "1h30m", "-1s500ms", "36500d"] {
            assert_eq!(show::proto_duration(Some(span(text).unwrap())), text);
        }
    }

    #[test]
    fn a_duration_needs_a_unit_and_whole_milliseconds() {
        for text in ["", "3", "1us", "-3s", "101years"] {
            assert!(duration(text).is_err(), "{text}");
        }
    }
}

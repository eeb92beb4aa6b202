//! Date text to milliseconds.

use jiff::civil::{DateTime, datetime};
use jiff::fmt::{strtime, temporal};
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};

use crate::time::civil_ms;

#[derive(Debug)]
pub(super) struct Dates {
    /// A strftime pattern; none for RFC 3339.
    pattern: Option<String>,
    zone: TimeZone,
}

impl Dates {
    pub fn new(format: &str, zone: TimeZone) -> Result<Self, String> {
        if format == "rfc3339" {
            return Ok(Self { pattern: None, zone });
        }
        if !format.contains('%') {
            return Err(format!(
                "{format:?} is none of s, ms, us, ns, rfc3339, or a pattern such as %Y-%m-%d %H:%M:%S"
            ));
        }
        // A pattern is good if it can read back a date that it has written.
        let sample =
            TimeZone::UTC.to_zoned_datetime(datetime(2023, 11, 14, 22, 13, 20, 123_000_000)).map_err(reason)?;
        let write = |pattern: &str| strtime::format(pattern, &sample);
        let written = write(format).map_err(|error| {
            let last_good = format.match_indices('%').map(|(at, _)| at).rfind(|&at| write(&format[..at]).is_ok());
            format!("at column {}: {error}", format[..last_good.unwrap_or(0)].chars().count() + 1)
        })?;
        let dates = Self { pattern: Some(format.into()), zone };
        dates
            .read(written.trim())
            .map_err(|why| format!("the pattern cannot read a whole date such as {written:?}: {why}"))?;
        Ok(dates)
    }

    pub fn read(&self, text: &str) -> Result<i64, String> {
        let Some(pattern) = &self.pattern else {
            let pieces = temporal::Pieces::parse(text).map_err(reason)?;
            let time = pieces.time().ok_or("it has no time of day")?;
            return instant_ms(pieces.date().to_datetime(time), pieces.to_numeric_offset(), &self.zone);
        };
        let parts = strtime::parse(pattern.trim(), text).map_err(reason)?;
        if let Some(timestamp) = parts.timestamp() {
            return Ok(timestamp.as_nanosecond().div_euclid(1_000_000) as i64);
        }
        let named = parts.iana_time_zone().map(TimeZone::get).transpose().map_err(reason)?;
        instant_ms(parts.to_datetime().map_err(reason)?, parts.offset(), named.as_ref().unwrap_or(&self.zone))
    }
}

fn reason(error: jiff::Error) -> String {
    error.to_string()
}

fn instant_ms(local: DateTime, offset: Option<Offset>, zone: &TimeZone) -> Result<i64, String> {
    let offset = match offset.ok_or_else(|| zone.to_ambiguous_timestamp(local).offset()) {
        Ok(offset) | Err(AmbiguousOffset::Unambiguous { offset } | AmbiguousOffset::Fold { before: offset, .. }) => {
            offset
        }
        Err(AmbiguousOffset::Gap { .. }) => {
            return Err(format!("the clocks of {} skip that time", zone.iana_name().unwrap_or("the zone")));
        }
    };
    Ok(civil_ms(local) - i64::from(offset.seconds()) * 1000)
}

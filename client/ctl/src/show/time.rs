//! Times and durations as people read them. Each can be given back as an argument.

use std::time::Duration;

use jiff::{SignedDuration, civil};

const EPOCH: civil::DateTime = civil::datetime(1970, 1, 1, 0, 0, 0, 0);

/// RFC 3339 in UTC, with milliseconds if there are any. The watermark of a finished stream is `end`.
pub fn date(timestamp_ms: i64) -> String {
    // Civil time, because jiff's instants stop a day short of the end of the year 9999.
    match EPOCH.checked_add(SignedDuration::from_millis(timestamp_ms)) {
        _ if timestamp_ms == i64::MAX => "end".into(),
        Ok(time) if time.year() < 0 => timestamp_ms.to_string(),
        Ok(time) if time.millisecond() == 0 => format!("{time}Z"),
        Ok(time) => format!("{time:.3}Z"),
        Err(_) => timestamp_ms.to_string(),
    }
}

/// Such as `200ms` or `1h30m`.
pub fn duration(duration: Duration) -> String {
    milliseconds(duration.as_millis().try_into().unwrap_or(i128::MAX))
}

/// As [`duration`]. Unset is zero.
pub fn proto_duration(duration: Option<prost_types::Duration>) -> String {
    let duration = duration.unwrap_or_default();
    milliseconds(i128::from(duration.seconds) * 1000 + i128::from(duration.nanos / 1_000_000))
}

/// Days are the greatest unit, since months and years have no one length.
fn milliseconds(total: i128) -> String {
    let mut text = String::from(if total < 0 { "-" } else { "" });
    let mut rest = total.unsigned_abs();
    for (unit, size) in [("d", 86_400_000), ("h", 3_600_000), ("m", 60_000), ("s", 1000), ("ms", 1)] {
        if rest >= size {
            text += &format!("{}{unit}", rest / size);
            rest %= size;
        }
    }
    if total == 0 { "0s".into() } else { text }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_timestamp_can_be_shown() {
        assert_eq!(date(10_000), "1970-01-01T00:00:10Z");
        assert_eq!(date(-100), "1969-12-31T23:59:59.900Z");
        assert_eq!(date(253_402_300_799_999), "9999-12-31T23:59:59.999Z");
        assert_eq!(date(i64::MAX), "end");
        assert_eq!(date(i64::MIN), i64::MIN.to_string());
    }

    #[test]
    fn a_duration_has_only_the_units_that_it_needs() {
        assert_eq!([0, 200, 5_400_000, -86_401_000].map(milliseconds), ["0s", "200ms", "1h30m", "-1d1s"]);
    }
}

//! A call's deadline, which is in its `grpc-timeout` header.

use std::time::{Duration, Instant};

use http::HeaderMap;

const HEADER: &str = "grpc-timeout";
/// The header has at most eight digits.
const MOST_MS: u128 = 99_999_999;

/// The time that the call has, less a margin in which an answer gets ahead of tonic, which would end it as CANCELLED.
pub fn patience(headers: &HeaderMap) -> Option<Duration> {
    let header = headers.get(HEADER)?.to_str().ok()?;
    let (amount, unit) = header.split_at_checked(header.len().checked_sub(1)?)?;
    let unit = match unit {
        "H" => Duration::from_secs(3600),
        "M" => Duration::from_secs(60),
        "S" => Duration::from_secs(1),
        "m" => Duration::from_millis(1),
        "u" => Duration::from_micros(1),
        "n" => Duration::from_nanos(1),
        _ => return None,
    };
    let time = unit.checked_mul(amount.parse().ok()?)?;
    Some(time - (time / 10).min(Duration::from_millis(10)))
}

/// Takes off the time since the call arrived, before it is handed on.
pub fn shorten(headers: &mut HeaderMap, arrived: Instant) {
    let left_ms = patience(headers).map(|time| time.saturating_sub(arrived.elapsed()).as_millis());
    if let Some(Ok(left)) = left_ms.filter(|&ms| ms <= MOST_MS).map(|ms| format!("{ms}m").try_into()) {
        headers.insert(HEADER, left);
    }
}

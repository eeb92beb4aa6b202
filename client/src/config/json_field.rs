//! Where in a JSON payload the timestamp stands, and how it is written.

use crate::proto;

/// A timestamp in the payload, found by an RFC 6901 pointer such as `/trade/time`. A number since 1970
/// may also be numeric text, and is rounded down to a millisecond.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct JsonField(pub(super) proto::JsonField);

impl JsonField {
    /// Seconds since 1970.
    pub fn seconds(pointer: impl Into<String>) -> Self {
        Self::pattern(pointer, "s")
    }

    /// Milliseconds since 1970.
    pub fn milliseconds(pointer: impl Into<String>) -> Self {
        Self::pattern(pointer, "ms")
    }

    /// Microseconds since 1970.
    pub fn microseconds(pointer: impl Into<String>) -> Self {
        Self::pattern(pointer, "us")
    }

    /// Nanoseconds since 1970.
    pub fn nanoseconds(pointer: impl Into<String>) -> Self {
        Self::pattern(pointer, "ns")
    }

    /// Text such as `2024-03-01T09:30:00Z`.
    pub fn rfc3339(pointer: impl Into<String>) -> Self {
        Self::pattern(pointer, "rfc3339")
    }

    /// Text in a strftime pattern such as `%Y-%m-%d %H:%M:%S`.
    pub fn pattern(pointer: impl Into<String>, pattern: impl Into<String>) -> Self {
        Self(proto::JsonField { pointer: pointer.into(), format: pattern.into(), time_zone: String::new() })
    }

    /// The IANA zone of text that has no offset; UTC by default.
    pub fn in_time_zone(mut self, time_zone: impl Into<String>) -> Self {
        self.0.time_zone = time_zone.into();
        self
    }
}

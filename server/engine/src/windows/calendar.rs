//! Local days, weeks and months.

use std::ops::Range;

use jiff::civil::Date;
use jiff::tz::{AmbiguousOffset, TimeZone};
use jiff::{Timestamp, ToSpan};
use watermark_proto::v1::{self, CalendarUnit};

use crate::Invalid;
use crate::time::{civil_ms, time_zone};

/// After 400 years the calendar repeats, weekdays and so the zones' rules too.
const CYCLE_MS: i64 = 146_097 * 86_400_000;
/// Within this many cycles of 1970 there is no zone history but today's rules, and no end of jiff's range.
const SAFE_CYCLES: i64 = 10;

#[derive(Clone, Debug)]
pub(crate) struct Calendar {
    unit: CalendarUnit,
    zone: TimeZone,
}

impl Calendar {
    pub fn read(calendar: &v1::Calendar) -> Result<Self, Invalid> {
        if calendar.unit() == CalendarUnit::Unspecified {
            return Err(Invalid::new("calendar.unit", "must be a day, a week or a month"));
        }
        Ok(Self { unit: calendar.unit(), zone: time_zone("calendar.time_zone", &calendar.time_zone)? })
    }

    /// The window that holds a time.
    pub fn window_of(&self, time_ms: i64) -> Range<i64> {
        let cycles = time_ms / CYCLE_MS;
        let shift_ms = (cycles - cycles.clamp(-SAFE_CYCLES, SAFE_CYCLES)) * CYCLE_MS;
        let time_ms = time_ms - shift_ms;
        let date = self.zone.to_datetime(Timestamp::from_millisecond(time_ms).unwrap_or_default()).date();
        let (mut first, length) = match self.unit {
            CalendarUnit::Month => (date.first_of_month(), 1.month()),
            CalendarUnit::Week => (date.saturating_sub(date.weekday().to_monday_zero_offset().days()), 7.days()),
            CalendarUnit::Day | CalendarUnit::Unspecified => (date, 1.day()),
        };
        // Where the clocks change across midnight, a time can lie outside the window of its own date.
        while time_ms < self.start_ms(first) {
            first = first.saturating_sub(length);
        }
        while time_ms >= self.start_ms(first.saturating_add(length)) {
            first = first.saturating_add(length);
        }
        self.start_ms(first) + shift_ms..self.start_ms(first.saturating_add(length)) + shift_ms
    }

    /// The first midnight of a date or, if the clocks skip it, when it would have been.
    fn start_ms(&self, date: Date) -> i64 {
        let midnight = date.at(0, 0, 0, 0);
        let (AmbiguousOffset::Unambiguous { offset }
        | AmbiguousOffset::Gap { before: offset, .. }
        | AmbiguousOffset::Fold { before: offset, .. }) = self.zone.to_ambiguous_timestamp(midnight).offset();
        civil_ms(midnight) - i64::from(offset.seconds()) * 1000
    }
}

//! The model's calendar: the local day, week or month around an instant.

use jiff::{Timestamp, ToSpan, civil::Date, tz::TimeZone};
use watermark_proto::v1::{Calendar, CalendarUnit};

use crate::build::DAY;

/// Dates, weekdays and a zone's last rule all repeat after 400 years.
const CYCLE: i64 = 146_097 * DAY;

pub fn span(calendar: &Calendar, timestamp: i64) -> (i64, i64) {
    // jiff stops short of the end of the year 9999.
    let moved = if timestamp > 10 * CYCLE { CYCLE } else { 0 };
    let zone = match calendar.time_zone.as_str() {
        "" => TimeZone::UTC,
        name => TimeZone::get(name).expect("a known zone"),
    };
    let date = zone.to_datetime(Timestamp::from_millisecond(timestamp - moved).expect("an instant")).date();
    let (first, length) = match calendar.unit() {
        CalendarUnit::Day => (date, 1.day()),
        CalendarUnit::Week => (date - date.weekday().to_monday_zero_offset().days(), 1.week()),
        CalendarUnit::Month => (date.first_of_month(), 1.month()),
        CalendarUnit::Unspecified => panic!("a calendar has a unit"),
    };
    let midnight = |date: Date| zone.to_timestamp(date.at(0, 0, 0, 0)).expect("a day").as_millisecond() + moved;
    (midnight(first), midnight(first + length))
}

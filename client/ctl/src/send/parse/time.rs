//! The time column: a number or a date becomes milliseconds since 1970, in the zone given.

use std::str::FromStr;

use jiff::civil::{Date, DateTime};
use jiff::fmt::strtime;
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};

use super::choice::{Choice, Way};
use super::date::{DateOrder, Written};
use super::number::Numbers;
use super::unit::{Decimal, Moment, Unit};
use super::{Cell, bad};
use crate::send::Args;
use crate::send::fault::Fault;
use crate::show;

const EPOCH: DateTime = jiff::civil::datetime(1970, 1, 1, 0, 0, 0, 0);

#[derive(Clone, Debug)]
pub enum TimeFormat {
    Number(Unit),
    Pattern(String),
}

impl FromStr for TimeFormat {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if text.contains('%') {
            return Ok(Self::Pattern(text.into()));
        }
        let unit = Unit::ALL.iter().find(|unit| unit.name() == text);
        unit.map(|&unit| Self::Number(unit)).ok_or("write s, ms, us, ns, excel, excel1904 or a pattern such as %Y%m%d")
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum RepeatedHour {
    Earlier,
    Later,
}

pub struct Times {
    format: Option<TimeFormat>,
    zone: TimeZone,
    repeated_hour: Option<RepeatedHour>,
    numbers: Numbers,
    unit: Choice<Unit>,
    unit_is_named: bool,
    order: Choice<DateOrder>,
    order_is_given: bool,
}

impl Times {
    /// Typed lines have no `column`.
    pub fn new(args: &Args, column: Option<&str>) -> Self {
        let named = column.map_or(Some(Unit::Milliseconds), Unit::named_by);
        let because = if column.is_some() { "the column's name says" } else { "typed lines are in" };
        Self {
            format: args.time_format.clone(),
            zone: args.time_zone.clone(),
            repeated_hour: args.repeated_hour,
            numbers: Numbers::new(args.decimal),
            unit: named.map_or(Choice::new(None), |it| Choice::only(it, format!("{because} {}", it.name()))),
            unit_is_named: named.is_some(),
            order: Choice::new(args.date_order),
            order_is_given: args.date_order.is_some(),
        }
    }

    pub fn read(&mut self, cell: Cell<'_>) -> Result<i64, Fault> {
        let moment = if cell.text.is_empty() {
            return Err(bad("is empty, and an event needs a time"));
        } else if let Some(TimeFormat::Pattern(pattern)) = &self.format {
            by_pattern(pattern, cell.text).map_err(|error| bad(format!("does not fit --time-format: {error}")))?
        } else if !cell.text.contains(':')
            && let Some(plain) = self.numbers.plain(cell)?
        {
            self.number(cell, Decimal::parse(&plain).ok_or_else(|| bad("is out of range"))?)?
        } else {
            self.date(cell)?
        };
        match moment {
            Moment::Instant(ms) => Ok(ms),
            Moment::Local(local) => self.in_zone(local),
        }
    }

    fn number(&mut self, cell: Cell<'_>, number: Decimal) -> Result<Moment, Fault> {
        if let Some(TimeFormat::Number(unit)) = self.format {
            return unit.moment(number).ok_or_else(|| bad("is out of range"));
        }
        if number.rounded && !cell.is_json_number {
            let advice = "may have lost digits in a spreadsheet; save it in full, or accept it with --time-format";
            return Err(Fault::NeedsFlag(advice.into()));
        }
        // It often stands for a missing time, and says nothing about the unit of the others.
        if number.is_zero() {
            return Ok(Moment::Instant(0));
        }
        let named = self.unit_is_named;
        let read = |unit: Unit| unit.is_likely(number, named).then(|| unit.moment(number)).flatten();
        let show = |moment: &Moment| match *moment {
            Moment::Instant(ms) => show::date(ms),
            Moment::Local(local) => local.to_string(),
        };
        let moment = self.unit.read(cell, None, read, show)?;
        moment.ok_or_else(|| Fault::NeedsFlag("is in no likely unit; name it, such as --time-format s".into()))
    }

    fn date(&mut self, cell: Cell<'_>) -> Result<Moment, Fault> {
        let unknown = || bad("is not a time such as 1700000000000 or 2024-01-31T09:30:00Z; see --time-format");
        let written = Written::parse(cell.text).ok_or_else(unknown)?;
        let date = match written.plain_order() {
            Some(order) => written.date(order),
            // Otherwise one slip, such as 31-Apr-13, would turn the whole column round.
            None if !self.order_is_given
                && written.usual_order().is_some_and(|usual| written.date(usual).is_none()) =>
            {
                return Err(bad("is not a day in the calendar if the day comes first; mend it, or give --date-order"));
            }
            None => {
                let show = |date: &Date| date.strftime("%-d %B %Y").to_string();
                self.order.read(cell, written.usual_order(), |order| written.date(order), show)?
            }
        };
        let date = date.ok_or_else(|| bad("is not a day in the calendar"))?;
        let local = date.to_datetime(written.time.unwrap_or_default());
        Ok(match (written.offset, written.time) {
            (Some(offset), _) => Moment::Instant(at_offset(local, offset)),
            (None, Some(_)) => Moment::Local(local),
            // A day has a start also where clocks change at midnight.
            (None, None) => Moment::Instant(at_offset(local, self.offsets(local).0)),
        })
    }

    fn in_zone(&self, local: DateTime) -> Result<i64, Fault> {
        let offset = match (self.offsets(local), self.repeated_hour) {
            ((before, after), _) if before == after => before,
            ((before, after), _) if before < after => {
                return Err(bad("does not exist in the --time-zone, whose clocks skipped that hour"));
            }
            ((before, _), Some(RepeatedHour::Earlier)) => before,
            ((_, after), Some(RepeatedHour::Later)) => after,
            (_, None) => {
                let advice = "occurs twice in the --time-zone; add its offset, or say --repeated-hour earlier or later";
                return Err(Fault::NeedsFlag(advice.into()));
            }
        };
        Ok(at_offset(local, offset))
    }

    /// The offsets before and after a change of the clocks, or the one offset twice.
    fn offsets(&self, local: DateTime) -> (Offset, Offset) {
        match self.zone.to_ambiguous_timestamp(local).offset() {
            AmbiguousOffset::Unambiguous { offset } => (offset, offset),
            AmbiguousOffset::Gap { before, after } | AmbiguousOffset::Fold { before, after } => (before, after),
        }
    }
}

fn at_offset(local: DateTime, offset: Offset) -> i64 {
    local.duration_since(EPOCH).as_nanos().div_euclid(1_000_000) as i64 - i64::from(offset.seconds()) * 1000
}

fn by_pattern(pattern: &str, text: &str) -> Result<Moment, jiff::Error> {
    let parts = strtime::parse(pattern, text)?;
    let instant = match (parts.timestamp(), parts.offset(), parts.iana_time_zone()) {
        (None, None, None) => return parts.to_datetime().map(Moment::Local),
        (None, None, Some(_)) => parts.to_zoned_datetime()?.timestamp(),
        _ => parts.to_timestamp()?,
    };
    Ok(Moment::Instant(instant.as_nanosecond().div_euclid(1_000_000) as i64))
}

#[cfg(test)]
mod tests;

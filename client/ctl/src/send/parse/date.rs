//! Dates written as text, in the forms of ISO 8601, spreadsheets, mail and web logs. Month names are English.

use jiff::civil::{Date, Time};
use jiff::tz::Offset;

use super::choice::Way;

const MONTHS: &str = "january february march april may june july august september october november december";
const WEEKDAYS: &str = "monday tuesday wednesday thursday friday saturday sunday";

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum DateOrder {
    /// Day, month, year
    Dmy,
    /// Month, day, year
    Mdy,
    /// Year, month, day
    Ymd,
}

impl Way for DateOrder {
    const ALL: &[Self] = &[Self::Dmy, Self::Mdy, Self::Ymd];
    const FLAG: &str = "--date-order";

    fn name(self) -> &'static str {
        ["dmy", "mdy", "ymd"][self as usize]
    }
}

/// A date taken apart, before anything is known about the order of its numbers.
pub struct Written<'a> {
    /// Beside a month's name there are only two, and the third is empty.
    numbers: [&'a str; 3],
    month: Option<i8>,
    dotted: bool,
    pub time: Option<Time>,
    pub offset: Option<Offset>,
}

impl<'a> Written<'a> {
    pub fn parse(text: &'a str) -> Option<Self> {
        let mut written = Self { numbers: [""; 3], month: None, dotted: false, time: None, offset: None };
        let (mut rest, mut count) = (Scanner(text), 0);
        loop {
            let gap = rest.take(|it| it.is_whitespace() || matches!(it, '-' | '/' | '.' | ',' | ':'));
            let (number, word) = (rest.digits(), rest.word());
            let complete = count + usize::from(written.month.is_some()) == 3;
            if !number.is_empty() && (complete || rest.0.starts_with(':') && number.len() <= 2 && word.is_empty()) {
                // A sign before it would make it an offset, and the word after it is the time's to read.
                (!gap.ends_with('-')).then_some(())?;
                rest.0 = &text[text.len() - rest.0.len() - word.len()..];
                written.time.replace(rest.time(number)?).is_none().then_some(())?;
                written.offset = rest.offset()?;
                continue;
            }
            if !number.is_empty() {
                *written.numbers.get_mut(count)? = number;
                written.dotted |= count == 1 && gap.starts_with('.');
                count += 1;
            }
            if let Some(month) = place_in(MONTHS, word) {
                written.month.replace(month as i8 + 1).is_none().then_some(())?;
            } else if number.is_empty() && word.is_empty() {
                return (complete && rest.0.is_empty()).then_some(written);
            } else if !is_any(word, &["", "t", "at", "st", "nd", "rd", "th"]) && place_in(WEEKDAYS, word).is_none() {
                return None;
            }
        }
    }

    /// Whether the date says by itself which number is which.
    pub fn plain_order(&self) -> Option<DateOrder> {
        match self.numbers {
            [year, ..] if year.len() == 4 => Some(DateOrder::Ymd),
            [_, year, _] if self.month.is_some() && year.len() == 4 => Some(DateOrder::Dmy),
            _ => None,
        }
    }

    /// Nobody who writes 01.02.2013 or 01-Feb-13 means anything but the first of February.
    pub fn usual_order(&self) -> Option<DateOrder> {
        (self.month.is_some() || (self.dotted && self.numbers[2].len() == 4)).then_some(DateOrder::Dmy)
    }

    pub fn date(&self, order: DateOrder) -> Option<Date> {
        let [first, second, third] = self.numbers;
        let small = |digits: &str| digits.parse::<i8>().ok().filter(|_| digits.len() <= 2);
        let (year, month, day) = match (order, self.month) {
            (DateOrder::Ymd, Some(month)) => (first, month, second),
            (_, Some(month)) => (second, month, first),
            (DateOrder::Dmy, None) => (third, small(second)?, first),
            (DateOrder::Mdy, None) => (third, small(first)?, second),
            (DateOrder::Ymd, None) => (first, small(second)?, third),
        };
        let year = match (year.len(), year.parse().ok()?) {
            (4, year @ 1..) => year,
            // POSIX's rule.
            (2, year @ 69..) => 1900 + year,
            (2, year) => 2000 + year,
            _ => return None,
        };
        Date::new(year, month, small(day)?).ok()
    }
}

/// The text that is still to be read.
#[derive(Clone, Copy)]
struct Scanner<'a>(&'a str);

impl<'a> Scanner<'a> {
    fn take(&mut self, wanted: impl Fn(char) -> bool) -> &'a str {
        let taken;
        (taken, self.0) = self.0.split_at(self.0.find(|it| !wanted(it)).unwrap_or(self.0.len()));
        taken
    }

    fn digits(&mut self) -> &'a str {
        self.take(|it| it.is_ascii_digit())
    }

    fn word(&mut self) -> &'a str {
        self.take(|it| it.is_ascii_alphabetic())
    }

    /// The digits after one of `marks`, if they come next.
    fn after(&mut self, marks: &[char]) -> Option<&'a str> {
        self.0 = self.0.strip_prefix(marks).filter(|rest| rest.starts_with(|it: char| it.is_ascii_digit()))?;
        Some(self.digits())
    }

    /// Takes the next word if it is one of `words`, in any letter case.
    fn skip(&mut self, words: &[&str]) -> bool {
        let mut ahead = Self(self.0.trim_start());
        let found = is_any(ahead.word(), words);
        if found {
            *self = ahead;
        }
        found
    }

    /// The rest of a time of day whose hour has been read.
    fn time(&mut self, hour: &str) -> Option<Time> {
        let (minute, second) = (self.after(&[':']), self.after(&[':']));
        let fraction = second.and_then(|_| self.after(&['.', ','])).unwrap_or("");
        let nanos = fraction.bytes().chain([b'0'; 9]).take(9).fold(0, |sum, digit| sum * 10 + i32::from(digit - b'0'));
        let hour = match (hour.parse().ok()?, self.skip(&["am"]), self.skip(&["pm"])) {
            (hour, false, false) if minute.is_some() => hour,
            (hour @ 1..=12, true, false) => hour % 12,
            (hour @ 1..=12, false, true) => hour % 12 + 12,
            _ => return None,
        };
        Time::new(hour, minute.unwrap_or("0").parse().ok()?, second.unwrap_or("0").parse().ok()?, nanos).ok()
    }

    /// The offset if one comes next; `None` if it is malformed. Other abbreviations than these are left unread, and so
    /// refused: IST alone has three meanings.
    fn offset(&mut self) -> Option<Option<Offset>> {
        let named = self.skip(&["z", "utc", "gmt"]).then_some(Offset::UTC);
        let mut ahead = Self(self.0.trim_start());
        let sign = if ahead.0.starts_with('+') { 1 } else { -1 };
        let Some(digits) = ahead.after(&['+', '-', '\u{2212}']) else { return Some(named) };
        let (hours, minutes) =
            if digits.len() == 4 { digits.split_at(2) } else { (digits, ahead.after(&[':']).unwrap_or("0")) };
        let (hours, minutes): (u8, u8) = (hours.parse().ok()?, minutes.parse().ok().filter(|&minutes| minutes < 60)?);
        let offset = Offset::from_seconds(sign * (i32::from(hours) * 3600 + i32::from(minutes) * 60)).ok()?;
        // RFC 9557 adds the zone's name in brackets, which the offset makes needless.
        self.0 = if ahead.0.starts_with('[') && ahead.0.ends_with(']') { "" } else { ahead.0 };
        Some(Some(offset))
    }
}

fn is_any(word: &str, words: &[&str]) -> bool {
    words.iter().any(|other| word.eq_ignore_ascii_case(other))
}

/// A name may be cut to three letters or more.
fn place_in(names: &str, word: &str) -> Option<usize> {
    let begins = |name: &str| name.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word));
    if word.len() < 3 { None } else { names.split(' ').position(begins) }
}

//! Numbers as people write them, with either decimal mark and with thousands set apart.

use std::borrow::Cow;

use super::choice::{Choice, Evidence, Way};
use super::{Cell, bad};
use crate::send::fault::Fault;

/// What databases, spreadsheets and statistics programs write for no value.
const MISSING: [&str; 8] = ["", "na", "n/a", "#n/a", "nan", "null", "none", "\\n"];

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum DecimalMark {
    /// 1,234.5
    #[value(alias = ".")]
    Point,
    /// 1.234,5
    #[value(alias = ",")]
    Comma,
}

impl Way for DecimalMark {
    const ALL: &[Self] = &[Self::Point, Self::Comma];
    const FLAG: &str = "--decimal";

    fn name(self) -> &'static str {
        if self == Self::Point { "point" } else { "comma" }
    }
}

/// The numbers of one column.
pub struct Numbers {
    mark: Choice<DecimalMark>,
    /// Beside 762, 1.400 may well be a thousand and more, whatever the layout suggests.
    has_whole: bool,
}

impl Numbers {
    pub fn new(flagged: Option<DecimalMark>) -> Self {
        Self { mark: Choice::new(flagged), has_whole: false }
    }

    /// NaN if it is missing.
    pub fn value(&mut self, cell: Cell<'_>) -> Result<f64, Fault> {
        match self.plain(cell)?.and_then(|plain| plain.parse::<f64>().ok()) {
            Some(value) if value.is_finite() => Ok(value),
            Some(_) => Err(bad("is too large")),
            None if MISSING.iter().any(|word| cell.text.eq_ignore_ascii_case(word)) => Ok(f64::NAN),
            None => Err(bad("is not a number")),
        }
    }

    /// The number as Rust and JSON write it, or `None` if the cell holds none.
    pub fn plain<'a>(&mut self, cell: Cell<'a>) -> Result<Option<Cow<'a, str>>, Fault> {
        if is_digits(cell.text.strip_prefix('-').unwrap_or(cell.text)) {
            self.has_whole |= cell.text != "0";
            return Ok(Some(cell.text.into()));
        }
        if cell.is_json_number {
            return Ok(plain(cell.text, DecimalMark::Point));
        }
        let doubted = self.has_whole && cell.evidence == Evidence::Complete;
        let usual = cell.suggests_decimal_point && cell.text.contains('.') && !doubted;
        self.mark.read(cell, usual.then_some(DecimalMark::Point), |mark| plain(cell.text, mark), Cow::to_string)
    }
}

pub fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

fn plain(text: &str, mark: DecimalMark) -> Option<Cow<'_, str>> {
    let mark = if mark == DecimalMark::Point { '.' } else { ',' };
    let (negative, unsigned) = split_sign(text);
    let (mantissa, exponent) = unsigned.split_at(unsigned.find(['e', 'E']).unwrap_or(unsigned.len()));
    let (whole, fraction) = mantissa.split_once(mark).unwrap_or((mantissa, ""));
    let ungrouped = is_digits(whole) || (whole.is_empty() && !fraction.is_empty());
    let sound = (ungrouped || (exponent.is_empty() && is_grouped(whole)))
        && (fraction.is_empty() || is_digits(fraction))
        && (exponent.is_empty() || exponent[1..].parse::<i16>().is_ok());
    if !sound {
        return None;
    }
    if mark == '.' && ungrouped && unsigned.len() == text.len() {
        return Some(text.into());
    }
    let mut plain = String::from(if negative { "-" } else { "" });
    plain.extend(whole.chars().filter(char::is_ascii_digit));
    plain.extend([if fraction.is_empty() { "" } else { "." }, fraction, exponent]);
    Some(plain.into())
}

/// Accounts put a loss in brackets, or its sign last.
fn split_sign(text: &str) -> (bool, &str) {
    let bracketed = || text.strip_prefix('(')?.strip_suffix(')');
    match text.strip_prefix(['-', '\u{2212}']).or_else(bracketed).or_else(|| text.strip_suffix('-')) {
        Some(unsigned) => (true, unsigned),
        None => (false, text.strip_prefix('+').unwrap_or(text)),
    }
}

/// In threes as in 1,234,567, or as in India's 12,34,567.
fn is_grouped(whole: &str) -> bool {
    let separators = ['.', ',', ' ', '\'', '\u{2019}', '\u{a0}', '\u{2009}', '\u{202f}'];
    let Some(separator) = whole.chars().find(|character| separators.contains(character)) else { return false };
    let groups: Vec<&str> = whole.split(separator).collect();
    let [first, middle @ .., last] = &groups[..] else { return false };
    let all_of = |size: usize| first.len() <= size && middle.iter().all(|group| group.len() == size);
    let sized = last.len() == 3 && (all_of(3) || (separator == ',' && all_of(2)));
    sized && !first.starts_with('0') && groups.iter().all(|group| is_digits(group))
}

#[cfg(test)]
mod tests {
    use super::super::cell;
    use super::*;

    #[test]
    fn a_number_with_one_reading_needs_no_flag() {
        let cases = [
            ("1,5", 1.5),
            ("0,125", 0.125),
            ("1234.567", 1234.567),
            ("1.234,5", 1234.5),
            ("1,234.5", 1234.5),
            ("1.234.567", 1_234_567.0),
            ("12,34,567", 1_234_567.0),
            ("1\u{202f}234,5", 1234.5),
            ("1'234", 1234.0),
            ("\u{2212}.5", -0.5),
            ("(12.50)", -12.5),
            ("12,5-", -12.5),
            ("+1,234E+03", 1234.0),
        ];
        for (text, expected) in cases {
            assert_eq!(Numbers::new(None).value(cell(text)), Ok(expected), "{text}");
        }
    }

    #[test]
    fn what_is_not_quite_a_number_is_refused() {
        for text in ["1,2,3", "1.23.456", "12 5", "5%", "$5", "inf", "1e999", "-", ".", "--1", "0x10", "1e", "1,5.0"] {
            assert!(matches!(Numbers::new(None).value(cell(text)), Err(Fault::Bad(_))), "{text}");
        }
    }

    #[test]
    fn one_column_has_one_decimal_mark() {
        let mut numbers = Numbers::new(None);
        assert!(matches!(numbers.value(cell("1.234")), Err(Fault::Ambiguous(_))));
        assert_eq!(numbers.value(cell("0,5")), Ok(0.5));
        assert_eq!(numbers.value(cell("1.234")), Ok(1234.0));
        assert!(matches!(numbers.value(cell("0.5")), Err(Fault::NeedsFlag(_))));
    }
}

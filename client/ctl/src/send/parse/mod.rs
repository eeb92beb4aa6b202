//! Fields to times, keys and numbers. Where a field has several readings, the rest of its column or a flag decides.

mod choice;
mod date;
mod number;
mod time;
mod unit;

pub use self::choice::Evidence;
pub use self::date::DateOrder;
pub use self::number::DecimalMark;
use self::number::Numbers;
use self::time::Times;
pub use self::time::{RepeatedHour, TimeFormat};
use super::fault::Fault;
use super::plan::{KEY, PARTITION, POSITION, Plan, TIME, VALUES};
use super::read::{FieldKind, InputFormat, Row, trim};

/// The daemon's limit for a key or a partition.
const MAX_NAME_BYTES: usize = 1024;

/// What a row says.
#[derive(Default)]
pub struct Parsed {
    pub timestamp_ms: Option<i64>,
    pub key: String,
    pub partition: String,
    pub position: Option<i64>,
    pub values: Vec<f64>,
}

/// A field that is known to be text.
#[derive(Clone, Copy)]
struct Cell<'a> {
    text: &'a str,
    line: u64,
    is_json_number: bool,
    suggests_decimal_point: bool,
    evidence: Evidence,
}

/// Parses rows, and remembers what they have shown about how each column is written.
pub struct Parser {
    pub evidence: Evidence,
    /// Whether each row's text is its payload.
    pub has_payload: bool,
    times: Times,
    values: Vec<Numbers>,
}

impl Parser {
    pub fn new(plan: &Plan, format: InputFormat, evidence: Evidence) -> Self {
        let column = if format == InputFormat::Lines { None } else { Some(plan.column(TIME)) };
        let values = plan.columns[VALUES..].iter().map(|_| Numbers::new(plan.args.decimal)).collect();
        let has_payload = plan.sends_payload && format == InputFormat::Jsonl;
        Self { evidence, has_payload, times: Times::new(&plan.args, column), values }
    }

    /// An ambiguous field does not keep the row's other fields from being read, since they may settle their columns.
    pub fn parse(&mut self, plan: &Plan, row: &Row, suggests_point: bool, parsed: &mut Parsed) -> Result<(), Fault> {
        parsed.values.clear();
        parsed.values.resize(self.values.len(), f64::NAN);
        parsed.key.clear();
        parsed.partition.clear();
        let mut outcome = Ok(());
        for (place, field) in row.fields.iter().enumerate().filter(|(_, field)| field.kind != FieldKind::Absent) {
            let read = text(&field.bytes).and_then(|text| {
                let (is_json_number, evidence) = (field.kind == FieldKind::Number, self.evidence);
                let cell =
                    Cell { text, line: row.line, is_json_number, suggests_decimal_point: suggests_point, evidence };
                self.field(place, cell, parsed)
            });
            match read.map_err(|fault| fault.in_cell(plan.column(place), &field.bytes)) {
                Err(fault @ Fault::Ambiguous(_)) => outcome = outcome.and(Err(fault)),
                other => other?,
            }
        }
        if self.has_payload {
            text(&row.text).map_err(|fault| Fault::NeedsFlag(format!("the line {}", fault.message())))?;
        }
        outcome
    }

    fn field(&mut self, place: usize, cell: Cell<'_>, parsed: &mut Parsed) -> Result<(), Fault> {
        let trimmed = || Cell { text: trim_text(cell.text), ..cell };
        match place {
            KEY | PARTITION if cell.text.len() > MAX_NAME_BYTES => return Err(bad("is longer than 1 KiB")),
            KEY => parsed.key.push_str(cell.text),
            PARTITION => parsed.partition.push_str(cell.text),
            TIME => parsed.timestamp_ms = Some(self.times.read(trimmed())?),
            POSITION => parsed.position = Some(trimmed().text.parse().map_err(|_| bad("is not a whole number"))?),
            _ => parsed.values[place - VALUES] = self.values[place - VALUES].value(trimmed())?,
        }
        Ok(())
    }
}

/// Nothing in a file tells one code page from another, and a wrong guess would make other keys.
fn text(bytes: &[u8]) -> Result<&str, Fault> {
    let advice = "is not text in the encoding used; name the file's own, such as --encoding windows-1252";
    std::str::from_utf8(bytes).map_err(|_| Fault::NeedsFlag(advice.into()))
}

fn trim_text(text: &str) -> &str {
    let trimmed = trim(text.as_bytes());
    if trimmed.len() == text.len() { text } else { std::str::from_utf8(trimmed).unwrap_or(text) }
}

fn bad(problem: impl Into<String>) -> Fault {
    Fault::Bad(problem.into())
}

#[cfg(test)]
fn cell(text: &str) -> Cell<'_> {
    Cell { text, line: 2, is_json_number: false, suggests_decimal_point: false, evidence: Evidence::Complete }
}

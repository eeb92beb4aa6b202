//! Finds a table's header and its delimiter: the first line that, cut by some delimiter, has every wanted column.

use std::io::Read;

use encoding_rs::WINDOWS_1252;

use super::lines::Lines;
use super::names::{Repeated, find_name};
use super::split::{Cells, Quoting};
use super::{PREAMBLE_LINES, Row, is_blank, trim};
use crate::send::fault::{Fault, quoted};
use crate::send::plan::{Plan, TIME, VALUES};

pub const DELIMITERS: [u8; 4] = *b",;\t|";
/// A message lists this many of the columns.
const LISTED: usize = 30;

pub struct Header {
    pub delimiter: u8,
    pub names: Cells,
    /// For each of the plan's columns, its place in a row.
    pub places: Vec<Option<usize>>,
}

/// A line that may be the header.
struct Candidate {
    line: u64,
    header: Header,
    found: usize,
    repeated: Option<usize>,
}

/// Starts with the line in `row`, and leaves there the header or, under `--header`, the first row.
pub fn find(lines: &mut Lines<impl Read>, row: &mut Row, named: Option<u8>, plan: &Plan) -> Result<Header, Fault> {
    let mut delimiters = named.map_or(DELIMITERS.to_vec(), |delimiter| vec![delimiter]);
    if let Some(declared) = declared_delimiter(&row.text) {
        delimiters = vec![named.unwrap_or(declared)];
        while lines.read(&mut row.text)? && is_blank(&row.text) {}
        row.line = lines.number();
    }
    if !plan.args.header.is_empty() {
        return given(&row.text, &delimiters, plan);
    }
    let wanted = plan.columns.iter().flatten().count();
    let mut best: Option<Candidate> = None;
    // The lines since a quote was opened, for a name that has a line break in it.
    let mut unclosed = Vec::new();
    let mut above = Vec::new();
    loop {
        if !unclosed.is_empty() {
            unclosed.push(b'\n');
            unclosed.extend_from_slice(&row.text);
        }
        let mut open = false;
        for text in [&unclosed, &row.text].into_iter().filter(|text| !is_blank(text)) {
            for &delimiter in &delimiters {
                match Candidate::new(text, delimiter, lines.number(), plan) {
                    Ok(it) if best.as_ref().is_none_or(|best| it.beats(best)) => best = Some(it),
                    Err(Quoting::Open) => open = true,
                    _ => {}
                }
            }
        }
        if !open {
            unclosed.clear();
        } else if unclosed.is_empty() {
            unclosed.clone_from(&row.text);
        }
        let complete = best.as_ref().is_some_and(|best| best.found == wanted && !plan.lacks_time());
        if let Some(best) = best.as_ref().filter(|_| complete) {
            row.line = best.line;
            best.check_title(&above)?;
        } else if matches!(trim(&row.text), [b'{', b'"', .., b'}']) {
            row.line = lines.number();
            return Err(Fault::Fatal("JSON Lines start here; remove the lines above".into()));
        } else if !is_blank(&row.text) {
            above.clone_from(&row.text);
        }
        if complete || lines.number() >= PREAMBLE_LINES || !lines.read(&mut row.text)? {
            let best = best.ok_or_else(|| Fault::Fatal("there is no header".into()))?;
            row.line = best.line;
            return best.accept(plan);
        }
    }
}

/// Excel reads a first line such as `sep=;`.
fn declared_delimiter(line: &[u8]) -> Option<u8> {
    let line = line.trim_ascii_start();
    let (word, rest) = line.strip_prefix(b"\"").unwrap_or(line).split_at_checked(4)?;
    let (&delimiter, padding) = rest.split_first()?;
    let padded = trim(padding).iter().all(|&byte| byte == delimiter || byte == b'"');
    (word.eq_ignore_ascii_case(b"sep=") && delimiter.is_ascii() && padded).then_some(delimiter)
}

/// The delimiter is the one that cuts the first row into as many cells as there are names.
fn given(first_row: &[u8], delimiters: &[u8], plan: &Plan) -> Result<Header, Fault> {
    let (names, mut cells) = (&plan.args.header, Cells::default());
    let fits = |&delimiter: &u8| cells.split(first_row, delimiter).is_ok() && cells.len() == names.len();
    let delimiter = delimiters.iter().copied().find(fits).unwrap_or(delimiters[0]);
    let candidate = Candidate::new(names.join(",").as_bytes(), b',', 1, plan)
        .map_err(|_| Fault::Fatal("--header has a quote out of place".into()))?;
    Ok(Header { delimiter, ..candidate.accept(plan)? })
}

impl Candidate {
    fn new(text: &[u8], delimiter: u8, line: u64, plan: &Plan) -> Result<Self, Quoting> {
        let mut names = Cells::default();
        names.split(text, delimiter)?;
        let decoded: Vec<String> = names.iter().map(decode_name).collect();
        let look_up = |wanted: &String| find_name(wanted, decoded.iter().map(String::as_str));
        let outcomes: Vec<_> = plan.columns.iter().map(|column| column.as_ref().map_or(Ok(None), look_up)).collect();
        let found = outcomes.iter().filter(|outcome| !matches!(outcome, Ok(None))).count();
        let repeated = outcomes.iter().position(|outcome| matches!(outcome, Err(Repeated)));
        let places = outcomes.into_iter().map(|outcome| outcome.ok().flatten()).collect();
        Ok(Self { line, header: Header { delimiter, names, places }, found, repeated })
    }

    /// Among lines with as many wanted columns, a title has fewer cells than a header and a row has no more.
    fn beats(&self, other: &Self) -> bool {
        let rank = |it: &Self| (it.found, it.header.names.iter().filter(|name| looks_like_name(name)).count());
        rank(self) > rank(other)
    }

    /// What stands above the header is dropped, so it must not be a row.
    fn check_title(&self, above: &[u8]) -> Result<(), Fault> {
        let (Header { delimiter, names, places }, mut cells) = (&self.header, Cells::default());
        let shaped = cells.split(above, *delimiter).is_ok() && cells.len() == names.len() && cells.filled() > 1;
        let timed = |place| cells.get(place).first().is_some_and(u8::is_ascii_digit);
        if shaped && places[TIME].is_some_and(timed) {
            return Err(Fault::Fatal(format!("{} stands above the header and looks like a row", quoted(above))));
        }
        Ok(())
    }

    fn accept(self, plan: &Plan) -> Result<Header, Fault> {
        let Header { names, places, .. } = &self.header;
        let missing = (0..places.len()).find(|&place| plan.columns[place].is_some() && places[place].is_none());
        let problem = match (self.repeated, missing) {
            _ if plan.lacks_time() => "say with --time-column which column holds the time".into(),
            (Some(place), _) => format!("more than one column is called {:?}", plan.column(place)),
            (None, Some(place)) => {
                let flags = ["--time-column", "--key-column", "--partition-column", "--position-column"];
                let flag = if place < VALUES { flags[place] } else { "--value-column" };
                format!("there is no column {:?} for {flag}", plan.column(place))
            }
            (None, None) => return Ok(self.header),
        };
        let listed: Vec<String> = names.iter().take(LISTED).map(quoted).collect();
        let advice = if names.iter().any(|name| std::str::from_utf8(name).is_err()) {
            "; they are not UTF-8, so name their code page with --encoding"
        } else if !names.iter().take(names.filled()).all(looks_like_name) {
            "; if the file has no header, give one with --header"
        } else if names.len() == 1 {
            "; if there should be more, see --delimiter"
        } else {
            ""
        };
        let more = if names.len() > LISTED { ", ..." } else { "" };
        Err(Fault::Fatal(format!("{problem}; the columns are {}{more}{advice}", listed.join(", "))))
    }
}

/// Guessing the code page is safe here: a wrong guess gives a name that no flag asks for.
fn decode_name(name: &[u8]) -> String {
    std::str::from_utf8(name).map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(name).0.into(), str::to_owned)
}

fn looks_like_name(cell: &[u8]) -> bool {
    cell.first().is_some_and(|byte| !byte.is_ascii_digit())
}

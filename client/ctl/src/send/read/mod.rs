//! Bytes to rows: finds the wanted fields in each kind of input, and leaves their meaning to `parse`.

mod header;
mod json;
mod lines;
mod names;
mod split;
mod table;
mod typed;

use std::io::{self, Read};

pub use self::names::find_name;
use self::{json::JsonLines, lines::Lines, table::Table};
use super::Args;
use super::fault::Fault;
use super::plan::Plan;
use super::source::Input;

/// How far down the header, or the first line that tells the format, may stand.
const PREAMBLE_LINES: u64 = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum InputFormat {
    /// A header and rows, with commas, semicolons, tabs or bars between cells
    Csv,
    /// The same with tabs
    Tsv,
    /// One JSON object a line
    Jsonl,
    /// TIME [KEY [VALUE...]] [@PARTITION]
    Lines,
}

impl InputFormat {
    /// What the flag says, or else the first line that has anything on it.
    pub fn of(input: impl Read, args: &Args) -> io::Result<Self> {
        if let Some(format) = args.input_format {
            return Ok(format);
        }
        let (mut lines, mut line) = (Lines::new(input, args.encoding)?, Vec::new());
        while is_blank(&line) && lines.number() < PREAMBLE_LINES && lines.read(&mut line)? {}
        let line = trim(&line);
        let has_cells = line.iter().any(|byte| header::DELIMITERS.contains(byte));
        Ok(match line {
            [b'{', ..] | [b'['] | [b'[', b'{', ..] => Self::Jsonl,
            _ if args.names_columns() || args.delimiter.is_some() => Self::Csv,
            [b'0'..=b'9' | b'-' | b'#', ..] => Self::Lines,
            _ if has_cells => Self::Csv,
            _ => Self::Lines,
        })
    }
}

/// One record of the input. Its buffers are used again for the next.
#[derive(Default)]
pub struct Row {
    /// Where it starts, from 1.
    pub line: u64,
    /// All of it, decoded.
    pub text: Vec<u8>,
    /// One for each of the plan's columns.
    pub fields: Vec<Field>,
}

/// Bytes, since a file of unknown encoding can still be read if the fields in use are plain.
#[derive(Clone, Default)]
pub struct Field {
    pub bytes: Vec<u8>,
    pub kind: FieldKind,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum FieldKind {
    #[default]
    Absent,
    Text,
    /// A JSON number, whose decimal mark is known.
    Number,
}

impl Field {
    fn set(&mut self, bytes: &[u8], kind: FieldKind) {
        self.bytes.clear();
        self.bytes.extend_from_slice(bytes);
        self.kind = kind;
    }
}

/// What came next.
pub enum Next {
    Row,
    /// An empty row, a header or a comment.
    Nothing,
    End,
}

enum Layout {
    /// A table whose header has not been read.
    Headless,
    Table(Table),
    Json(JsonLines),
    Typed,
}

pub struct Rows<'a> {
    plan: &'a Plan,
    format: InputFormat,
    lines: Lines<Input>,
    layout: Layout,
}

impl<'a> Rows<'a> {
    pub fn new(input: Input, format: InputFormat, plan: &'a Plan) -> io::Result<Self> {
        let layout = match format {
            InputFormat::Csv | InputFormat::Tsv => Layout::Headless,
            InputFormat::Jsonl => Layout::Json(JsonLines::new(plan)),
            InputFormat::Lines => Layout::Typed,
        };
        Ok(Self { plan, format, lines: Lines::new(input, plan.args.encoding)?, layout })
    }

    pub fn read(&mut self, row: &mut Row) -> Result<Next, Fault> {
        let (next, args) = (self.read_any(row)?, &self.plan.args);
        // Its position would make the whole line a duplicate, once its writer has completed it.
        if matches!(next, Next::Row) && self.lines.is_unended && args.position_column.is_some() && !args.finish {
            let advice = "the last line has no end, so it may be half written; end it, give --finish, or leave it to the next run \
                          with --skip-bad-rows";
            return Err(Fault::Bad(advice.into()));
        }
        Ok(next)
    }

    fn read_any(&mut self, row: &mut Row) -> Result<Next, Fault> {
        row.line = self.lines.number() + 1;
        row.fields.resize_with(self.plan.columns.len(), Field::default);
        if !self.lines.read(&mut row.text)? {
            // A failed export leaves such a file, and `--finish` cannot be taken back.
            let empty = matches!(self.layout, Layout::Headless) && self.plan.args.header.is_empty();
            return if empty {
                Err(Fault::Fatal("the input is empty, without even a header".into()))
            } else {
                Ok(Next::End)
            };
        }
        if is_blank(&row.text) {
            return Ok(Next::Nothing);
        }
        match &mut self.layout {
            Layout::Table(table) => table.read(&mut self.lines, row),
            Layout::Json(json) => json.read(self.plan, row),
            Layout::Typed => typed::read(row),
            Layout::Headless => {
                let delimiter = self.plan.args.delimiter.or((self.format == InputFormat::Tsv).then_some(b'\t'));
                let mut table = Table::new(header::find(&mut self.lines, row, delimiter, self.plan)?);
                let has_header = self.plan.args.header.is_empty();
                let next = if has_header { Ok(Next::Nothing) } else { table.read(&mut self.lines, row) };
                self.layout = Layout::Table(table);
                next
            }
        }
    }

    /// Whether the next read may have to wait for input.
    pub fn is_drained(&self) -> bool {
        self.lines.is_drained()
    }

    /// Whether the layout all but rules out decimal commas.
    pub fn suggests_decimal_point(&self) -> bool {
        !matches!(&self.layout, Layout::Table(table) if table.delimiter() != b',')
    }

    /// A wanted field that no row so far has had.
    pub fn never_seen(&self) -> Option<&str> {
        let Layout::Json(json) = &self.layout else { return None };
        json.never_seen().map(|place| self.plan.column(place))
    }
}

fn is_blank(line: &[u8]) -> bool {
    // DOS ends a file with Ctrl-Z.
    matches!(trim(line), b"" | b"\x1a")
}

/// Without the padding that people and programs leave: white space, no-break and zero-width spaces, byte-order marks.
pub fn trim(bytes: &[u8]) -> &[u8] {
    let bytes = bytes.trim_ascii();
    if bytes.first().is_none_or(u8::is_ascii) && bytes.last().is_none_or(u8::is_ascii) {
        return bytes;
    }
    let pads = |character: char| character.is_whitespace() || matches!(character, '\u{200b}' | '\u{feff}');
    std::str::from_utf8(bytes).map_or(bytes, |text| text.trim_matches(pads).as_bytes())
}

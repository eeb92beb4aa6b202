//! The arguments of `send`.

use std::path::PathBuf;
use std::time::Duration;

use encoding_rs::Encoding;
use jiff::fmt::temporal::DateTimeParser;
use jiff::tz::TimeZone;

use super::parse::{DateOrder, DecimalMark, RepeatedHour, TimeFormat};
use super::read::InputFormat;

#[derive(Clone, Debug, clap::Args)]
#[group(id = "send")]
pub struct Args {
    /// The stream to send to
    #[arg(value_parser = crate::parse::name)]
    pub(super) stream: String,
    /// CSV, TSV, JSON Lines, or lines of `TIME [KEY [VALUE...]] [@PARTITION]`; `-` or none is standard input
    pub(super) file: Option<PathBuf>,

    /// End the stream for good once all is sent, which fires every window
    #[arg(long)]
    pub(super) finish: bool,
    /// Send rows as they come, for a pipe that does not end; running it again then counts them again
    #[arg(long)]
    pub(super) follow: bool,
    /// Print the stream's outputs as they come, as is done for typed lines
    #[arg(long)]
    pub(super) show: bool,
    /// Name the rows that cannot be read, and send the others
    #[arg(long)]
    pub(super) skip_bad_rows: bool,
    /// Count a file anew although it was sent before; the same label again resumes that send
    #[arg(long, value_name = "LABEL", conflicts_with = "follow", value_parser = crate::parse::name)]
    pub(super) id: Option<String>,
    /// How long to wait for a daemon that goes away or lacks room
    #[arg(long, value_name = "DURATION", default_value = "1m", value_parser = crate::parse::duration)]
    pub(super) give_up_after: Duration,

    /// When each event happened
    #[arg(long, value_name = "COLUMN", help_heading = "Columns")]
    pub(super) time_column: Option<String>,
    /// What windows group events by [default: the empty key]
    #[arg(long, value_name = "COLUMN", help_heading = "Columns")]
    pub(super) key_column: Option<String>,
    /// The part of the source that each came from [default: the empty partition]
    #[arg(long, value_name = "COLUMN", help_heading = "Columns")]
    pub(super) partition_column: Option<String>,
    /// A number to aggregate; repeat it for each of the stream's values [default: the columns of their names]
    #[arg(long = "value-column", value_name = "[NAME=]COLUMN", help_heading = "Columns")]
    pub(super) value_columns: Vec<String>,
    /// A whole number that rises within each partition; a row at or below the stored one is a duplicate
    #[arg(long, value_name = "COLUMN", help_heading = "Columns")]
    pub(super) position_column: Option<String>,
    /// The names of the columns, for a file that has no header
    #[arg(long, value_name = "NAME,...", value_delimiter = ',', help_heading = "Columns")]
    pub(super) header: Vec<String>,

    /// The kind of input [default: detected]
    #[arg(long, value_name = "FORMAT", help_heading = "Reading")]
    pub(super) input_format: Option<InputFormat>,
    /// Such as windows-1252 or shift_jis [default: UTF-8 or UTF-16, detected]
    #[arg(long, value_name = "NAME", value_parser = encoding, help_heading = "Reading")]
    pub(super) encoding: Option<&'static Encoding>,
    /// What separates cells: one character, or `tab` [default: detected]
    #[arg(long, value_name = "CHARACTER", value_parser = delimiter, help_heading = "Reading")]
    pub(super) delimiter: Option<u8>,
    /// The decimal mark; the other one may group thousands [default: detected]
    #[arg(long, value_name = "MARK", help_heading = "Reading")]
    pub(super) decimal: Option<DecimalMark>,
    /// s, ms, us or ns since 1970; excel or excel1904 for day numbers; or a pattern such as %Y%m%d [default: detected]
    #[arg(long, value_name = "FORMAT", help_heading = "Reading")]
    pub(super) time_format: Option<TimeFormat>,
    /// The order of day, month and year in a date such as 01/02/03 [default: detected]
    #[arg(long, value_name = "ORDER", help_heading = "Reading")]
    pub(super) date_order: Option<DateOrder>,
    /// The zone of dates that name none, such as Europe/Berlin or +01:00
    #[arg(long, value_name = "ZONE", default_value = "UTC", value_parser = zone, allow_hyphen_values = true)]
    #[arg(help_heading = "Reading")]
    pub(super) time_zone: TimeZone,
    /// Which is meant when clocks go back and a local time occurs twice
    #[arg(long, value_name = "WHICH", help_heading = "Reading")]
    pub(super) repeated_hour: Option<RepeatedHour>,
}

impl Args {
    /// Whether a flag says that the input has named columns.
    pub(super) fn names_columns(&self) -> bool {
        let single = [&self.time_column, &self.key_column, &self.partition_column, &self.position_column];
        single.into_iter().any(Option::is_some) || !self.value_columns.is_empty() || !self.header.is_empty()
    }
}

fn encoding(label: &str) -> Result<&'static Encoding, &'static str> {
    Encoding::for_label_no_replacement(label.as_bytes()).ok_or("write a name such as windows-1252 or utf-16le")
}

fn delimiter(text: &str) -> Result<u8, &'static str> {
    match text.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        &[byte] if !b"\"\r\n".contains(&byte) => Ok(byte),
        _ => Err("write one ASCII character other than a quote, or `tab`"),
    }
}

fn zone(name: &str) -> Result<TimeZone, &'static str> {
    DateTimeParser::new().parse_time_zone(name).map_err(|_| "write a name such as Europe/Berlin, or an offset: +01:00")
}

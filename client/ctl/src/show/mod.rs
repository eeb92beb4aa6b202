//! Turns what the daemon says into text, and writes it. Whatever came from a user passes [`safe`] or [`word`].

mod data;
mod output;
mod table;
mod text;
mod time;

use std::io::{self, Write};

pub use data::{Document, document, render};
pub use output::output;
pub use table::Table;
pub use text::{label, safe, word};
pub use time::{date, duration, proto_duration};

/// Writes `text` and a newline to standard output. Unlike `println!` it does not panic on a closed pipe: that error,
/// passed up as it is, ends the program quietly.
pub fn print(text: impl AsRef<str>) -> io::Result<()> {
    let mut stdout = io::stdout().lock();
    writeln!(stdout, "{}", text.as_ref())?;
    stdout.flush()
}

/// Writes a line for people to standard error. Nothing can be done if that fails.
pub fn note(text: impl AsRef<str>) {
    let _ = writeln!(io::stderr(), "{}", safe(text.as_ref()));
}

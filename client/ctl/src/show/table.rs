//! Columns that line up.

use std::fmt;
use std::io::Write;

use tabwriter::TabWriter;

use super::safe;

/// Rows of cells. The first is usually a heading.
#[derive(Default)]
pub struct Table(String);

impl Table {
    pub fn with_heading<const N: usize>(heading: [&str; N]) -> Self {
        let mut table = Self::default();
        table.row(heading);
        table
    }

    pub fn row<const N: usize>(&mut self, cells: [&str; N]) {
        self.0 += &cells.map(safe).join("\t");
        self.0.push('\n');
    }
}

impl fmt::Display for Table {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut writer = TabWriter::new(Vec::new()).padding(3);
        writer.write_all(self.0.as_bytes()).map_err(|_| fmt::Error)?;
        let aligned = writer.into_inner().map_err(|_| fmt::Error)?;
        formatter
            .write_str(&String::from_utf8_lossy(&aligned).lines().map(str::trim_end).collect::<Vec<_>>().join("\n"))
    }
}

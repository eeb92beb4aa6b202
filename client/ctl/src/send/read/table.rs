//! The rows of CSV and TSV. A row must have the header's shape, since a cell too many or too few shifts the others.

use std::io::Read;

use super::header::Header;
use super::lines::{Lines, MAX_ROW_BYTES};
use super::split::{Cells, Quoting, closes_quotes};
use super::{FieldKind, Next, Row};
use crate::send::fault::Fault;

pub struct Table {
    header: Header,
    /// The columns up to the last that has a name.
    named: usize,
    cells: Cells,
    /// How many cells the first good row had.
    usual: Option<usize>,
}

impl Table {
    pub fn new(header: Header) -> Self {
        Self { named: header.names.filled(), header, cells: Cells::default(), usual: None }
    }

    pub fn delimiter(&self) -> u8 {
        self.header.delimiter
    }

    /// Reads the row whose first line is in `row`.
    pub fn read(&mut self, lines: &mut Lines<impl Read>, row: &mut Row) -> Result<Next, Fault> {
        self.split(lines, row)?;
        // Files that were joined end to end repeat their header.
        if self.cells.filled() == 0 || self.cells == self.header.names {
            return Ok(Next::Nothing);
        }
        self.check_shape()?;
        for (field, place) in row.fields.iter_mut().zip(&self.header.places) {
            if let Some(place) = *place {
                field.set(self.cells.get(place), FieldKind::Text);
            }
        }
        Ok(Next::Row)
    }

    fn split(&mut self, lines: &mut Lines<impl Read>, row: &mut Row) -> Result<(), Fault> {
        let unclosed = || Fault::Fatal("a quote opens here and is not closed; write one within a cell as \"\"".into());
        loop {
            match self.cells.split(&row.text, self.header.delimiter) {
                Ok(()) => return Ok(()),
                Err(Quoting::Stray) if lines.number() > row.line => return Err(unclosed()),
                Err(Quoting::Stray) => {
                    return Err(Fault::Bad("text follows a closing quote; write one within a cell as \"\"".into()));
                }
                Err(Quoting::Open) => loop {
                    row.text.push(b'\n');
                    let start = row.text.len();
                    if start > MAX_ROW_BYTES || !lines.append(&mut row.text)? {
                        return Err(unclosed());
                    }
                    if closes_quotes(&row.text[start..]) {
                        break;
                    }
                },
            }
        }
    }

    /// Some programs end each row with a delimiter. That passes if every row does, and not if only some do.
    fn check_shape(&mut self) -> Result<(), Fault> {
        let (count, width) = (self.cells.len(), self.header.names.len());
        let even = self.usual.is_none_or(|usual| usual.max(width) == count.max(width));
        if count >= self.named && self.cells.filled() <= width && even {
            self.usual.get_or_insert(count);
            return Ok(());
        }
        let (other, expected) = match self.usual {
            Some(usual) if usual > width && usual != count => ("the first row", usual),
            _ => ("the header", width),
        };
        let advice = if count > expected { "; a cell that holds the delimiter needs quotes" } else { "" };
        let cells = if count == 1 { "cell" } else { "cells" };
        Err(Fault::Bad(format!("the row has {count} {cells} and {other} has {expected}{advice}")))
    }
}

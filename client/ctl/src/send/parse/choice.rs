//! The one rule for every ambiguity. A column is written in one way throughout, so each cell rules out the ways in
//! which it makes no sense. A cell is read only if the ways that are left agree on it.

use super::Cell;
use crate::send::fault::{Fault, quoted};

/// How much of the input has had its say.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Evidence {
    /// A first reading, which can be repeated.
    Gathering,
    Complete,
    /// The rows so far, which is all that input sent as it comes can offer.
    SoFar,
}

/// One way of writing a column.
pub trait Way: Copy + PartialEq + 'static {
    const ALL: &[Self];
    const FLAG: &str;

    /// The flag's value for it.
    fn name(self) -> &'static str;
}

pub struct Choice<W> {
    /// Never empty.
    open: Vec<W>,
    /// What ruled out the other ways, to follow "but" in a message.
    because: String,
}

impl<W: Way> Choice<W> {
    pub fn new(flagged: Option<W>) -> Self {
        match flagged {
            Some(way) => Self::only(way, format!("{} is {}", W::FLAG, way.name())),
            None => Self { open: W::ALL.to_vec(), because: String::new() },
        }
    }

    pub fn only(way: W, because: String) -> Self {
        Self { open: vec![way], because }
    }

    /// What `cell` means, or `None` if `read` can make sense of it in no way at all. `usual` is the way to take
    /// when the evidence is in and still leaves it open.
    pub fn read<T: PartialEq>(
        &mut self,
        cell: Cell<'_>,
        usual: Option<W>,
        read: impl Fn(W) -> Option<T>,
        show: impl Fn(&T) -> String,
    ) -> Result<Option<T>, Fault> {
        let mut readings = self.open.iter().filter_map(|&way| read(way));
        let options = |ways: &[W]| {
            let option = |&way: &W| Some(format!("{} ({} {})", show(&read(way)?), W::FLAG, way.name()));
            ways.iter().filter_map(option).collect::<Vec<_>>().join(" or ")
        };
        let Some(first) = readings.next() else {
            return match options(W::ALL).as_str() {
                "" => Ok(None),
                options => Err(Fault::NeedsFlag(format!("looks like {options}, but {}", self.because))),
            };
        };
        let (fitting, agreed) = readings.fold((1, true), |(count, agreed), it| (count + 1, agreed && it == first));
        if fitting < self.open.len() {
            self.narrow(cell, |way| read(way).is_some());
        }
        match usual {
            _ if agreed => Ok(Some(first)),
            Some(usual) if cell.evidence != Evidence::Gathering && self.open.contains(&usual) => {
                self.narrow(cell, |way| way == usual);
                Ok(read(usual))
            }
            _ => Err(Fault::Ambiguous(format!("could be {}; say which", options(&self.open)))),
        }
    }

    fn narrow(&mut self, cell: Cell<'_>, keep: impl Fn(W) -> bool) {
        self.open.retain(|&way| keep(way));
        let names: Vec<_> = self.open.iter().map(|way| way.name()).collect();
        let (value, flag) = (quoted(cell.text.as_bytes()), W::FLAG);
        self.because = format!("{value} in line {} looks like {flag} {}", cell.line, names.join(" or "));
    }
}

//! Cuts a row into cells. The csv crate is not used because it forgives a stray quote, and then takes the rows that
//! follow for part of one cell without a word.

use super::trim;

#[derive(Default, PartialEq)]
pub struct Cells {
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

#[derive(Debug, PartialEq)]
pub enum Quoting {
    /// The text ends inside quotes, so the row may go on in the next line.
    Open,
    /// Something other than a delimiter follows a closing quote.
    Stray,
}

impl Cells {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// The number of cells up to the last that is not empty.
    pub fn filled(&self) -> usize {
        (0..self.len()).rfind(|&index| !self.get(index).is_empty()).map_or(0, |index| index + 1)
    }

    pub fn get(&self, index: usize) -> &[u8] {
        &self.bytes[index.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[index]]
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.len()).map(|index| self.get(index))
    }

    /// Padding around a cell is dropped, and padding within quotes is kept.
    pub fn split(&mut self, mut text: &[u8], delimiter: u8) -> Result<(), Quoting> {
        self.bytes.clear();
        self.ends.clear();
        let cell_len = |text: &[u8]| text.iter().position(|&byte| byte == delimiter).unwrap_or(text.len());
        loop {
            let (start, mut end) = (self.bytes.len(), cell_len(text));
            let plain = trim(&text[..end]);
            if plain.first() == Some(&b'"') {
                let closed = self.unquote(text)?;
                let after = cell_len(&text[closed..]);
                if trim(&text[closed..][..after]).is_empty() {
                    end = closed + after;
                } else if delimiter == b'\t' && closed < end {
                    // Many writers of TSV quote nothing, so a cell may start with a quotation.
                    self.bytes.truncate(start);
                    self.bytes.extend_from_slice(plain);
                } else {
                    return Err(Quoting::Stray);
                }
            } else {
                self.bytes.extend_from_slice(plain);
            }
            self.ends.push(self.bytes.len());
            let Some(rest) = text.get(end + 1..) else { return Ok(()) };
            text = rest;
        }
    }

    /// Appends what stands between the first quote and the one that closes it, and returns the place after that.
    fn unquote(&mut self, text: &[u8]) -> Result<usize, Quoting> {
        let quote = |from: usize| Some(from + text[from..].iter().position(|&byte| byte == b'"')?);
        let mut from = quote(0).ok_or(Quoting::Open)? + 1;
        loop {
            let at = quote(from).ok_or(Quoting::Open)?;
            self.bytes.extend_from_slice(&text[from..at]);
            if text.get(at + 1) != Some(&b'"') {
                return Ok(at + 1);
            }
            self.bytes.push(b'"');
            from = at + 2;
        }
    }
}

/// Whether a line that starts inside quotes has one that closes them.
pub fn closes_quotes(line: &[u8]) -> bool {
    line.split(|&byte| byte != b'"').any(|quotes| quotes.len() % 2 == 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn split(text: &str, delimiter: u8) -> Result<String, Quoting> {
        let mut cells = Cells::default();
        cells.split(text.as_bytes(), delimiter)?;
        Ok(cells.iter().map(String::from_utf8_lossy).collect::<Vec<_>>().join("|"))
    }

    #[test]
    fn quotes_keep_delimiters_padding_and_doubled_quotes() {
        assert_eq!(split(r#" a , " b,""c"" " ,5",,"""#, b',').unwrap(), r#"a| b,"c" |5"||"#);
        assert_eq!(split("\"Hi\" she said\t\"a\tb\"\t", b'\t').unwrap(), "\"Hi\" she said|a\tb|");
    }

    #[test]
    fn a_quote_out_of_place_is_not_forgiven() {
        assert_eq!(split(r#"a,"b"",c"#, b','), Err(Quoting::Open));
        assert_eq!(split(r#"a,"b"c,d"#, b','), Err(Quoting::Stray));
    }
}

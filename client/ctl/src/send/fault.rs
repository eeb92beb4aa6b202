//! Why a row gives no event. The kind decides whether the rows after it are still worth reading.

/// A message shows this many characters of a cell or a row.
const SHOWN: usize = 100;

#[derive(Debug, PartialEq)]
pub enum Fault {
    /// This row is wrong, and the others may be right.
    Bad(String),
    /// The cell has several readings. A later row may show which one the file uses.
    Ambiguous(String),
    /// The file may be misread as a whole, so skipping the row would not make the rest right.
    NeedsFlag(String),
    /// There is no telling where the next row starts.
    Fatal(String),
}

impl Fault {
    pub fn message(&self) -> &str {
        let (Self::Bad(message) | Self::Ambiguous(message) | Self::NeedsFlag(message) | Self::Fatal(message)) = self;
        message
    }

    /// Puts the cell in front of a message that says what is wrong with it.
    pub fn in_cell(mut self, column: &str, cell: &[u8]) -> Self {
        let (Self::Bad(message) | Self::Ambiguous(message) | Self::NeedsFlag(message) | Self::Fatal(message)) =
            &mut self;
        *message = format!("{} in column {column:?} {message}", quoted(cell));
        self
    }
}

impl From<std::io::Error> for Fault {
    fn from(error: std::io::Error) -> Self {
        Self::Fatal(error.to_string())
    }
}

/// Text from the input, fit for a message.
pub fn quoted(bytes: &[u8]) -> String {
    let text = String::from_utf8_lossy(bytes);
    let shown: String = text.chars().take(SHOWN).collect();
    format!("{shown:?}{}", if shown.len() < text.len() { "..." } else { "" })
}

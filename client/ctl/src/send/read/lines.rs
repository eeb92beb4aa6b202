//! Decodes the input and cuts it into numbered lines, whatever ends them. Nothing after this knows the encoding.

use std::io::{self, ErrorKind, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

/// The longest line or row, which is also the daemon's limit for a payload.
pub const MAX_ROW_BYTES: usize = 1 << 20;
const READ_BYTES: usize = 64 << 10;
/// Stands for what cannot be decoded. It is not UTF-8, so a field that holds it is refused.
const UNDECODABLE: u8 = 0xff;
const NOT_TEXT: [(&[u8], &str); 7] = [
    (b"PK\x03\x04", "it is a workbook or a zip file; save the sheet as CSV"),
    (b"\xd0\xcf\x11\xe0", "it is a workbook; save the sheet as CSV"),
    (b"\x1f\x8b", "it is compressed; pipe it through zcat"),
    (b"\x28\xb5\x2f\xfd", "it is compressed; pipe it through zstdcat"),
    (b"PAR1\x15", "it is Parquet; export it as CSV"),
    (b"\xff\xfe\0\0", "it is UTF-32; save it as UTF-8"),
    (b"\0\0\xfe\xff", "it is UTF-32; save it as UTF-8"),
];

pub struct Lines<R> {
    input: R,
    /// None passes bytes through: they are UTF-8, or in a code page that nobody has named.
    decoder: Option<Decoder>,
    raw: Vec<u8>,
    decoded: Vec<u8>,
    /// How much of `decoded` has been handed out.
    taken: usize,
    ended: bool,
    after_carriage_return: bool,
    number: u64,
    /// Whether the line last read was ended by the input's end alone.
    pub is_unended: bool,
}

impl<R: Read> Lines<R> {
    /// A byte-order mark outranks `named`.
    pub fn new(mut input: R, named: Option<&'static Encoding>) -> io::Result<Self> {
        let (mut raw, mut len) = (vec![0; READ_BYTES], 0);
        while len < 4 && !raw[..len].contains(&b'\n') {
            match read_some(&mut input, &mut raw[len..])? {
                0 => break,
                count => len += count,
            }
        }
        let head = &raw[..len];
        if let Some((_, advice)) = NOT_TEXT.iter().find(|(magic, _)| head.starts_with(magic)) {
            return Err(io::Error::other(*advice));
        }
        let (encoding, mark) = Encoding::for_bom(head).unwrap_or_else(|| (named.unwrap_or_else(|| unmarked(head)), 0));
        let decoder = (encoding != UTF_8).then(|| encoding.new_decoder_without_bom_handling());
        let (decoded, ended) = (Vec::new(), len == 0);
        let mut lines = Self {
            input,
            decoder,
            raw,
            decoded,
            taken: 0,
            ended,
            after_carriage_return: false,
            number: 0,
            is_unended: false,
        };
        lines.decode(mark, len);
        Ok(lines)
    }

    /// The number of the line last read.
    pub fn number(&self) -> u64 {
        self.number
    }

    /// Puts the next line in `line`, without its end. False if there is none.
    pub fn read(&mut self, line: &mut Vec<u8>) -> io::Result<bool> {
        line.clear();
        self.append(line)
    }

    /// As [`Self::read`], after what `line` holds.
    pub fn append(&mut self, line: &mut Vec<u8>) -> io::Result<bool> {
        let start = line.len();
        loop {
            let rest = self.rest();
            let end = rest.iter().position(ends_line);
            line.extend_from_slice(&rest[..end.unwrap_or(rest.len())]);
            if line.len() - start > MAX_ROW_BYTES {
                return Err(io::Error::other("a line is longer than 1 MiB"));
            }
            if let Some(end) = end {
                (self.taken, self.after_carriage_return) =
                    (self.decoded.len() - rest.len() + end + 1, rest[end] == b'\r');
                break;
            }
            self.after_carriage_return &= self.taken == self.decoded.len();
            self.taken = self.decoded.len();
            if self.ended && line.len() == start {
                return Ok(false);
            } else if self.ended {
                self.is_unended = true;
                break;
            }
            let len = read_some(&mut self.input, &mut self.raw)?;
            self.ended = len == 0;
            self.decode(0, len);
        }
        self.number += 1;
        Ok(true)
    }

    /// Whether no whole line is at hand.
    pub fn is_drained(&self) -> bool {
        !self.rest().iter().any(ends_line)
    }

    /// What is decoded and unread, without the second half of a CRLF.
    fn rest(&self) -> &[u8] {
        match &self.decoded[self.taken..] {
            [b'\n', rest @ ..] if self.after_carriage_return => rest,
            rest => rest,
        }
    }

    fn decode(&mut self, start: usize, end: usize) {
        let mut raw = &self.raw[start..end];
        self.decoded.clear();
        self.taken = 0;
        let Some(decoder) = &mut self.decoder else { return self.decoded.extend_from_slice(raw) };
        let mut piece = [0; 1024];
        loop {
            let (result, read, written) = decoder.decode_to_utf8_without_replacement(raw, &mut piece, self.ended);
            self.decoded.extend_from_slice(&piece[..written]);
            raw = &raw[read..];
            match result {
                DecoderResult::InputEmpty => return,
                DecoderResult::OutputFull => {}
                DecoderResult::Malformed(..) => self.decoded.push(UNDECODABLE),
            }
        }
    }
}

fn ends_line(byte: &u8) -> bool {
    matches!(byte, b'\n' | b'\r')
}

/// Digits, delimiters and line ends have a zero byte in UTF-16, always on the same side.
fn unmarked(head: &[u8]) -> &'static Encoding {
    let zeros = |side: usize| head.iter().skip(side).step_by(2).filter(|&&byte| byte == 0).count();
    match (zeros(0), zeros(1)) {
        (even, odd) if even.abs_diff(odd) <= head.len() / 16 => UTF_8,
        (even, odd) if even > odd => UTF_16BE,
        _ => UTF_16LE,
    }
}

fn read_some(input: &mut impl Read, buffer: &mut [u8]) -> io::Result<usize> {
    loop {
        match input.read(buffer) {
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            outcome => return outcome,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_do_not_depend_on_where_reads_end() {
        let text = "\u{feff}a\r\n\r\n𝄞é\rb\n\nlast";
        let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
        for bytes in [text.as_bytes(), &utf16, &utf16[2..]] {
            for cut in 0..bytes.len() {
                let mut lines = Lines::new(bytes[..cut].chain(&bytes[cut..]), None).unwrap();
                let (mut line, mut all) = (Vec::new(), Vec::new());
                while lines.read(&mut line).unwrap() {
                    all.push(format!("{} {}", lines.number(), String::from_utf8_lossy(&line)));
                }
                assert_eq!(all, ["1 a", "2 ", "3 𝄞é", "4 b", "5 ", "6 last"], "cut at {cut}");
            }
        }
    }
}

//! Walks protobuf fields without copying them.

use crate::Invalid;
use crate::journal::read_varint;
use crate::spec::check_key_length;

/// A stretch of a batch's bytes.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Span {
    start: u32,
    end: u32,
}

impl Span {
    #[inline]
    pub fn of(self, bytes: &[u8]) -> &[u8] {
        &bytes[self.start as usize..self.end as usize]
    }

    #[inline]
    pub fn len(self) -> usize {
        (self.end - self.start) as usize
    }
}

#[derive(Clone, Copy)]
pub(super) enum Value {
    Varint(u64),
    Fixed64(Span),
    Delimited(Span),
    Fixed32,
}

/// The fields of one message.
#[derive(Clone)]
pub(super) struct Fields<'a> {
    /// The batch up to the end of this message.
    pub bytes: &'a [u8],
    at: usize,
}

#[cold]
fn malformed(field: &str) -> Invalid {
    Invalid::new(field, "is not well-formed protobuf of this type")
}

impl<'a> Fields<'a> {
    pub fn of(bytes: &'a [u8]) -> Result<Self, Invalid> {
        u32::try_from(bytes.len()).map_err(|_| Invalid::new("", "is longer than 4 GiB"))?;
        Ok(Self { bytes, at: 0 })
    }

    #[inline]
    pub fn within(bytes: &'a [u8], span: Span) -> Self {
        Self { bytes: &bytes[..span.end as usize], at: span.start as usize }
    }

    #[inline(always)]
    pub fn next(&mut self) -> Result<Option<(u64, Value)>, Invalid> {
        if self.at >= self.bytes.len() {
            return Ok(None);
        }
        self.field().map(Some).ok_or_else(|| malformed(""))
    }

    #[inline(always)]
    fn field(&mut self) -> Option<(u64, Value)> {
        let tag = read_varint(self.bytes, &mut self.at).filter(|tag| (8..1 << 32).contains(tag))?;
        let value = match tag & 7 {
            0 => Value::Varint(read_varint(self.bytes, &mut self.at)?),
            1 => Value::Fixed64(self.take(8)?),
            2 => {
                let length = read_varint(self.bytes, &mut self.at)?;
                Value::Delimited(self.take(length)?)
            }
            5 => self.take(4).map(|_| Value::Fixed32)?,
            _ => return None,
        };
        Some((tag >> 3, value))
    }

    #[inline(always)]
    fn take(&mut self, length: u64) -> Option<Span> {
        let start = self.at;
        if length > (self.bytes.len() - start) as u64 {
            return None;
        }
        self.at += length as usize;
        Some(Span { start: start as u32, end: self.at as u32 })
    }
}

impl Value {
    #[inline]
    pub fn varint(self, field: &str) -> Result<u64, Invalid> {
        match self {
            Self::Varint(value) => Ok(value),
            _ => Err(malformed(field)),
        }
    }

    #[inline]
    pub fn span(self, field: &str) -> Result<Span, Invalid> {
        match self {
            Self::Delimited(span) => Ok(span),
            _ => Err(malformed(field)),
        }
    }

    /// A key or a partition's name.
    #[inline]
    pub fn name(self, field: &str, bytes: &[u8]) -> Result<Span, Invalid> {
        let span = self.span(field)?;
        let text = span.of(bytes);
        check_key_length(field, text.len())?;
        if !text.is_ascii() && str::from_utf8(text).is_err() {
            return Err(Invalid::new(field, "is not UTF-8"));
        }
        Ok(span)
    }

    /// Elements of a repeated 64-bit field, packed or not.
    #[inline]
    pub fn words<'a>(self, field: &str, bytes: &'a [u8]) -> Result<&'a [[u8; 8]], Invalid> {
        match self {
            Self::Fixed64(span) | Self::Delimited(span) if span.len() % 8 == 0 => Ok(span.of(bytes).as_chunks().0),
            _ => Err(malformed(field)),
        }
    }

    /// Hands over up to `most` elements of a repeated varint field, packed or not, and says whether that was all.
    #[inline]
    pub fn varints(self, field: &str, bytes: &[u8], most: usize, mut each: impl FnMut(u64)) -> Result<bool, Invalid> {
        if let Self::Varint(value) = self {
            return Ok((most > 0).then(|| each(value)).is_some());
        }
        let (packed, mut at) = (self.span(field)?.of(bytes), 0);
        for _ in 0..most {
            match packed[at..] {
                [] => break,
                // Dictionary indexes mix one and two bytes at random, so telling those apart must not branch.
                [low, high, ..] if low & high < 0x80 => {
                    let more = u64::from(low >> 7);
                    each(u64::from(low & 0x7F) | ((u64::from(high) << 7) * more));
                    at += 1 + more as usize;
                }
                _ => each(read_varint(packed, &mut at).ok_or_else(|| malformed(field))?),
            }
        }
        Ok(at == packed.len())
    }
}

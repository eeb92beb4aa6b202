//! The numbers and strings that state records are made of.

use crate::Damage;
use crate::time::FAR_MS;

/// No stored time is beyond this, which leaves room to calculate with whatever is read.
const TIME_BOUND_MS: u64 = (FAR_MS / 8) as u64;

#[inline(always)]
pub(crate) fn read_varint(bytes: &[u8], at: &mut usize) -> Option<u64> {
    let mut value = 0;
    for shift in (0..70).step_by(7) {
        let byte = *bytes.get(*at)?;
        *at += 1;
        value |= u64::from(byte & 0x7F) << shift;
        if byte < 0x80 {
            return (shift < 63 || byte < 2).then_some(value);
        }
    }
    None
}

#[inline]
fn zigzag(value: i64) -> u64 {
    ((value << 1) ^ (value >> 63)) as u64
}

#[inline]
fn unzigzag(value: u64) -> i64 {
    (value >> 1) as i64 ^ -((value & 1) as i64)
}

pub(crate) trait Pack {
    fn unsigned(&mut self, value: u64);
    fn raw(&mut self, bytes: &[u8]);

    #[inline]
    fn index(&mut self, value: usize) {
        self.unsigned(value as u64);
    }

    #[inline]
    fn flag(&mut self, value: bool) {
        self.unsigned(value.into());
    }

    #[inline]
    fn signed(&mut self, value: i64) {
        self.unsigned(zigzag(value));
    }

    #[inline]
    fn optional(&mut self, value: Option<i64>) {
        self.flag(value.is_some());
        if let Some(value) = value {
            self.signed(value);
        }
    }

    /// Whole numbers, which most values are, take as few bytes as an integer.
    #[inline]
    fn float(&mut self, value: f64) {
        let whole = value as i64;
        if (whole as f64).to_bits() == value.to_bits() && whole.unsigned_abs() < 1 << 53 {
            self.unsigned(zigzag(whole) << 1);
        } else {
            self.unsigned(1);
            self.raw(&value.to_le_bytes());
        }
    }

    #[inline]
    fn bytes(&mut self, bytes: &[u8]) {
        self.index(bytes.len());
        self.raw(bytes);
    }
}

impl Pack for Vec<u8> {
    #[inline]
    fn unsigned(&mut self, mut value: u64) {
        while value >= 0x80 {
            self.push(value as u8 | 0x80);
            value >>= 7;
        }
        self.push(value as u8);
    }

    #[inline]
    fn raw(&mut self, bytes: &[u8]) {
        self.extend_from_slice(bytes);
    }
}

/// Reads what [`Pack`] wrote, and trusts none of it.
pub(crate) struct Unpacker<'a> {
    bytes: &'a [u8],
    at: usize,
    /// What the next relative time counts from.
    last_ms: i64,
}

const CUT_SHORT: Damage = Damage("the record ends in the middle of an entry");

impl<'a> Unpacker<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, at: 0, last_ms: 0 }
    }

    pub fn is_empty(&self) -> bool {
        self.at == self.bytes.len()
    }

    #[inline]
    pub fn unsigned(&mut self) -> Result<u64, Damage> {
        read_varint(self.bytes, &mut self.at).ok_or(CUT_SHORT)
    }

    /// A number of things, small enough to add to.
    #[inline]
    pub fn count(&mut self) -> Result<u64, Damage> {
        Some(self.unsigned()?).filter(|&count| count < 1 << 62).ok_or(Damage("a count is out of range"))
    }

    #[inline]
    pub fn index_below(&mut self, bound: usize) -> Result<usize, Damage> {
        usize::try_from(self.unsigned()?).ok().filter(|&index| index < bound).ok_or(Damage("an index is out of range"))
    }

    pub fn flag(&mut self) -> Result<bool, Damage> {
        Ok(self.index_below(2)? == 1)
    }

    #[inline]
    pub fn signed(&mut self) -> Result<i64, Damage> {
        self.unsigned().map(unzigzag)
    }

    pub fn optional(&mut self) -> Result<Option<i64>, Damage> {
        self.flag()?.then(|| self.signed()).transpose()
    }

    #[inline]
    pub fn time(&mut self) -> Result<i64, Damage> {
        bounded(self.signed()?)
    }

    pub fn optional_time(&mut self) -> Result<Option<i64>, Damage> {
        self.optional()?.map(bounded).transpose()
    }

    /// A time, or the watermark of a finished stream.
    pub fn watermark(&mut self) -> Result<Option<i64>, Damage> {
        self.optional()?.map(|time| if time == i64::MAX { Ok(time) } else { bounded(time) }).transpose()
    }

    /// A time written by [`super::Journal::relative_time`].
    #[inline]
    pub fn relative_time(&mut self) -> Result<i64, Damage> {
        self.last_ms = bounded(self.last_ms.saturating_add(self.signed()?))?;
        Ok(self.last_ms)
    }

    #[inline]
    pub fn float(&mut self) -> Result<f64, Damage> {
        let packed = self.unsigned()?;
        if packed & 1 == 0 {
            return Ok(unzigzag(packed >> 1) as f64);
        }
        let word = self.bytes[self.at..].first_chunk().ok_or(CUT_SHORT)?;
        self.at += 8;
        Ok(f64::from_le_bytes(*word))
    }

    #[inline]
    pub fn bytes(&mut self) -> Result<&'a [u8], Damage> {
        let length = usize::try_from(self.unsigned()?).map_err(|_| CUT_SHORT)?;
        let bytes = self.bytes[self.at..].get(..length).ok_or(CUT_SHORT)?;
        self.at += length;
        Ok(bytes)
    }

    /// A key or a partition's name, which outputs carry as a protobuf string.
    #[inline]
    pub fn name(&mut self) -> Result<&'a [u8], Damage> {
        let name = self.bytes()?;
        if name.is_ascii() || str::from_utf8(name).is_ok() { Ok(name) } else { Err(Damage("a name is not UTF-8")) }
    }
}

#[inline]
fn bounded(time_ms: i64) -> Result<i64, Damage> {
    if time_ms.unsigned_abs() <= TIME_BOUND_MS { Ok(time_ms) } else { Err(Damage("a time is out of range")) }
}

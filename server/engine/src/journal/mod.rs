//! The state record under construction: what has changed since the last save.
//!
//! A record is a list of entries, each an [`Op`] and its fields; `docs/storage.md` lists them.

mod pack;

pub(crate) use pack::{Pack, Unpacker, read_varint};

use crate::Damage;

macro_rules! ops {
    ($($name:ident = $code:literal,)*) => {
        /// The kinds of entry. The codes are part of the storage format.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum Op {
            $($name = $code,)*
        }

        impl Op {
            #[inline]
            pub fn unpack(from: &mut Unpacker<'_>) -> Result<Self, Damage> {
                match from.unsigned()? {
                    $($code => Ok(Self::$name),)*
                    _ => Err(Damage("an entry is of no known kind")),
                }
            }
        }
    };
}

ops! {
    Header = 1,
    Partition = 2,
    PartitionGone = 3,
    Slice = 4,
    PaneEvent = 5,
    Pane = 6,
    SessionEvent = 7,
    Session = 8,
    Expire = 9,
    Batch = 10,
    PartitionExtra = 11,
    Disorder = 12,
    EarlyDue = 13,
    EarlyDone = 14,
    Reopen = 15,
    QueuePut = 16,
    QueueRemove = 17,
    QueueDrain = 18,
}

#[derive(Debug)]
pub(crate) struct Journal {
    pub bytes: Vec<u8>,
    /// Counts the records, so that panes and slices can tell whether this one has mentioned them.
    pub record: u64,
    slices: u32,
    last_ms: i64,
}

impl Default for Journal {
    fn default() -> Self {
        Self { bytes: Vec::new(), record: 1, slices: 0, last_ms: 0 }
    }
}

impl Journal {
    /// Starts an entry, whose fields the caller then packs.
    #[inline]
    pub fn entry(&mut self, op: Op) -> &mut Vec<u8> {
        self.bytes.push(op as u8);
        &mut self.bytes
    }

    /// The number by which later entries of this record refer to the slice that it has just named.
    pub fn number_slice(&mut self) -> u32 {
        self.slices += 1;
        self.slices - 1
    }

    /// Packs a time as its distance from the one before, which is short.
    #[inline]
    pub fn relative_time(&mut self, time_ms: i64) {
        self.bytes.signed(time_ms - self.last_ms);
        self.last_ms = time_ms;
    }

    #[inline]
    pub fn event(&mut self, timestamp_ms: i64, values: &[f64]) {
        self.relative_time(timestamp_ms);
        for &value in values {
            self.bytes.float(value);
        }
    }

    /// Ends the record and starts the next.
    pub fn take(&mut self) -> Vec<u8> {
        std::mem::replace(self, Self { record: self.record + 1, ..Self::default() }).bytes
    }
}

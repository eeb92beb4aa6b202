//! The generators that keep something for each partition besides its greatest timestamp.

pub(crate) mod adaptive;
pub(crate) mod custom;
mod expression;
mod payload;

use self::adaptive::Learner;
use crate::journal::{Pack, Unpacker};
use crate::{Damage, limits};

/// What a partition's generator remembers.
#[derive(Debug, Default)]
pub(crate) struct Memory {
    /// A custom generator's state, in order of name. Empty until it first changes.
    pub state: custom::State,
    /// Why a custom generator's last periodic emit failed.
    pub failure: Option<String>,
    pub learner: Option<Box<Learner>>,
}

impl Memory {
    /// About the most that it takes, in memory or stored.
    pub const BYTES: usize = 600;

    pub fn pack(&self, out: &mut Vec<u8>) {
        out.index(self.state.len());
        self.state.iter().for_each(|&value| out.signed(value));
        out.bytes(self.failure.as_deref().unwrap_or_default().as_bytes());
        out.flag(self.learner.is_some());
        self.learner.iter().for_each(|learner| learner.pack(out));
    }

    pub fn unpack(from: &mut Unpacker<'_>) -> Result<Self, Damage> {
        Ok(Self {
            state: (0..from.index_below(limits::STATE_NAMES + 1)?).map(|_| from.signed()).collect::<Result<_, _>>()?,
            failure: Some(String::from_utf8_lossy(from.name()?).into_owned()).filter(|text| !text.is_empty()),
            learner: from.flag()?.then(|| Learner::unpack(from).map(Box::new)).transpose()?,
        })
    }
}

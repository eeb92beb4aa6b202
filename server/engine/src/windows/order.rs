//! The order in which results go out: by end, then key. It does not depend on where anything is in memory.

use watermark_proto::v1::Timing;

use super::panes::Panes;
use crate::keys::Keys;
use crate::warm;

/// Which windows to send, from a [`Cursor`] on.
#[derive(Clone, Copy, Debug)]
pub(super) struct Pass {
    /// Early results are those of the panes that have changed.
    pub timing: Timing,
    pub reach_ms: i64,
    /// It pauses when the outbox holds this much.
    pub full_bytes: usize,
}

/// How far a firing has come.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Cursor {
    /// Windows that end before this are done.
    pub end_ms: i64,
    /// And of those that end there, the keys up to this one.
    pub key: Option<Box<[u8]>>,
}

impl Cursor {
    /// Stands behind all that a watermark has fired.
    pub fn after(reach_ms: i64) -> Self {
        Self { end_ms: reach_ms + 2, key: None }
    }

    fn has_passed(&self, end_ms: i64, key: &[u8]) -> bool {
        (end_ms, Some(key)) <= (self.end_ms, self.key.as_deref())
    }
}

/// Sorts the slots that are still to fire into the reverse of their order, so that the next can be popped.
pub(super) fn firing_order(
    slots: impl Iterator<Item = usize>,
    end_ms: impl Fn(usize) -> i64,
    panes: &Panes,
    cursor: &Cursor,
    keys: &Keys,
) -> Vec<u32> {
    let text = |slot: u32| keys.text(panes.heads[slot as usize].key);
    let slots: Vec<_> = slots.map(|slot| slot as u32).collect();
    let mut order = Vec::with_capacity(slots.len());
    for block in slots.chunks(warm::BLOCK) {
        keys.warm(block.iter().map(|&slot| panes.heads[slot as usize].key));
        let waiting = block.iter().filter(|&&slot| !cursor.has_passed(end_ms(slot as usize), text(slot)));
        order.extend(waiting.map(|&slot| ((end_ms(slot as usize), keys.prefix(panes.heads[slot as usize].key)), slot)));
    }
    order.sort_unstable_by(|one, other| other.0.cmp(&one.0).then_with(|| text(other.1).cmp(text(one.1))));
    order.iter().map(|&(_, slot)| slot).collect()
}

/// Takes the next slot from a [`firing_order`], now and then loading the panes and keys that come after it.
#[inline]
pub(super) fn next_to_fire(order: &mut Vec<u32>, panes: &Panes, keys: &Keys) -> Option<usize> {
    if order.len().is_multiple_of(warm::BLOCK) {
        panes.warm_with_keys(&order[order.len().saturating_sub(warm::BLOCK)..], keys);
    }
    order.pop().map(|slot| slot as usize)
}

//! Quiet time, and partitions turning idle and waking.

use super::{Partition, Partitions};
use crate::output::Outbox;

impl Partition {
    pub fn quiet_for_ms(&self, quiet_ms: i64) -> i64 {
        quiet_ms - self.active_at_ms
    }
}

impl Partitions {
    /// Ends a partition's quiet time, which wakes it if it was idle.
    #[inline]
    pub fn hear_from(&mut self, slot: usize, quiet_ms: i64, outbox: &mut Outbox) {
        self.edit(slot).active_at_ms = quiet_ms;
        self.set_idle(slot, false, outbox);
    }

    #[inline]
    pub fn set_idle(&mut self, slot: usize, idle: bool, outbox: &mut Outbox) {
        if self.slots[slot].idle != idle {
            let partition = self.edit(slot);
            partition.idle = idle;
            outbox.idleness(&partition.name, idle);
            self.rank(slot);
        }
    }

    /// The quiet clock's reading before which no partition can turn idle.
    pub fn first_idle_ms(&self, timeout_ms: i64) -> Option<i64> {
        self.quiet_since_ms.map(|since| since + timeout_ms)
    }

    /// Turns idle those that have been quiet for the timeout or longer, in order of name.
    pub fn time_out(&mut self, timeout_ms: i64, quiet_ms: i64, outbox: &mut Outbox) {
        if self.first_idle_ms(timeout_ms).is_none_or(|first| first > quiet_ms) {
            return;
        }
        let awake = self.slots.iter().filter(|(_, partition)| !partition.idle);
        let (mut quiet, lively): (Vec<_>, Vec<_>) =
            awake.partition(|(_, partition)| partition.quiet_for_ms(quiet_ms) >= timeout_ms);
        self.quiet_since_ms = lively.iter().map(|(_, partition)| partition.active_at_ms).min();
        quiet.sort_unstable_by_key(|&(_, partition)| &partition.name);
        for slot in quiet.into_iter().map(|(slot, _)| slot).collect::<Vec<_>>() {
            self.set_idle(slot, true, outbox);
        }
    }
}

//! Quiet time, and partitions turning idle and waking.

use super::{Partition, Partitions};
use crate::output::Outbox;

impl Partition {
    #[inline]
    pub(super) fn can_turn_idle(&self) -> bool {
        !self.idle && !self.paused && self.held_at_ms.is_none()
    }

    pub fn quiet_for_ms(&self, quiet_ms: i64) -> i64 {
        self.held_at_ms.unwrap_or(quiet_ms) - self.active_at_ms
    }
}

impl Partitions {
    /// Ends a partition's quiet time, which wakes it if it was idle.
    #[inline]
    pub fn hear_from(&mut self, slot: usize, quiet_ms: i64, outbox: &mut Outbox) {
        self.restart_quiet_time(slot, quiet_ms);
        self.set_idle(slot, false, outbox);
    }

    #[inline]
    pub(super) fn restart_quiet_time(&mut self, slot: usize, quiet_ms: i64) {
        let partition = self.edit(slot);
        partition.active_at_ms = quiet_ms;
        partition.held_at_ms = partition.held_at_ms.map(|_| quiet_ms);
        self.active_at_ms = Some(quiet_ms);
    }

    /// The quiet clock's reading at the last activity of any partition.
    pub fn last_active_ms(&self) -> Option<i64> {
        self.active_at_ms
    }

    /// How long the whole stream has been quiet.
    pub fn quiet_for_ms(&self, quiet_ms: i64) -> Option<i64> {
        if self.any_held {
            return self.iter().map(|partition| partition.quiet_for_ms(quiet_ms)).min();
        }
        self.active_at_ms.map(|active_at_ms| quiet_ms - active_at_ms)
    }

    /// Stops a partition's quiet time until [`Self::release_all`].
    pub fn hold(&mut self, slot: usize, quiet_ms: i64) {
        if self.slots[slot].held_at_ms.is_none() {
            self.edit(slot).held_at_ms = Some(quiet_ms);
            self.any_held = true;
        }
    }

    pub fn any_held(&self) -> bool {
        self.any_held
    }

    pub fn release_all(&mut self, quiet_ms: i64) {
        for slot in self.slots_where(|partition| partition.held_at_ms.is_some()) {
            let partition = self.edit(slot);
            partition.active_at_ms = quiet_ms - partition.quiet_for_ms(quiet_ms);
            partition.held_at_ms = None;
            self.rank(slot);
        }
        self.any_held = false;
    }

    #[inline]
    pub fn set_idle(&mut self, slot: usize, idle: bool, outbox: &mut Outbox) {
        if self.slots[slot].idle != idle {
            let partition = self.edit(slot);
            partition.idle = idle;
            outbox.idleness(&partition.name, idle);
            self.idle = if idle { self.idle + 1 } else { self.idle - 1 };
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
        let is_overdue = |partition: &Partition| partition.quiet_for_ms(quiet_ms) >= timeout_ms;
        for slot in self.slots_where(|partition| partition.can_turn_idle() && is_overdue(partition)) {
            self.set_idle(slot, true, outbox);
        }
        let others = self.slots.iter().filter(|(_, partition)| partition.can_turn_idle());
        self.quiet_since_ms = others.map(|(_, partition)| partition.active_at_ms).min();
    }
}

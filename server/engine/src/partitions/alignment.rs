//! Pausing the partitions that have run too far ahead of the others.

use super::Partitions;
use crate::output::Outbox;

impl Partitions {
    pub fn need_aligning(&self, max_drift_ms: Option<i64>) -> bool {
        max_drift_ms.is_some() || self.any_paused
    }

    /// With no `max_drift_ms`, this only resumes what an earlier strategy has paused.
    pub fn align(&mut self, max_drift_ms: Option<i64>, quiet_ms: i64, outbox: &mut Outbox) {
        if !self.need_aligning(max_drift_ms) {
            return;
        }
        let least_ms = self.iter().filter(|partition| !partition.idle).filter_map(|partition| partition.max_ms).min();
        let limit_ms = least_ms.zip(max_drift_ms).map_or(i64::MAX, |(least_ms, drift_ms)| least_ms + drift_ms);
        for slot in self.slots_where(|partition| partition.paused != (partition.max_ms > Some(limit_ms))) {
            let partition = self.edit(slot);
            partition.paused = !partition.paused;
            outbox.throttle(&partition.name, partition.paused);
            if !partition.paused {
                self.restart_quiet_time(slot, quiet_ms);
                self.rank(slot);
            }
        }
        let any_paused = self.iter().any(|partition| partition.paused);
        self.any_paused = any_paused;
    }
}

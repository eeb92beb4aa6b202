//! What a run has covered.

use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

use super::kinds::Kind;

#[derive(Default)]
pub struct Tally {
    pub kinds: BTreeMap<Kind, Row>,
    pub rounds: u64,
    pub outputs: usize,
    pub events_resent: u64,
    pub full_parts: u64,
    pub purges: u64,
    pub late_commits: u64,
}

#[derive(Default)]
pub struct Row {
    pub faults: usize,
    /// Confirmed between a fault's start and its mending.
    pub batches: u64,
    pub time: Duration,
}

impl Tally {
    fn faults(&self) -> usize {
        self.kinds.values().map(|row| row.faults).sum()
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let Self { kinds, rounds, outputs, events_resent, full_parts, purges, late_commits } = self;
        writeln!(formatter, "{:<24} {:>6} {:>17} {:>8}", "Fault", "Count", "Batches meanwhile", "Seconds")?;
        for (kind, Row { faults, batches, time }) in kinds {
            writeln!(formatter, "{:<24} {faults:>6} {batches:>17} {:>8.1}", format!("{kind:?}"), time.as_secs_f64())?;
        }
        write!(
            formatter,
            "{} faults in {rounds} rounds; {outputs} outputs compared, {events_resent} events sent twice; \
             {full_parts} full messages of larger commits, {purges} purges, {late_commits} commits delivered late",
            self.faults()
        )
    }
}

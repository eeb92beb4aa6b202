//! Runs a seeded workload twice, undisturbed and under faults, and requires the same of both. Kills and power cuts
//! differ only in their [`Fault`].

pub mod clients;
pub mod features;
mod random;
mod round;
pub mod witness;
pub mod workload;

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result};
use watermark_tests::{Daemon, Launch};

pub use self::random::Random;
use self::round::Round;

pub trait Fault {
    /// Ends the daemon, and leaves its data directory ready for the next start.
    async fn strike(&mut self, daemon: &mut Daemon, moment: Moment) -> Result<()>;
}

/// What the daemon was doing when a fault came.
#[derive(Clone, Copy, PartialEq)]
pub enum Moment {
    FirstStart,
    Recovery,
    /// It had only just begun to listen.
    Idle,
    Running,
}

/// What a run has covered.
#[derive(Default)]
pub struct Tally {
    moments: Vec<Moment>,
    rounds: u64,
    /// Restarts after which a firing was found half done.
    within_firings: usize,
    within_checkpoints: usize,
    outputs: usize,
    events_resent: u64,
}

impl Tally {
    fn faults(&self) -> u64 {
        self.moments.len() as u64
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let Self { moments, rounds, within_firings, within_checkpoints, outputs, events_resent } = self;
        let count = |wanted| moments.iter().filter(|&&moment| moment == wanted).count();
        let [first, recovery, running] = [Moment::FirstStart, Moment::Recovery, Moment::Running].map(count);
        write!(
            formatter,
            "{} in {rounds} rounds ({first} in a first start, {recovery} in recovery, {running} under load, \
             {within_checkpoints} within a checkpoint, at least {within_firings} within a firing); \
             {outputs} outputs compared, {events_resent} events sent twice",
            moments.len()
        )
    }
}

/// Runs rounds in `data_dir`, which must not exist, until there have been that many faults. The seed fixes the input,
/// but only roughly where the faults fall.
pub async fn run(launch: &Launch, data_dir: &Path, fault: &mut impl Fault, faults: u64, seed: u64) -> Result<Tally> {
    let mut tally = Tally::default();
    while tally.faults() < faults {
        let seed = seed.wrapping_add(tally.rounds);
        let round = compare(launch, data_dir, fault, &mut tally, faults, Random(seed)).await;
        round.with_context(|| format!("in the round with seed {seed}, after {} faults in all", tally.faults()))?;
        tally.rounds += 1;
    }
    Ok(tally)
}

async fn compare(
    launch: &Launch,
    data_dir: &Path,
    fault: &mut impl Fault,
    tally: &mut Tally,
    limit: u64,
    mut random: Random,
) -> Result<()> {
    let plans = [workload::plans(&mut random), features::plans(&mut random)];
    let plans = Vec::from_iter(plans.into_iter().flatten().map(Arc::new));
    let undisturbed = Round { fault, random: &mut random, tally, limit: 0 }.run(launch, data_dir, &plans).await?;
    let disturbed = Round { fault, random: &mut random, tally, limit }.run(launch, data_dir, &plans).await?;

    for (index, (subject, reference)) in disturbed.subjects.iter().zip(&undisturbed.subjects).enumerate() {
        tally.events_resent += subject.check_equals(reference)?;
        let got = subject.witness();
        tally.within_firings += disturbed.restarted_at.iter().filter(|ends| got.is_within_firing(ends[index])).count();
        tally.outputs += got.outputs.len();
    }
    Ok(())
}

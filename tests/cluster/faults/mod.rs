//! A cluster under load and under seeded faults must give what a single daemon gives in peace, and never go back on
//! anything that it has shown.

mod kinds;
mod load;
mod plans;
mod relay;
#[expect(dead_code, reason = "its rounds are for a single daemon")]
#[path = "../../faults/rig/mod.rs"]
mod rig;
mod round;
mod stage;
mod tally;

use std::cell::RefCell;

use anyhow::{Context, Result, bail, ensure};
use futures_util::{StreamExt, TryStreamExt, stream};
use watermark_tests::setting;

use self::kinds::Kind;
use self::rig::Random;
use self::rig::witness::Lost;
use self::tally::Tally;

/// A round mostly waits for leases to run out and for NATS to choose leaders.
const ROUNDS_AT_ONCE: usize = 2;

#[tokio::test(flavor = "multi_thread")]
async fn faults_of_every_kind_change_no_output() -> Result<()> {
    let (count, seed) = (setting("CLUSTER_FAULTS", kinds::ALL.len() as u64)? as usize, setting("FAULTS_SEED", 1)?);
    let tally = RefCell::<Tally>::default();
    let round = async |number: usize| {
        let seed = seed.wrapping_add(number as u64);
        let (mut faults, mut random) = (kinds::ALL.to_vec(), Random(seed));
        faults.sort_by_cached_key(|_| random.bits());
        faults.truncate(count - number * kinds::ALL.len());
        round::run(&faults, seed, true, &tally).await.with_context(|| format!("in the round with seed {seed}"))
    };
    stream::iter(0..count.div_ceil(kinds::ALL.len())).map(Ok).try_for_each_concurrent(ROUNDS_AT_ONCE, round).await?;
    let tally = tally.into_inner();
    println!("{tally}");
    ensure!(tally.full_parts > 0, "no commit has taken several messages");
    ensure!(tally.purges > 0, "no subject has been tidied");
    Ok(())
}

/// A member stops writing by itself once its lease has lapsed, so only these two faults make two writers meet.
#[tokio::test(flavor = "multi_thread")]
async fn without_the_fence_a_promise_is_broken() -> Result<()> {
    let faults = [Kind::OwnerHeldUp, Kind::SecondProcess].repeat(5);
    match round::run(&faults, setting("FAULTS_SEED", 1)?, false, &RefCell::default()).await {
        Ok(()) => bail!("the test has not noticed that the fence is gone"),
        Err(error) if error.is::<Lost>() => println!("without the fence: {error:#}"),
        Err(error) => return Err(error.context("the test has failed, but not on a broken promise")),
    }
    Ok(())
}

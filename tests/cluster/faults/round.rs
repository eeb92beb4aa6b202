//! One pass of the workload through a new cluster under faults, and then through a single daemon in peace.

use std::cell::RefCell;
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, Result};
use tonic::Code;

use super::kinds::{self, Kind};
use super::load::{Crew, Load, status_of};
use super::plans;
use super::rig::Random;
use super::rig::clients::first_error;
use super::rig::witness::Lost;
use super::stage::Stage;
use super::tally::Tally;
use crate::support::launch;

pub async fn run(faults: &[Kind], seed: u64, has_fence: bool, tally: &RefCell<Tally>) -> Result<()> {
    let mut stage = Stage::start(seed, has_fence).await?;
    let disturbed = disturb(&mut stage, faults, &mut Random(seed), tally).await.inspect_err(|_| {
        if has_fence {
            stage.print_logs();
        }
    })?;
    let traffic = *stage.tap.traffic.borrow();
    drop(stage);

    let undisturbed = in_peace(&disturbed).await.context("in the undisturbed run")?;
    let mut tally = tally.borrow_mut();
    for (subject, reference) in disturbed.subjects.iter().zip(&undisturbed.subjects) {
        tally.events_resent += subject.check_equals(reference)?;
        tally.outputs += subject.witness().outputs.len();
    }
    tally.rounds += 1;
    tally.full_parts += traffic.full_parts;
    tally.purges += traffic.purges;
    tally.late_commits += traffic.late_commits;
    Ok(())
}

async fn disturb(stage: &mut Stage, faults: &[Kind], random: &mut Random, tally: &RefCell<Tally>) -> Result<Load> {
    let [stepped, steady] =
        [plans::stepped(random), plans::steady(random)].map(|plans| Vec::from_iter(plans.into_iter().map(Arc::new)));
    let steps = faults.len() * kinds::STEPS + 1;
    let (mut load, mut crew) = Load::start(&stage.addresses(), [&stepped, &steady], steps, random).await?;
    let mut under_way = None;
    let inflict_all = async {
        for &kind in faults {
            let began = Instant::now();
            under_way = Some(kind);
            let batches = kinds::inflict(kind, stage, &mut load, random).await?;
            let mut tally = tally.borrow_mut();
            let row = tally.kinds.entry(kind).or_default();
            (row.faults, row.batches, row.time) = (row.faults + 1, row.batches + batches, row.time + began.elapsed());
        }
        load.drain().await
    };
    if let Err(error) = supervise(&mut crew, inflict_all).await {
        return Err(diagnose(error, &load).await.context(format!("the latest fault was {under_way:?}")));
    }
    load.finish(crew).await?;
    Ok(load)
}

async fn in_peace(disturbed: &Load) -> Result<Load> {
    let daemon = launch().start().await?;
    let (mut load, mut crew) =
        Load::start(&[daemon.address()], [&disturbed.plans_so_far(), &[]], 1, &mut Random(0)).await?;
    supervise(&mut crew, load.drain()).await?;
    load.finish(crew).await?;
    Ok(load)
}

/// Runs the work unless a client fails first.
async fn supervise(crew: &mut Crew, work: impl Future<Output = Result<()>>) -> Result<()> {
    tokio::select! {
        biased;
        error = first_error(&mut crew.endless) => Err(error),
        error = first_error(&mut crew.lasting) => Err(error),
        outcome = work => outcome,
    }
}

/// A client may stumble over a loss before a status has shown it.
async fn diagnose(error: anyhow::Error, load: &Load) -> anyhow::Error {
    if error.is::<Lost>() {
        return error;
    }
    // Readers ask only for outputs that have been shown, or the next, and no stream has enough for any to be trimmed.
    if status_of(&error).is_some_and(|status| matches!(status.code(), Code::DataLoss | Code::OutOfRange)) {
        return Lost(format!("{error:#}")).into();
    }
    match load.audit().await {
        Err(loss) if loss.is::<Lost>() => loss.context(format!("{error:#}")),
        _ => error,
    }
}

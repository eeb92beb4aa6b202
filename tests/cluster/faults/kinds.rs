//! The kinds of fault: how each strikes, and how it is mended.

use std::time::Duration;

use anyhow::{Context, Result, ensure};
use rustix::process::Signal;
use tokio::time::{sleep, timeout};
use watermark_tests::{Daemon, Member, PATIENCE};

use super::load::Load;
use super::relay::Mode;
use super::rig::Random;
use super::rig::workload::Sender;
use super::stage::{LEASE, Stage};

/// How many steps of the input one fault takes.
pub const STEPS: usize = 4;
/// A fault comes at most this long after a step, so that it meets every phase of a commit.
const JITTER: Duration = Duration::from_millis(30);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    OwnerKilledAndRestarted,
    OwnerKilledAndReplaced,
    ShardLeaderKilled,
    BucketLeaderKilled,
    OwnerStopped,
    OwnerCutOff,
    OwnerHeldUp,
    SecondProcess,
    EverythingRestarted,
    OwnerTerminated,
    MemberJoined,
}

pub const ALL: [Kind; 11] = [
    Kind::OwnerKilledAndRestarted,
    Kind::OwnerKilledAndReplaced,
    Kind::ShardLeaderKilled,
    Kind::BucketLeaderKilled,
    Kind::OwnerStopped,
    Kind::OwnerCutOff,
    Kind::OwnerHeldUp,
    Kind::SecondProcess,
    Kind::EverythingRestarted,
    Kind::OwnerTerminated,
    Kind::MemberJoined,
];

/// What it takes to mend a fault.
enum Remedy {
    Nothing,
    StartOwner,
    StartServer(usize),
    WakeOwner,
    OpenRelay,
    Kill(Box<Member>),
    Terminate(Box<Member>),
}

/// Goes through one fault, and returns how many batches were confirmed between its start and its mending.
pub async fn inflict(kind: Kind, stage: &mut Stage, load: &mut Load, random: &mut Random) -> Result<u64> {
    // Only bare producers leave a member that has failed, so only theirs are sure to work the next owner.
    let streams = Vec::from_iter(load.subjects.iter().filter(|subject| subject.plan.feeds[0].sender == Sender::Bare));
    let owner = stage.cluster.owner(streams[random.below(streams.len() as i64) as usize].name()).await?;
    let server = match kind {
        Kind::ShardLeaderKilled => {
            let shard = stage.tap.traffic.borrow().shard;
            stage.nats.leader_of(&format!("{}-{shard}", stage.cluster.name())).await?
        }
        _ => stage.nats.leader_of(&format!("KV_{}-members", stage.cluster.name())).await?,
    };

    load.step();
    await_moment(stage, random).await;
    let confirmed_before = load.batches_confirmed();
    // In this order, so that the input comes just after the fault has begun, however long that takes.
    let (remedy, ()) = tokio::join!(biased; strike(kind, stage, owner, server), async { load.step() });
    let remedy = remedy?;
    load.await_confirmed(&[Sender::Bare]).await?;
    // This takes the next owner beyond anything that the last one may still write or show.
    load.step();
    load.await_confirmed(&[Sender::Bare]).await?;
    let confirmed = load.batches_confirmed() - confirmed_before;

    let mut questions = load.question(owner);
    mend(remedy, stage, owner).await?;
    while let Some(answer) = timeout(PATIENCE, questions.join_next()).await.context("a status is never answered")? {
        answer??;
    }
    if kind == Kind::OwnerHeldUp {
        // What has arrived late is still the last on its subject, until more input comes.
        stage.await_whole().await?;
        load.audit().await?;
    }
    load.step();
    stage.await_whole().await?;
    load.await_confirmed(&[Sender::Bare, Sender::Client]).await?;
    load.audit().await?;
    Ok(confirmed)
}

/// The time between the messages of one commit is too brief for chance alone to find.
async fn await_moment(stage: &Stage, random: &mut Random) {
    let mut traffic = stage.tap.traffic.subscribe();
    let before = traffic.borrow().full_parts;
    let longest = if random.one_in(3) { 10 * JITTER } else { random.part_of(JITTER) };
    let _ = timeout(longest, traffic.wait_for(|traffic| traffic.full_parts > before)).await;
}

async fn strike(kind: Kind, stage: &mut Stage, owner: usize, server: usize) -> Result<Remedy> {
    let member = &mut stage.cluster.members[owner];
    Ok(match kind {
        Kind::OwnerKilledAndRestarted => member.daemon.restart().await.map(|()| Remedy::Nothing)?,
        Kind::OwnerKilledAndReplaced => member.daemon.kill().await.map(|()| Remedy::StartOwner)?,
        Kind::OwnerTerminated => terminate(&mut member.daemon).await.map(|()| Remedy::StartOwner)?,
        Kind::ShardLeaderKilled | Kind::BucketLeaderKilled => {
            stage.nats.servers[server].kill().await?;
            Remedy::StartServer(server)
        }
        Kind::OwnerStopped => {
            member.daemon.signal(Signal::STOP)?;
            sleep(LEASE).await;
            Remedy::WakeOwner
        }
        Kind::OwnerCutOff | Kind::OwnerHeldUp => {
            stage.relays[owner].set(if kind == Kind::OwnerCutOff { Mode::Cut } else { Mode::Holding });
            Remedy::OpenRelay
        }
        Kind::SecondProcess => {
            let node_id = member.node_id.clone();
            Remedy::Kill(stage.start_process(&node_id, owner).await?.into())
        }
        Kind::MemberJoined => Remedy::Terminate(stage.start_process("guest", owner).await?.into()),
        Kind::EverythingRestarted => stage.restart_everything().await.map(|()| Remedy::Nothing)?,
    })
}

async fn mend(remedy: Remedy, stage: &mut Stage, owner: usize) -> Result<()> {
    let member = &mut stage.cluster.members[owner];
    match remedy {
        Remedy::Nothing => {}
        Remedy::StartOwner => member.resume().await?,
        Remedy::StartServer(server) => stage.nats.servers[server].start().await?,
        Remedy::WakeOwner => {
            // Time for the questions to reach its socket, so that it wakes to them.
            sleep(JITTER).await;
            member.daemon.signal(Signal::CONT)?;
        }
        Remedy::OpenRelay => stage.relays[owner].set(Mode::Open),
        Remedy::Kill(mut extra) => extra.daemon.kill().await?,
        Remedy::Terminate(mut extra) => terminate(&mut extra.daemon).await?,
    }
    Ok(())
}

async fn terminate(daemon: &mut Daemon) -> Result<()> {
    let exit = daemon.terminate().await?;
    ensure!(exit.status.success(), "SIGTERM has ended a member badly: {exit:#?}");
    Ok(())
}

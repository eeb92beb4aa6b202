//! Streams that change their owner: when a member is killed, is stopped, or joins.

use std::cell::Cell;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use rustix::process::Signal;
use tokio::time::{sleep, timeout};
use watermark_client::Producer;
use watermark_tests::PATIENCE;

use super::SECONDS;
use super::rig::{MEMBERS, Rig, patiently, statuses};
use crate::load::{self, Counts, HOT, Sender, Workload};
use crate::sections::Bench;

/// The subjects of losing a busy stream's owner, with some number of other streams about.
pub struct Scene {
    pub label: &'static str,
    pub killed: &'static str,
    pub stopped: &'static str,
}

pub const ALONE: Scene = Scene { label: "alone", killed: "cluster-kill/alone", stopped: "cluster-sigterm/alone" };
pub const AMONG_MANY: Scene =
    Scene { label: "among many", killed: "cluster-kill/among-many", stopped: "cluster-sigterm/among-many" };
pub const RESUMED_S: &str = "resumed_s";
pub const RESUMED_LEASES: &str = "resumed_leases";
pub const ALL_ANSWER_S: &str = "all_answer_s";
/// How many streams went to another owner, as they should.
pub const MOVED: &str = "moved";

pub const JOIN: &str = "cluster/join";
pub const MOVED_SHARE: &str = "moved_share";
pub const MOVED_BETWEEN_OTHERS: &str = "moved_between_others";

/// How long the stream is busy before its owner is lost.
const BUSY_MS: u64 = 1_000;
/// Well under the client's shortest pause.
const TICK: Duration = Duration::from_millis(1);

pub(super) async fn lose_owners(bench: &mut Bench<'_>, rig: &mut Rig, scene: Scene) -> Result<()> {
    for round in 0..bench.options.few_rounds() {
        for (subject, signal) in [(scene.killed, Signal::KILL), (scene.stopped, Signal::TERM)] {
            lose_owner(bench, rig, subject, signal, &format!("busy-{round}")).await.context(subject)?;
        }
    }
    Ok(())
}

async fn lose_owner(bench: &mut Bench<'_>, rig: &mut Rig, subject: &str, signal: Signal, busy: &str) -> Result<()> {
    let (owners, endless) = (rig.settled_owners().await?, Workload { events: u64::MAX, ..HOT });
    load::create(&rig.client(0).await?, &endless, busy).await?;
    let place = rig.cluster.owner(busy).await?;
    let its_own = rig.streams.iter().zip(owners).filter(|(_, owner)| *owner == place).map(|(name, _)| name.clone());
    let orphans: Vec<_> = its_own.chain([busy.to_owned()]).collect();
    // The questions have a connection of their own, so that they never wait behind the events.
    let (client, asking) = (rig.client_for(busy, false).await?, rig.client_for(busy, false).await?);
    let before = statuses(&asking, &rig.streams, None).await?;

    let ((producer, outputs), mut sender) = (load::open(&client, busy).await?, Sender::new(endless));
    let (victim, is_over) = (&mut rig.cluster.members[place], Cell::new(false));
    let feed = async {
        while !is_over.get() {
            sender.send_some(&producer).await?;
        }
        Ok(producer.finish().await?)
    };
    let disturb = async {
        sleep(Duration::from_millis(bench.options.scaled(BUSY_MS, 0))).await;
        until(|| producer.confirmed_sequence() > 0 && producer.pause_cause().is_none()).await?;
        let started = Instant::now();
        victim.daemon.signal(signal)?;
        let resumed = async { resumption(&producer).await.map(|()| started.elapsed()) };
        let answered = async { statuses(&asking, &orphans, Some(&victim.node_id)).await.map(|_| started.elapsed()) };
        let times = tokio::try_join!(resumed, answered);
        is_over.set(true);
        times
    };
    let (_, (resumed, answered), counts) = tokio::try_join!(feed, disturb, Counts::received(outputs))?;

    counts.check(Counts::expected(&Workload { events: sender.events_sent(), known_results: None, ..HOT })?)?;
    for ((name, before), after) in rig.streams.iter().zip(before).zip(statuses(&asking, &rig.streams, None).await?) {
        let (before, after) = (before.events_accepted, after.events_accepted);
        ensure!(before == after, "{name} had accepted {before} events, and now {after}");
    }
    let metrics = [
        (RESUMED_S, resumed.as_secs_f64()),
        (RESUMED_LEASES, resumed.div_duration_f64(rig.lease)),
        (ALL_ANSWER_S, answered.as_secs_f64()),
        (MOVED, orphans.len() as f64),
    ];
    bench.record(subject, &metrics)?;
    patiently(async || asking.delete_stream(busy).await).await?;
    victim.daemon.exit().await?;
    victim.resume().await
}

/// Waits for the new owner's first confirmation. The old one's last may come after the signal, but before the pause.
async fn resumption(producer: &Producer) -> Result<()> {
    until(|| producer.pause_cause().is_some()).await.context("the producer has not lost its call")?;
    let confirmed = producer.confirmed_sequence();
    let has_resumed = || producer.pause_cause().is_none() && producer.confirmed_sequence() > confirmed;
    until(has_resumed).await.with_context(|| format!("confirmations did not resume: {:?}", producer.pause_cause()))
}

async fn until(condition: impl Fn() -> bool) -> Result<()> {
    let watch = async {
        while !condition() {
            sleep(TICK).await;
        }
    };
    Ok(timeout(PATIENCE, watch).await?)
}

/// The fourth member has another name in each round, and so another share.
pub(super) async fn join(bench: &mut Bench<'_>, rig: &mut Rig) -> Result<()> {
    for _ in 0..bench.options.few_rounds() {
        let (before, started) = (rig.settled_owners().await?, Instant::now());
        rig.cluster.add().await?;
        let (after, elapsed) = (rig.settled_owners().await?, started.elapsed());
        let moved = after.iter().filter(|&&owner| owner == MEMBERS).count() as f64;
        let strayed = before.iter().zip(&after).filter(|&(old, &new)| *old != new && new != MEMBERS).count();
        let metrics = [
            (MOVED, moved),
            (MOVED_SHARE, moved / after.len() as f64),
            (MOVED_BETWEEN_OTHERS, strayed as f64),
            (SECONDS, elapsed.as_secs_f64()),
        ];
        bench.record(JOIN, &metrics)?;
        rig.shrink().await?;
    }
    Ok(())
}

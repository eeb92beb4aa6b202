//! One pass of the workload through a new data directory, with faults along the way.

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use tokio::sync::watch;
use tokio::time::{sleep, timeout};
use watermark_client::{Client, ProducerOptions};
use watermark_tests::{Daemon, Launch, PATIENCE};

use super::clients::{Progress, Subject, Tasks, first_error};
use super::workload::{Plan, Sender};
use super::{Fault, Moment, Random, Tally};

/// A fault comes after at most this share of a round's batches.
const LONGEST_LIFE: i64 = 8;
/// And then at most this much later, so that it meets every phase of a commit.
const JITTER: Duration = Duration::from_millis(6);

const FIRST_PIECE: &str = "first piece of a checkpoint";
const LAST_PIECE: &str = "last piece of a checkpoint";

pub struct Round<'a, F> {
    pub fault: &'a mut F,
    pub random: &'a mut Random,
    pub tally: &'a mut Tally,
    /// No fault comes once the tally has this many.
    pub limit: u64,
}

/// What a round leaves to be compared.
pub struct Outcome {
    pub subjects: Vec<Arc<Subject>>,
    /// After each restart, the end of each stream's log.
    pub restarted_at: Vec<Vec<u64>>,
}

impl<F: Fault> Round<'_, F> {
    pub async fn run(mut self, launch: &Launch, data_dir: &Path, plans: &[Arc<Plan>]) -> Result<Outcome> {
        let (mut daemon, mut start_time) = self.first_start(launch, data_dir).await?;
        let progress = watch::Sender::new(Progress::default());
        let subjects = Vec::from_iter(plans.iter().map(|plan| Arc::new(Subject::new(plan.clone(), progress.clone()))));
        let batches = plans.iter().flat_map(|plan| &plan.feeds).map(|feed| feed.batches.len() as u64).sum();
        let mut client = Client::connect(daemon.address()).await?;
        let (mut lasting, mut ends, mut restarted_at) = (Tasks::new(), Vec::new(), Vec::new());
        for subject in &subjects {
            ends.push(set_up(&client, subject, &mut lasting).await?);
        }

        loop {
            let mut bare = feed_barely(&client, &subjects);
            // A checkpoint is too brief for chance alone to find, and only the log tells of it.
            let (logs, aims) = (daemon.logs().clone(), self.tally.faults() < self.limit && self.random.one_in(3));
            let checkpoint = logs.find(|line| line.contains(FIRST_PIECE).then_some(()));
            let moment = timeout(PATIENCE, self.await_moment(progress.subscribe(), batches));
            let is_due = tokio::select! {
                is_due = moment => is_due.context("no progress is made")?,
                Ok(()) = checkpoint, if aims => true,
                error = first_error(&mut bare) => return Err(error),
                error = first_error(&mut lasting) => return Err(error),
            };
            if !is_due {
                break;
            }
            self.strike(&mut daemon, Moment::Running).await?;
            let logged = |piece| logs.lines().iter().filter(|line| line.contains(piece)).count();
            self.tally.within_checkpoints += usize::from(logged(FIRST_PIECE) > logged(LAST_PIECE));
            // Whatever had left the daemon counts as shown. The calls themselves are meant to break.
            for error in bare.join_all().await.into_iter().filter_map(Result::err) {
                error.downcast::<tonic::Status>()?;
            }
            let floors = Vec::from_iter(subjects.iter().map(|subject| subject.floor()));
            start_time = self.start(&mut daemon, Moment::Recovery, start_time).await?;
            client = Client::connect(daemon.address()).await?;
            let audits = subjects.iter().zip(floors).map(|(subject, floor)| subject.audit(&client, floor));
            let statuses = timeout(PATIENCE, futures_util::future::try_join_all(audits)).await??;
            restarted_at.push(statuses.iter().map(|status| status.next_offset).collect());
        }

        for (subject, end) in subjects.iter().zip(&ends) {
            end.send_replace(Some(subject.audit(&client, subject.floor()).await?.next_offset));
            timeout(PATIENCE, subject.reread(&client)).await??;
        }
        timeout(PATIENCE, lasting.join_all()).await.context("a client hangs")?.into_iter().collect::<Result<()>>()?;
        // Only now have the subscriptions come to rest.
        for subject in &subjects {
            subject.audit(&client, subject.floor()).await?;
        }
        daemon.kill().await?;
        std::fs::remove_dir_all(data_dir)?;
        // Or a power cut early in the next round would bring it back.
        std::fs::File::open(data_dir.parent().context("the data directory is the root")?)?.sync_all()?;
        Ok(Outcome { subjects, restarted_at })
    }

    /// A start elsewhere comes first, to settle the address and to show how long a start takes.
    async fn first_start(&mut self, launch: &Launch, data_dir: &Path) -> Result<(Daemon, Duration)> {
        let began = Instant::now();
        let mut daemon = launch.clone().env("RUST_LOG", "info,watermarkd::stream::commit=debug").start().await?;
        let start_time = began.elapsed();
        daemon.kill().await?;
        daemon.reconfigure(|launch| launch.flag("--data-dir", data_dir));
        let start_time = self.start(&mut daemon, Moment::FirstStart, start_time).await?;
        Ok((daemon, start_time))
    }

    /// Starts the daemon, maybe after starts that a fault cuts short. Returns how long the whole one took.
    async fn start(&mut self, daemon: &mut Daemon, moment: Moment, usual: Duration) -> Result<Duration> {
        let mut cut_short = moment == Moment::FirstStart || self.random.one_in(4);
        while cut_short && self.tally.faults() < self.limit {
            let was_up = timeout(self.random.part_of(usual), daemon.start()).await.ok().transpose()?.is_some();
            self.strike(daemon, if was_up { Moment::Idle } else { moment }).await?;
            cut_short = self.random.one_in(4);
        }
        let began = Instant::now();
        daemon.start().await?;
        Ok(began.elapsed())
    }

    /// Waits until a fault is due, or returns false once all batches are confirmed.
    async fn await_moment(&mut self, mut progress: watch::Receiver<Progress>, batches: u64) -> bool {
        let (from, is_armed) = (*progress.borrow(), self.tally.faults() < self.limit);
        let due = from.batches + self.random.below(batches as i64 / LONGEST_LIFE) as u64;
        let is_over = |now: &Progress| now.batches == batches;
        // A long firing is too brief for chance alone to find.
        let is_due = |now: &Progress| is_armed && (now.batches >= due || now.firings > from.firings);
        let now = *progress.wait_for(|now| is_over(now) || is_due(now)).await.expect("the round holds the sender");
        if now.firings == from.firings {
            sleep(self.random.part_of(JITTER)).await;
        }
        !is_over(&now)
    }

    async fn strike(&mut self, daemon: &mut Daemon, moment: Moment) -> Result<()> {
        self.tally.moments.push(moment);
        self.fault.strike(daemon, moment).await
    }
}

/// Creates the stream and starts the clients that live through all faults. Returns where to name the end of its log.
async fn set_up(client: &Client, subject: &Arc<Subject>, tasks: &mut Tasks) -> Result<watch::Sender<Option<u64>>> {
    let Plan { stream, feeds, .. } = &*subject.plan;
    subject.define(client).await?;
    let outputs = subject.subscribe(client).await?;
    let (reader, (end, ending)) = (subject.clone(), watch::channel(None));
    tasks.spawn(async move { reader.follow(outputs, ending).await });
    for feed in (0..feeds.len()).filter(|&feed| feeds[feed].sender == Sender::Client) {
        let (subject, producer) = (subject.clone(), client.producer(&stream.name, ProducerOptions::new()).await?);
        tasks.spawn(async move { subject.feed_by_client(feed, producer).await });
    }
    Ok(end)
}

fn feed_barely(client: &Client, subjects: &[Arc<Subject>]) -> Tasks {
    let mut tasks = Tasks::new();
    for subject in subjects {
        let feeds = &subject.plan.feeds;
        for feed in (0..feeds.len()).filter(|&feed| feeds[feed].sender == Sender::Bare) {
            let (subject, client) = (subject.clone(), client.clone());
            tasks.spawn(async move { subject.feed_barely(feed, client).await });
        }
    }
    tasks
}

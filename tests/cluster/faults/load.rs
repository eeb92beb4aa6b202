//! The producers, readers and status pollers of all streams, spread over the members, and the pace of their input.

use std::error::Error as _;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use futures_util::future::try_join_all;
use tokio::sync::watch;
use tokio::time::{Instant, sleep, timeout, timeout_at};
use tonic::{Code, Status};
use watermark_client::{Client, ProducerOptions};
use watermark_tests::PATIENCE;

use super::plans::BEAT;
use super::rig::Random;
use super::rig::clients::{Progress, Subject, Tasks};
use super::rig::workload::{Plan, Sender};

const BETWEEN_POLLS: Duration = Duration::from_millis(400);
const BETWEEN_TRIES: Duration = Duration::from_millis(50);
/// A bare producer goes to the next member when one has not answered a ping in this time.
const PING_TIME: Duration = Duration::from_millis(700);

pub struct Load {
    /// First the stepped ones, then the steady ones.
    pub subjects: Vec<Arc<Subject>>,
    stepped: usize,
    /// One for each member. They wait for a member that is stopped.
    clients: Vec<Client>,
    steps: usize,
    steps_taken: usize,
    progress: watch::Sender<Progress>,
    ends: Vec<watch::Sender<Option<u64>>>,
    is_beating: watch::Sender<bool>,
}

/// The tasks behind a [`Load`].
#[derive(Default)]
pub struct Crew {
    /// The client crate's producers and readers. Each stays with one member, and ends by itself.
    pub lasting: Tasks,
    pub endless: Tasks,
}

impl Load {
    /// Creates the streams and starts their clients. The input of `stepped` is held back, to go in that many steps.
    pub async fn start(
        addresses: &[SocketAddr],
        [stepped, steady]: [&[Arc<Plan>]; 2],
        steps: usize,
        random: &mut Random,
    ) -> Result<(Self, Crew)> {
        ensure!(stepped.iter().all(|plan| plan.feeds[0].batches.len() >= steps), "a step would bring no input");
        let progress = watch::Sender::new(Progress::default());
        let subjects = stepped.iter().chain(steady).map(|plan| Arc::new(Subject::new(plan.clone(), progress.clone())));
        let mut load = Self {
            subjects: subjects.collect(),
            stepped: stepped.len(),
            clients: try_join_all(addresses.iter().map(Client::connect)).await?,
            steps,
            steps_taken: 0,
            progress,
            ends: Vec::new(),
            is_beating: watch::Sender::new(true),
        };
        let mut crew = Crew::default();
        for subject in load.subjects.clone() {
            subject.released.send_replace(0);
            load.set_up(&subject, addresses, &mut crew, random).await?;
        }
        for subject in &load.subjects[load.stepped..] {
            crew.endless.spawn(beat(subject.clone(), load.is_beating.subscribe()));
        }
        Ok((load, crew))
    }

    async fn set_up(
        &mut self,
        subject: &Arc<Subject>,
        addresses: &[SocketAddr],
        crew: &mut Crew,
        random: &mut Random,
    ) -> Result<()> {
        let mut any = || random.below(addresses.len() as i64) as usize;
        let client = &self.clients[any()];
        patiently(async || subject.define(client).await).await?;
        let outputs = patiently(async || subject.subscribe(client).await).await?;
        let (reader, (end, ending)) = (subject.clone(), watch::channel(None));
        crew.lasting.spawn(async move { reader.follow(outputs, ending).await.context("a reader has failed") });
        self.ends.push(end);

        for feed in 0..subject.plan.feeds.len() {
            let (subject, first) = (subject.clone(), any());
            if subject.plan.feeds[feed].sender == Sender::Bare {
                crew.endless.spawn(feed_through_any(subject, feed, addresses.to_vec(), first));
            } else {
                let open = async || Ok(self.clients[first].producer(subject.name(), ProducerOptions::new()).await?);
                let producer = patiently(open).await?;
                let feed = async move { subject.feed_by_client(feed, producer).await };
                crew.lasting.spawn(async { feed.await.context("a producer has failed") });
            }
        }
        for client in &self.clients {
            crew.endless.spawn(poll(subject.clone(), client.clone(), random.part_of(BETWEEN_POLLS)));
        }
        Ok(())
    }

    /// Releases at least one more batch of each stepped feed.
    pub fn step(&mut self) {
        self.steps_taken += 1;
        for subject in &self.subjects[..self.stepped] {
            subject.released.send_replace(subject.plan.feeds[0].batches.len() * self.steps_taken / self.steps);
        }
    }

    pub fn batches_confirmed(&self) -> u64 {
        self.progress.borrow().batches
    }

    /// Waits until all that has been released by now is confirmed to those kinds of sender.
    pub async fn await_confirmed(&self, senders: &[Sender]) -> Result<()> {
        let released = Vec::from_iter(self.subjects.iter().map(|subject| *subject.released.borrow() as u64));
        for (subject, released) in self.subjects.iter().zip(released) {
            let is_confirmed = || {
                let confirmed = subject.witness().confirmed.clone();
                let mut feeds = subject.plan.feeds.iter().zip(confirmed);
                feeds.all(|(feed, confirmed)| confirmed >= released || !senders.contains(&feed.sender))
            };
            let (mut progress, deadline) = (self.progress.subscribe(), Instant::now() + PATIENCE);
            // `wait_for` would take the witness's lock under the channel's, and readers take them the other way round.
            while !is_confirmed() {
                let changed = timeout_at(deadline, progress.changed()).await;
                changed.with_context(|| format!("batch {released} of {} is not confirmed", subject.name()))??;
            }
        }
        Ok(())
    }

    /// Asks one member, once, for every status. It may refuse, but it may not show less than has been shown.
    pub fn question(&self, member: usize) -> Tasks {
        let ask = |subject: &Arc<Subject>| {
            let (subject, client) = (subject.clone(), self.clients[member].clone());
            async move { unless_passing(subject.audit(&client, subject.floor()).await).map(drop) }
        };
        self.subjects.iter().map(ask).collect()
    }

    /// Requires every status, and returns the end of each log.
    pub async fn audit(&self) -> Result<Vec<u64>> {
        let audit = async |(subject, client): (&Arc<Subject>, &Client)| {
            anyhow::Ok(patiently(async || subject.audit(client, subject.floor()).await).await?.next_offset)
        };
        try_join_all(self.subjects.iter().zip(self.clients.iter().cycle()).map(audit)).await
    }

    /// Releases the rest of the stepped input, stops the steady input, and waits until all is confirmed.
    pub async fn drain(&mut self) -> Result<()> {
        self.is_beating.send_replace(false);
        while self.steps_taken < self.steps {
            self.step();
        }
        self.await_confirmed(&[Sender::Bare, Sender::Client]).await
    }

    /// After [`Self::drain`]: reads every log again, and lets the clients end.
    pub async fn finish(&self, mut crew: Crew) -> Result<()> {
        crew.endless.shutdown().await;
        for (end, next_offset) in self.ends.iter().zip(self.audit().await?) {
            end.send_replace(Some(next_offset));
        }
        while let Some(outcome) = timeout(PATIENCE, crew.lasting.join_next()).await.context("a client hangs")? {
            outcome??;
        }
        for (subject, client) in self.subjects.iter().zip(self.clients.iter().cycle()) {
            patiently(async || subject.reread(client).await).await?;
        }
        // Only now have the subscriptions come to rest.
        self.audit().await.map(drop)
    }

    /// Each plan, with only as much input as has been released.
    pub fn plans_so_far(&self) -> Vec<Arc<Plan>> {
        let so_far = |subject: &Arc<Subject>| {
            let mut plan = Plan::clone(&subject.plan);
            plan.feeds.iter_mut().for_each(|feed| feed.batches.truncate(*subject.released.borrow()));
            Arc::new(plan)
        };
        self.subjects.iter().map(so_far).collect()
    }
}

async fn beat(subject: Arc<Subject>, is_beating: watch::Receiver<bool>) -> Result<()> {
    for released in 1..=subject.plan.feeds[0].batches.len() {
        // The guard keeps a batch from being released once the beat has been stopped.
        match is_beating.borrow() {
            is_beating if *is_beating => subject.released.send_replace(released),
            _ => return Ok(()),
        };
        sleep(BEAT).await;
    }
    anyhow::bail!("{} has run out of input", subject.name())
}

async fn feed_through_any(subject: Arc<Subject>, feed: usize, addresses: Vec<SocketAddr>, first: usize) -> Result<()> {
    for address in addresses.iter().cycle().skip(first) {
        let client = Client::builder(address).keepalive(PING_TIME / 2, PING_TIME).connect_lazy()?;
        match subject.feed_barely(feed, client).await {
            // A call that it has given up may still arrive, and take the producer's name from the later one.
            Err(error) if status_of(&error).is_some_and(|status| status.code() == Code::Aborted) => {}
            outcome => match unless_passing(outcome).with_context(|| format!("feeding {}", subject.name()))? {
                Some(()) => break,
                None => sleep(BETWEEN_TRIES).await,
            },
        }
    }
    Ok(())
}

async fn poll(subject: Arc<Subject>, client: Client, delay: Duration) -> Result<()> {
    sleep(delay).await;
    loop {
        unless_passing(subject.audit(&client, subject.floor()).await)?;
        sleep(BETWEEN_POLLS).await;
    }
}

/// Repeats a call for as long as it meets outages.
pub async fn patiently<T>(call: impl AsyncFn() -> Result<T>) -> Result<T> {
    let deadline = Instant::now() + PATIENCE;
    loop {
        match timeout(PATIENCE, call()).await.context("a call hangs")? {
            Err(error) if is_passing(&error) && Instant::now() < deadline => sleep(BETWEEN_TRIES).await,
            outcome => return outcome,
        }
    }
}

fn unless_passing<T>(outcome: Result<T>) -> Result<Option<T>> {
    outcome.map(Some).or_else(|error| if is_passing(&error) { Ok(None) } else { Err(error) })
}

/// A fault may cause `UNAVAILABLE` or break a connection, which gives a status a source. Any other error is a failure.
fn is_passing(error: &anyhow::Error) -> bool {
    status_of(error).is_some_and(|status| status.code() == Code::Unavailable || status.source().is_some())
}

pub fn status_of(error: &anyhow::Error) -> Option<&Status> {
    error.downcast_ref().or_else(|| error.downcast_ref::<watermark_client::Error>()?.status())
}

//! The producers and readers of one stream. Each tells the stream's [`Witness`] what the daemon told it.

use std::sync::{Arc, Mutex, MutexGuard};

use anyhow::{Context, Result, ensure};
use tokio::sync::{mpsc, watch};
use tokio::task::JoinSet;
use tokio_stream::wrappers::ReceiverStream;
use watermark_client::proto::stream_events_request::Kind as Request;
use watermark_client::proto::stream_events_response::Kind as Response;
use watermark_client::{Client, Code, Output, Outputs, Producer, ReadOptions, StreamStatus, proto};

use super::witness::{Floor, Lost, Witness, events_counted, events_in};
use super::workload::{Feed, Plan};

/// Few enough that a feed takes many commits, and enough that a fault catches some unconfirmed.
const BATCHES_IN_FLIGHT: usize = 3;
/// A bare call starts this many outputs back, since the latest are those that a fault would change.
const OUTPUTS_REREAD: u64 = 100;

pub type Tasks = JoinSet<Result<()>>;

/// What the clients of all streams have seen so far, by which faults are timed.
#[derive(Clone, Copy, Default)]
pub struct Progress {
    pub batches: u64,
    /// Pages that brought the first part of a firing.
    pub firings: u64,
}

pub struct Subject {
    pub plan: Arc<Plan>,
    /// How many of its batches each feed may send so far. At first there is no limit.
    pub released: watch::Sender<usize>,
    witness: Mutex<Witness>,
    progress: watch::Sender<Progress>,
}

impl Subject {
    pub fn new(plan: Arc<Plan>, progress: watch::Sender<Progress>) -> Self {
        Self { witness: Mutex::new(Witness::new(&plan)), plan, released: watch::Sender::new(usize::MAX), progress }
    }

    pub fn name(&self) -> &str {
        &self.plan.stream.name
    }

    /// The name of the strategy that a feed switches to.
    pub fn next_strategy(&self) -> String {
        format!("{}.next", self.name())
    }

    pub fn witness(&self) -> MutexGuard<'_, Witness> {
        self.witness.lock().unwrap()
    }

    pub fn floor(&self) -> Floor {
        self.witness().floor(&self.plan)
    }

    /// Registers the strategies and creates the stream.
    pub async fn define(&self, client: &Client) -> Result<()> {
        let Plan { strategy, stream, feeds, .. } = &*self.plan;
        client.register_strategy(&strategy.name, strategy.clone()).await?;
        client.create_stream(stream.clone()).await?;
        for switch in feeds.iter().filter_map(|feed| feed.switch.as_ref()) {
            client.register_strategy(&self.next_strategy(), switch.strategy.clone()).await?;
        }
        Ok(())
    }

    /// Opens the reader for [`Self::follow`].
    pub async fn subscribe(&self, client: &Client) -> Result<Outputs> {
        let options = ReadOptions::new().subscription(self.plan.subscription.unwrap_or_default()).from_offset(1);
        Ok(client.subscribe(self.name(), options).await?)
    }

    /// Requires a status that is at least `floor`.
    pub async fn audit(&self, client: &Client, floor: Floor) -> Result<StreamStatus> {
        let status = match client.get_stream(self.name()).await {
            Err(error) if matches!(error.code(), Code::NotFound | Code::DataLoss) => {
                return Err(Lost(error.to_string()).into());
            }
            stream => stream?.status,
        };
        self.see_status(status.clone(), &floor)?;
        Ok(status)
    }

    pub async fn feed_by_client(&self, feed: usize, producer: Producer) -> Result<()> {
        let (batches, mut released, mut sent) = (&self.plan.feeds[feed].batches, self.released.subscribe(), 0);
        while sent < batches.len() {
            let end = batches.len().min(*released.wait_for(|&released| released > sent).await?);
            for batch in batches[sent..end].iter().take(BATCHES_IN_FLIGHT) {
                sent += 1;
                producer.send_batch(proto::Batch { sequence: 0, ..batch.clone() }).await?;
            }
            producer.flush().await?;
            self.confirm(feed, producer.confirmed_sequence());
        }
        Ok(producer.close().await?)
    }

    /// Feeds and reads over one call, until all is confirmed or the call breaks.
    pub async fn feed_barely(&self, feed: usize, client: Client) -> Result<()> {
        let Feed { batches, switch, .. } = &self.plan.feeds[feed];
        let mut confirmed = self.witness().confirmed[feed] as usize;
        let (mut sent, mut released, floor) = (confirmed, self.released.subscribe(), self.floor());
        let mut next_offset = self.witness().next_offset().saturating_sub(OUTPUTS_REREAD).max(1);
        let (stream, producer) = (self.name().into(), format!("bare-{feed}"));
        let open = proto::Open { stream, producer, from_offset: next_offset, ..Default::default() };

        let (requests, queue) = mpsc::channel(BATCHES_IN_FLIGHT + 1);
        // If the call has broken, reading says why.
        let send = async |kind| drop(requests.send(proto::StreamEventsRequest { kind: Some(kind) }).await);
        send(Request::Open(open)).await;
        let mut responses = client.raw().stream_events(ReceiverStream::new(queue)).await?.into_inner();
        while confirmed < batches.len() {
            let mut end = batches.len().min(*released.borrow_and_update());
            if let Some(switch) = switch.as_ref().filter(|switch| sent <= switch.after_batches) {
                if confirmed < switch.after_batches {
                    end = end.min(switch.after_batches);
                } else {
                    // After a fault this may be a repeat, which must change nothing.
                    let request =
                        proto::SwitchStrategyRequest { stream: self.name().into(), strategy: self.next_strategy() };
                    client.raw().switch_strategy(request).await?;
                }
            }
            while sent < end.min(confirmed + BATCHES_IN_FLIGHT) {
                send(Request::Batch(batches[sent].clone())).await;
                sent += 1;
            }
            let response = tokio::select! {
                response = responses.message() => response?,
                _ = released.changed() => continue,
            };
            let ended = || tonic::Status::unknown("the call ended early");
            match response.ok_or_else(ended)?.kind.context("a reply has no kind")? {
                Response::Opened(proto::Opened { sequence, status }) => {
                    ensure!(sequence >= confirmed as u64, Lost(format!("sequence {confirmed} fell to {sequence}")));
                    self.see_status(status.context("a call has opened with no status")?, &floor)?;
                }
                Response::Committed(committed) => {
                    confirmed = committed.sequence as usize;
                    sent = sent.max(confirmed);
                    self.confirm(feed, committed.sequence);
                }
                Response::Outputs(page) => {
                    self.see(&mut next_offset, page.outputs.into_iter().filter_map(Output::from_proto))?;
                }
            }
        }
        Ok(())
    }

    /// Reads with the client crate from offset 1, through all faults, up to the offset that `end` comes to name.
    pub async fn follow(&self, mut outputs: Outputs, mut end: watch::Receiver<Option<u64>>) -> Result<()> {
        let mut next_offset = 1;
        loop {
            let reached = Some(next_offset);
            tokio::select! {
                _ = end.wait_for(|end| *end == reached) => return Ok(()),
                page = outputs.next_page() => match page? {
                    Some(page) => self.see(&mut next_offset, page)?,
                    None => return Ok(()),
                },
            }
            if self.plan.subscription.is_some() {
                outputs.acknowledge().await?;
                self.witness().acknowledged = next_offset;
            }
        }
    }

    /// Reads the whole log once more.
    pub async fn reread(&self, client: &Client) -> Result<()> {
        let mut outputs = client.subscribe(self.name(), ReadOptions::new().from_offset(1).stop_at_end()).await?;
        let mut next_offset = 1;
        while let Some(page) = outputs.next_page().await? {
            self.see(&mut next_offset, page)?;
        }
        let shown = self.witness().next_offset();
        ensure!(next_offset == shown, Lost(format!("the log ends at {next_offset}, not {shown}")));
        Ok(())
    }

    /// Compares a finished run with an undisturbed one, and returns how many events were sent twice.
    pub fn check_equals(&self, undisturbed: &Self) -> Result<u64> {
        let (name, got, wanted) = (self.name(), self.witness(), undisturbed.witness());
        let sent: u64 = undisturbed.plan.feeds.iter().flat_map(|feed| &feed.batches).map(events_in).sum();
        ensure!(events_counted(&wanted.status) == sent, "{name} was sent {sent} events, and has {:?}", wanted.status);
        ensure!(!wanted.outputs.is_empty(), "{name} has no outputs to compare");
        got.check_equals(&wanted).with_context(|| format!("stream {name}"))?;
        Ok(events_counted(&got.status) - sent)
    }

    fn see_status(&self, status: StreamStatus, floor: &Floor) -> Result<()> {
        self.witness().see_status(status, floor).with_context(|| format!("stream {}", self.name()))
    }

    fn confirm(&self, feed: usize, sequence: u64) {
        let before = std::mem::replace(&mut self.witness().confirmed[feed], sequence);
        self.progress.send_modify(|progress| progress.batches += sequence - before);
    }

    /// Takes a page of the reader that stands at `next_offset`.
    fn see(&self, next_offset: &mut u64, page: impl IntoIterator<Item = Output>) -> Result<()> {
        let mut witness = self.witness();
        let was_firing = witness.is_within_firing(witness.next_offset());
        for output in page {
            ensure!(output.offset == *next_offset, "a reader at {next_offset} was given {output:?}");
            *next_offset += 1;
            witness.see(output).with_context(|| format!("stream {}", self.name()))?;
        }
        if !was_firing && witness.is_within_firing(witness.next_offset()) {
            self.progress.send_modify(|progress| progress.firings += 1);
        }
        Ok(())
    }
}

/// Never resolves if all tasks succeed.
pub async fn first_error(tasks: &mut Tasks) -> anyhow::Error {
    while let Some(outcome) = tasks.join_next().await {
        if let Err(error) = outcome.unwrap_or_else(|panic| Err(panic.into())) {
            return error;
        }
    }
    std::future::pending().await
}
